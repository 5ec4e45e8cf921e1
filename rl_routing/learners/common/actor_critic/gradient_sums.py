"""What the decisions on a path add up to.

For TD PI that is G = Σ aᵢ ψᵢ over all decisions and their choices, and a sample for the Fisher
matrix. PPO's gradient runs through its neural network, so its aᵢ go into a table instead.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import StateIndex, called, find, find_or_add, new_state_index, uniform
from rl_routing.learners.common.actor_critic.choice_scores import score
from rl_routing.learners.common.actor_critic.lookahead import Lookahead, choices, draw
from rl_routing.learners.common.actor_critic.potential import FeatureSums, complete_sums, take_sums
from rl_routing.support.arrays import Integers, Reals


class AdvantageTable(NamedTuple):
    """PPO's sums. A row is one decision in one state, summed over the visits to it."""

    most_rows: int  # decisions beyond these are left out
    width: int  # the most choices of a decision, and then idling
    numbers: StateIndex  # of the rows
    row: Integers  # of the present decision, or below 0 if it is left out
    shifts_at: Integers  # by row; it names the state
    decisions: Integers
    probabilities: Reals  # [rows, width]
    advantages: Reals  # the weighted advantages aᵢ; idling's is left at 0


def new_table(most_rows: int, width: int) -> AdvantageTable:
    """An empty table."""
    return AdvantageTable(
        most_rows=most_rows,
        width=width,
        numbers=new_state_index(2, max(most_rows, 1)).fields,
        row=np.zeros(1, np.int64),
        shifts_at=np.zeros(most_rows, np.int64),
        decisions=np.zeros(most_rows, np.int64),
        probabilities=np.zeros((most_rows, width)),
        advantages=np.zeros((most_rows, width)),
    )


class GradientSums(NamedTuple):
    """The sums of one sample. G is summed if the table has no rows."""

    table: AdvantageTable
    gradient: FeatureSums  # G
    n_decisions: Reals  # the total weight of those that had more than one choice
    # For the Fisher matrix; see `add_fisher_pair`.
    pair: FeatureSums
    n_pairs: Integers
    most_pairs: int
    pair_weights: Reals
    # By choice of the present decision.
    advantages: Reals
    probabilities: Reals


@called
def open_decision(look: Lookahead, sums: GradientSums, decision: int) -> None:
    """Find a decision's row in any table, and add its probabilities there."""
    table, numbers, first = sums.table, sums.table.numbers, look.actor.net.choice_start[decision]
    if not table.most_rows:
        return
    key = look.shifts_at[0] * numbers.multipliers[0] + decision * numbers.multipliers[1]
    row = find_or_add(numbers, key) if numbers.size[0] < table.most_rows else find(numbers, key)
    table.row[0] = row
    if row >= 0:
        table.shifts_at[row], table.decisions[row] = look.shifts_at[0], decision
        idle = look.probabilities[look.actor.net.n_choices]
        table.probabilities[(row + 1) * table.width - 1] += idle
        for choice in choices(look, decision):
            table.probabilities[row * table.width + choice - first] += look.probabilities[choice]


@called
def close_decision(look: Lookahead, sums: GradientSums, source: int, decision: int) -> None:
    """Move a decision's aᵢ into the table, or else add Σ aᵢ ψᵢ to G."""
    table, first = sums.table, look.actor.net.choice_start[decision]
    for choice in choices(look, decision):
        advantage, sums.advantages[choice] = sums.advantages[choice], 0.0
        if table.most_rows and table.row[0] >= 0:
            table.advantages[table.row[0] * table.width + choice - first] += advantage
        elif advantage and not table.most_rows:
            score(look.actor, look.stack, look.state.x, source, choice, sums.gradient, advantage)
    complete_sums(look.actor.basis, look.stack, sums.gradient)


@called
def add_fisher_pair(
    look: Lookahead,
    sums: GradientSums,
    source: int,
    decision: int,
    made: int,
    weight: float,
    differences: Reals,
) -> None:
    """Draw the decision a second time, and note the difference d in ψ if the choices differ.

    The Fisher matrix is Cov(ψ) = ½ E[d dᵀ]. The rows of `differences` are a reservoir sample of d.
    """
    sums.n_decisions[0] += weight
    second = draw(look, decision)
    if second == made or not sums.most_pairs:
        return
    row = sums.n_pairs[0]
    sums.n_pairs[0] += 1
    if row >= sums.most_pairs:
        row = int(uniform(look.generator) * sums.n_pairs[0])
        if row >= sums.most_pairs:
            return
    score(look.actor, look.stack, look.state.x, source, made, sums.pair, 1.0)
    score(look.actor, look.stack, look.state.x, source, second, sums.pair, -1.0)
    complete_sums(look.actor.basis, look.stack, sums.pair)
    take_sums(look.actor.basis, sums.pair, differences, row)
    sums.pair_weights[row] = weight
