"""What the decisions on a path add up to: the gradient, and rows for the Fisher matrix.

A decision adds Σ excess · ψ over its choices, where the excesses sum to 0. PPO's ψ is not known
here, so its excesses go into a ledger instead.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import (
    StateIndex,
    called,
    find,
    find_or_add,
    inlined,
    new_state_index,
    uniform,
)
from rl_routing.learners.common.actor_critic.choice_scores import draw_choice, score
from rl_routing.learners.common.actor_critic.lookahead import Scratch
from rl_routing.learners.common.actor_critic.potential import Sums, spread, take_sums
from rl_routing.support.arrays import Integers, Reals

NEGLIGIBLE = 1e-3  # a chance
DECISIONS, PAIRS = range(2)


class Ledger(NamedTuple):
    """Sums over the visits to a decision in a state."""

    most_rows: int
    width: int  # the widest decision's choices, and then idling
    numbers: StateIndex
    row: Integers  # of the decision under review, or below 0 if there is no room for it
    shifts_at: Integers  # by row; it names the state
    decisions: Integers
    chances: Reals  # [rows, width]
    excess: Reals


NO_LEDGER = Ledger._make((0, 0, new_state_index(2, 1).fields, *np.zeros((5, 1))))


class Review(NamedTuple):
    gradient: Sums
    pair: Sums
    totals: Reals
    most_rows: int
    weights: Reals  # by row
    excess: Reals  # by choice
    chances: Reals
    ledger: Ledger


@inlined
def choices(s: Scratch, decision: int) -> range:
    return range(s.actor.net.choice_start[decision], s.actor.net.choice_start[decision + 1])


@inlined
def n_likelier(s: Scratch, decision: int, idle: float, than: float) -> int:
    count = int(idle > than)
    for choice in choices(s, decision):
        count += s.chances[choice] > than
    return count


@called
def open_decision(s: Scratch, review: Review, decision: int, idle: float) -> None:
    ledger, first = review.ledger, s.actor.net.choice_start[decision]
    if not ledger.most_rows:
        return
    numbers = ledger.numbers
    key = s.shifts_at[0] * numbers.multipliers[0] + decision * numbers.multipliers[1]
    row = find_or_add(numbers, key) if numbers.size[0] < ledger.most_rows else find(numbers, key)
    ledger.row[0] = row
    if row >= 0:
        ledger.shifts_at[row], ledger.decisions[row] = s.shifts_at[0], decision
        ledger.chances[(row + 1) * ledger.width - 1] += idle
        for choice in choices(s, decision):
            ledger.chances[row * ledger.width + choice - first] += s.chances[choice]


@called
def add_outcome(s: Scratch, review: Review, decision: int, made: int, error: float) -> None:
    """The path's part: ([it was made] − its chance) · the TD errors that followed."""
    for choice in choices(s, decision):
        surprise = (choice == made) - s.chances[choice]
        if abs(surprise) > NEGLIGIBLE:
            review.excess[choice] += surprise * error


@called
def close(s: Scratch, review: Review, source: int, decision: int) -> None:
    ledger, first = review.ledger, s.actor.net.choice_start[decision]
    for choice in choices(s, decision):
        excess, review.excess[choice] = review.excess[choice], 0.0
        if ledger.most_rows and ledger.row[0] >= 0:
            ledger.excess[ledger.row[0] * ledger.width + choice - first] += excess
        elif excess and not ledger.most_rows:
            score(s.actor, s.stack, s.slope, s.x, source, choice, review.gradient, excess)
    spread(s.actor.layout, s.stack, review.gradient)


@called
def draw_pair(
    s: Scratch,
    review: Review,
    source: int,
    decision: int,
    made: int,
    idle: float,
    weight: float,
    rows: Reals,
) -> None:
    """With d the difference in ψ to a second draw, F = ½ E[d dᵀ]. An even sample of d is kept."""
    review.totals[DECISIONS] += weight
    second = draw_choice(s.actor.net, decision, s.chances, idle, uniform(s.generator))
    if second == made or not review.most_rows:
        return
    review.totals[PAIRS] += 1
    row = int(review.totals[PAIRS]) - 1
    if row >= review.most_rows:
        row = int(uniform(s.generator) * review.totals[PAIRS])
        if row >= review.most_rows:
            return
    score(s.actor, s.stack, s.slope, s.x, source, made, review.pair, 1.0)
    score(s.actor, s.stack, s.slope, s.x, source, second, review.pair, -1.0)
    spread(s.actor.layout, s.stack, review.pair)
    take_sums(s.actor.layout, review.pair, rows, row)
    review.weights[row] = weight
