"""From a sample to what PPO trains on: a row for each decision in each distinct state."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rl_routing.engine import distinct_states
from rl_routing.learners.common.actor_critic.gradient_sums import AdvantageTable, new_table
from rl_routing.learners.common.actor_critic.replay import ProbedSample, Shifts
from rl_routing.learners.common.neural_policy import Scorer, inputs_of
from rl_routing.network.model import Topology
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

ROWS_PER_EVENT, MOST_ENTRIES = 3, 2 * 10**7  # of the table; the decisions beyond are left out


class DecisionBatch(NamedTuple):
    """A row for each drawn decision. Except in `inputs`, a column is a choice, or idling."""

    inputs: Reals
    choices: Integers  # `n_choices` stands for idling, and fills a row up
    old_shifts: Reals
    old_probabilities: Reals
    advantages: Reals  # the weighted advantages aᵢ, scaled so that all rows weigh alike


def shifts_in(sample: Sample, scorer: Scorer) -> tuple[Integers, Shifts]:
    """The distinct states x that the network tells apart, and its outputs along the paths."""
    rows, numbers = distinct_states(sample.rows_without_units())
    return rows, Shifts(scorer(rows).astype(float), numbers.reshape(sample.moves.shape))


def advantage_table(probed: ProbedSample, decay: float, events: int) -> AdvantageTable:
    """The weighted advantages of a sample of so many events."""
    width = int(np.diff(probed.features.topology.choice_start).max()) + 1
    table = new_table(min(ROWS_PER_EVENT * events, MOST_ENTRIES // width), width)
    return probed.sum_advantages(decay, table, np.zeros((0, 0), np.float32)).table


def entropy(table: AdvantageTable) -> float:
    """The policy's entropy, on average over the visits in the table."""
    sums = table.probabilities[: table.numbers.size[0]]
    visits = sums.sum(axis=1)
    return float((special.entr(sums).sum() - special.entr(visits).sum()) / max(visits.sum(), 1))


def draw_batch(
    topology: Topology,
    table: AdvantageTable,
    rows: Integers,
    shifts: Shifts,
    size: int,
    rng: np.random.Generator,
) -> DecisionBatch | None:
    """Decisions drawn in proportion to Σ |aᵢ|, and weighted to undo that. None if all aᵢ are 0."""
    importance = np.abs(table.advantages[: table.numbers.size[0]]).sum(axis=1)
    if not importance.sum() > 0:
        return None
    drawn = rng.choice(len(importance), size, p=importance / importance.sum())
    sums, advantages = table.probabilities[drawn], table.advantages[drawn] / importance[drawn, None]
    advantages[:, -1] = -advantages.sum(axis=1) * (sums[:, -1] > 0)  # with idling's they sum to 0
    decisions, states = table.decisions[drawn], table.shifts_at[drawn] // shifts.values.shape[1]
    choices = topology.choice_start[decisions, None] + np.arange(table.width)
    is_choice = choices < topology.choice_start[decisions + 1, None]
    choices[~is_choice] = topology.n_choices
    return DecisionBatch(
        inputs=inputs_of(topology, rows[states]),
        choices=choices,
        old_shifts=shifts.values[states[:, None], choices] * is_choice,
        old_probabilities=sums / sums.sum(axis=1, keepdims=True),
        advantages=advantages,
    )
