"""A choice's score θ·ψ, and its probability π ∝ exp(−score).

    an option of a junction    ψ = Δφ(the job goes there)
    an activity                ψ = Δφ(a unit takes the job) + speed · Δφ(its service ends)
    idling                     ψ = 0

An activity's speed is its rate over its server's mean rate. If the served job then has a choice of
options, it is taken to go by the one with the least score.

θ means little in states that training never reached, so each queue has a *ceiling*. The k-th job
above it adds k times a large penalty to the potential, which amounts to back-pressure on those
jobs. The number of all jobs has a ceiling too, above which no server idles.
"""

import math
from typing import NamedTuple

import numpy as np

from rl_routing.engine import TopologyArrays, called, inlined, is_legal
from rl_routing.learners.common.actor_critic import potential
from rl_routing.learners.common.actor_critic.potential import BasisArrays, FeatureSums, Stack
from rl_routing.markov.jumps import Jumps, outcome
from rl_routing.support.arrays import Integers, Reals

PENALTY = 1000.0  # for the first job above a ceiling
NEVER = 30  # a choice whose score is this far above another's has the probability 0


class ActorArrays(NamedTuple):
    """A policy with fixed weights, for compiled code."""

    net: TopologyArrays
    jumps: Jumps
    basis: BasisArrays
    matrix: Reals  # of the potential θ·φ
    n_columns: int  # of x that the policy reads
    taking: Integers  # by activity: the change by which a unit takes a job
    speed: Reals  # by activity
    probability: Reals  # by option, where that is drawn and not chosen
    may_idle: Integers  # by server
    ceilings: Integers  # by queue, and then of all jobs
    greedy: int  # it takes the choice with the least score, and draws none


def no_shifts(n_choices: int) -> Reals:
    """The shifts that leave every score as it is; see `fill_scores`."""
    return np.eye(1, n_choices + 1, n_choices)


@inlined
def _penalty(actor: ActorArrays, x: Integers, source: int, target: int) -> float:
    into, out_of = x[target] + 1 - actor.ceilings[target], x[source] - actor.ceilings[source]
    return PENALTY * (max(into, 0) - max(out_of, 0))


@called
def _change(
    actor: ActorArrays, stack: Stack, change: int, sums: FeatureSums | None, weight: float
) -> float:
    """weight × θ·Δφ for one change. Given `sums`, it adds weight × Δφ to them instead."""
    basis, mark, value = actor.basis, int(stack.top[0]), 0.0
    potential.push(basis, stack, change, 1.0)
    if sums is None:
        value = weight * potential.difference(basis, stack, actor.matrix, stack.gradient, mark)
    else:
        potential.add_to_sums(basis, stack, sums, weight, mark)
    potential.pop(stack, mark)
    return value


@inlined
def _jump(
    actor: ActorArrays,
    stack: Stack,
    x: Integers,
    source: int,
    option: int,
    sums: FeatureSums | None,
    weight: float,
) -> tuple[float, int]:
    """`_change` for a job's jump by an option, and where the job ends up."""
    jump = outcome(actor.jumps, x, actor.jumps.offset[source] + option)
    target = actor.jumps.target[jump]
    if sums is None and stack.top[0] == 0:
        return weight * potential.difference_alone(actor.basis, stack, actor.matrix, jump), target
    return _change(actor, stack, jump, sums, weight), target


@called
def score(
    actor: ActorArrays,
    stack: Stack,
    x: Integers,
    source: int,
    choice: int,
    sums: FeatureSums | None,
    weight: float,
) -> float:
    """weight × a choice's score. Given `sums`, it adds weight × ψ to them instead.

    `source` is where a job that is being routed stands in x. Choices are numbered as in `Topology`,
    and `n_choices` stands for idling.
    """
    net, total = actor.net, 0.0
    if choice == net.n_choices:
        return 0.0
    if choice < net.n_options:
        value, target = _jump(actor, stack, x, source, choice, sums, weight)
        return weight * _penalty(actor, x, net.n_buffers, target) + value
    activity, queue = choice - net.n_options, net.move_source[choice]
    taking = actor.taking[activity]
    if actor.basis.change_start[taking] < actor.basis.change_start[taking + 1]:
        total = _change(actor, stack, taking, sums, weight)
    junction, weight = net.next_junction[queue], weight * actor.speed[activity]
    start, stop = net.option_start[junction], net.option_start[junction + 1]
    if stop - start > 1 and not net.is_draw[junction]:  # the job will take its best option
        least, best = np.inf, start
        for option in range(start, stop):
            value, target = _jump(actor, stack, x, queue, option, None, 1.0)
            value += _penalty(actor, x, queue, target)
            if value < least:
                least, best = value, option
        if sums is None:
            return total + weight * least
        start, stop = best, best + 1
    for option in range(start, stop):
        share = weight * (actor.probability[option] if stop - start > 1 else 1.0)
        value, target = _jump(actor, stack, x, queue, option, sums, share)
        total += share * _penalty(actor, x, queue, target) + value
    return total


@inlined
def may_idle(actor: ActorArrays, decision: int) -> bool:
    """Whether a decision is that of a server which may idle beside a waiting job."""
    return decision >= actor.net.n_routings and actor.may_idle[decision - actor.net.n_routings] > 0


@called
def _is_crowded(actor: ActorArrays, x: Integers) -> bool:
    jobs = 0
    for queue in range(actor.net.n_buffers):
        jobs += x[queue]
    return jobs > actor.ceilings[actor.net.n_buffers]


@inlined
def fill_scores(
    actor: ActorArrays,
    stack: Stack,
    x: Integers,
    source: int,
    decision: int,
    shifts: Reals,
    out: Reals,
) -> float:
    """Write each choice's score, infinite if it is illegal. Returns the least, with idling's.

    `shifts` is PPO's: a number to add to each choice's score, and last a factor on θ·ψ.
    """
    net, least = actor.net, np.inf
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    for choice in range(start, stop):
        out[choice] = np.inf
        if is_legal(net, x, choice):
            own = score(actor, stack, x, source, choice, None, 1.0)
            out[choice] = shifts[net.n_choices] * own + shifts[choice]
            least = min(least, out[choice])
    if not may_idle(actor, decision):
        return least
    if -NEVER < least < np.inf and _is_crowded(actor, x):
        for choice in range(start, stop):  # so far below idling's 0 that it is never chosen
            out[choice] -= least + NEVER
        return -NEVER
    return min(least, 0.0)


@inlined
def softmax(actor: ActorArrays, decision: int, least: float, scores: Reals) -> None:
    """Turn a decision's scores into probabilities. That of idling goes to the place `n_choices`."""
    start, stop = actor.net.choice_start[decision], actor.net.choice_start[decision + 1]
    total = idle = math.exp(least) if may_idle(actor, decision) and least > -NEVER else 0.0
    for choice in range(start, stop):
        above = scores[choice] - least
        scores[choice] = 1.0 if above == 0 else math.exp(-above) if above < NEVER else 0.0
        total += scores[choice]
    if total == 0:  # no choice is legal
        total = idle = 1.0
    scores[actor.net.n_choices] = idle / total
    for choice in range(start, stop):
        scores[choice] /= total


@inlined
def draw_choice(net: TopologyArrays, decision: int, probabilities: Reals, draw: float) -> int:
    """The choice on which a uniform draw falls."""
    chosen, left = net.n_choices, draw - probabilities[net.n_choices]
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        if left >= 0 and probabilities[choice] > 0:
            chosen, left = choice, left - probabilities[choice]
    return chosen
