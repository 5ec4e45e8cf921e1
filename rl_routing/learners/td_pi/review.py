"""What the decisions on a path add up to: the gradient, and rows for the Fisher matrix.

A decision adds Σ excess · ψ over its choices, where the excesses sum to 0.
"""

from typing import NamedTuple

from rl_routing.learners.td_pi.potential import Sums, spread, take_sums
from rl_routing.learners.td_pi.scores import draw_choice, score
from rl_routing.learners.td_pi.scratch import Scratch
from rl_routing.simulation.engine.compiler import called, inlined
from rl_routing.simulation.engine.variates import uniform
from rl_routing.support.arrays import Reals

NEGLIGIBLE = 1e-3  # a chance
DECISIONS, PAIRS = range(2)


class Review(NamedTuple):
    gradient: Sums
    pair: Sums
    totals: Reals
    most_rows: int
    weights: Reals  # by row
    excess: Reals  # by choice
    chances: Reals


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
def add_outcome(s: Scratch, review: Review, decision: int, made: int, error: float) -> None:
    """The path's part: ([it was made] − its chance) · the TD errors that followed."""
    for choice in choices(s, decision):
        surprise = (choice == made) - s.chances[choice]
        if abs(surprise) > NEGLIGIBLE:
            review.excess[choice] += surprise * error


@called
def close(s: Scratch, review: Review, source: int, decision: int) -> None:
    for choice in choices(s, decision):
        excess, review.excess[choice] = review.excess[choice], 0.0
        if excess:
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
    if second == made:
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
