"""From a sample to what PPO trains on: a row for each decision in each distinct state."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rl_routing.engine import distinct_states, new_state_index
from rl_routing.learners.common.actor_critic.gradient_sums import Ledger
from rl_routing.learners.common.actor_critic.replay import Probed, Shifts
from rl_routing.learners.common.neural_policy import Scorer, inputs_of
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

ROWS_AN_EVENT, MOST_ENTRIES = 3, 2 * 10**7  # the decisions beyond are left out


@dataclass(frozen=True)
class Batch:
    """A row is one decision. Except in `inputs`, its columns are its choices, and then idling."""

    inputs: Reals
    choices: Integers  # `n_choices` stands for idling, and fills a row up
    shifts: Reals
    chances: Reals
    excess: Reals  # chance × minus the advantage, summed over the visits


def shifts_in(sample: Sample, scorer: Scorer) -> tuple[Integers, Shifts]:
    """The distinct rows x that the network tells apart, and its outputs along the paths."""
    rows, numbers = distinct_states(sample.rows_without_units())
    return rows, Shifts(scorer(rows).astype(float), numbers.reshape(sample.moves.shape))


def review_decisions(probed: Probed, decay: float, events: int) -> Ledger:
    width = int(np.diff(probed.features.topology.choice_start).max()) + 1
    most = min(ROWS_AN_EVENT * events, MOST_ENTRIES // width)
    places: Any = np.zeros((2, most), dtype=np.int64)
    index, sums = new_state_index(2, most).fields, np.zeros((2, most, width))
    ledger = Ledger(most, width, index, np.zeros(1, dtype=np.int64), *places, *sums)
    return probed.review(decay, ledger, np.zeros((0, 0), np.float32)).ledger


def entropy(ledger: Ledger) -> float:
    """The mean over the decisions that were reviewed."""
    sums = ledger.chances[: ledger.numbers.size[0]]
    visits = sums.sum(axis=1)
    return float((special.entr(sums).sum() - special.entr(visits).sum()) / max(visits.sum(), 1))


def draw_batch(
    probed: Probed,
    ledger: Ledger,
    rows: Integers,
    shifts: Shifts,
    size: int,
    rng: np.random.Generator,
) -> Batch | None:
    """Decisions are drawn by the size of their excess, and then all weigh alike."""
    topology, used = probed.features.topology, slice(ledger.numbers.size[0])
    stakes = np.abs(ledger.excess[used]).sum(axis=1)
    if not stakes.sum() > 0:
        return None
    drawn = rng.choice(len(stakes), size, p=stakes / stakes.sum())
    chances, excess = ledger.chances[drawn], ledger.excess[drawn] / stakes[drawn, None]
    excess[:, -1] = -excess.sum(axis=1) * (chances[:, -1] > 0)
    decisions, states = ledger.decisions[drawn], ledger.shifts_at[drawn] // shifts.values.shape[1]
    choices = topology.choice_start[decisions, None] + np.arange(ledger.width)
    is_choice = choices < topology.choice_start[decisions + 1, None]
    choices[~is_choice] = topology.n_choices
    return Batch(
        inputs_of(topology, rows[states]),
        choices,
        shifts.values[states[:, None], choices] * is_choice,
        chances / chances.sum(axis=1, keepdims=True),
        excess,
    )
