"""The actor's score of a choice, θ·ψ. A decision takes it with a chance ∝ exp(−score).

an option of a junction    ψ = Δφ(the job goes there)
an activity                ψ = speed · Δφ(its service ends) + Δφ(a unit takes the job)
idling                     ψ = 0

θ means little in states that training never reached. There, back-pressure on the jobs above each
queue's *ceiling* outweighs it, and no server idles while the whole backlog is above its own.
"""

import math
from typing import NamedTuple

import numpy as np

from rl_routing.engine import TopologyArrays, called, inlined, is_legal
from rl_routing.learners.common.actor_critic.potential import (
    Layout,
    Stack,
    Sums,
    note,
    push,
    rise,
    undo,
)
from rl_routing.support.arrays import Integers, Reals

WALL = 1000.0  # the score of each job above a ceiling
NEVER = 30  # a score this far above another has no chance


class Moves(NamedTuple):
    """Where each kind of move is among the layout's. The first are the columns of a rule's x."""

    n_columns: int
    placing: Integers  # by activity
    fee_at: int  # by queue, for a job that is lost there
    way_at: Integers  # by queue: add an option of its junction
    can_lose: int


class Actor(NamedTuple):
    net: TopologyArrays
    layout: Layout
    moves: Moves
    form: Reals
    speed: Reals  # by activity: its rate over its server's mean
    chance: Reals  # by option of a draw
    may_idle: Integers  # by server
    ceilings: Integers  # by queue, and then of all jobs
    greedy: int


def no_shifts(n_choices: int) -> Reals:
    return np.eye(1, n_choices + 1, n_choices)


@inlined
def finds_no_room(actor: Actor, x: Integers, source: int, target: int) -> bool:
    """For a job that has yet to leave its source."""
    net = actor.net
    if not actor.moves.can_lose:
        return False
    server = net.buffer_server[target]
    held = x[net.held_at + server] - (net.buffer_server[source] == server)
    return x[target] - (source == target) >= net.room[target] or held >= net.server_room[server]


@called
def push_way(actor: Actor, stack: Stack, x: Integers, source: int, option: int) -> int:
    """A job leaves a queue, or the outside, by an option. Returns where it ends up."""
    target, outside = actor.net.option_queue[option], actor.net.n_buffers
    is_turned_away = target == outside and actor.net.lost_at[option] < outside
    if is_turned_away or finds_no_room(actor, x, source, target):
        push(actor.layout, stack, source, -1.0)
        push(actor.layout, stack, actor.moves.fee_at + actor.net.lost_at[option], 1.0)
        return outside
    way = target if source == outside else actor.moves.way_at[source] + option
    push(actor.layout, stack, way, 1.0)
    return target


@inlined
def _pressure(actor: Actor, x: Integers, source: int, target: int) -> float:
    into, out_of = x[target] + 1 - actor.ceilings[target], x[source] - actor.ceilings[source]
    return WALL * (max(into, 0) - max(out_of, 0))


@inlined
def _take_back(
    actor: Actor, stack: Stack, slope: Reals, mark: int, sums: Sums | None, weight: float
) -> float:
    value = 0.0
    if sums is None:
        value = weight * rise(actor.layout, stack, actor.form, slope, mark)
    else:
        note(actor.layout, stack, sums, weight, mark)
    undo(stack, mark)
    return value


@called
def score(
    actor: Actor,
    stack: Stack,
    slope: Reals,
    x: Integers,
    source: int,
    choice: int,
    sums: Sums | None,
    weight: float,
) -> float:
    """weight × θ·ψ; or, given `sums`, add weight × ψ to them. `source` is for routing."""
    net, mark = actor.net, int(stack.top[0])
    if choice == net.n_choices:
        return 0.0
    if choice < net.n_options:
        target = push_way(actor, stack, x, source, choice)
        pressure = _pressure(actor, x, net.n_buffers, target)
        return weight * pressure + _take_back(actor, stack, slope, mark, sums, weight)
    activity, queue = choice - net.n_options, net.move_source[choice]
    push(actor.layout, stack, actor.moves.placing[activity], 1.0)
    total = _take_back(actor, stack, slope, mark, sums, weight)
    junction, weight = net.next_junction[queue], weight * actor.speed[activity]
    start, stop = net.option_start[junction], net.option_start[junction + 1]
    if stop - start > 1 and not net.is_draw[junction]:  # the job will take its best option
        least, best = np.inf, start
        for option in range(start, stop):
            own = _pressure(actor, x, queue, push_way(actor, stack, x, queue, option))
            own += _take_back(actor, stack, slope, mark, None, 1.0)
            if own < least:
                least, best = own, option
        if sums is None:
            return total + weight * least
        start, stop = best, best + 1
    for option in range(start, stop):
        share = actor.chance[option] if stop - start > 1 else 1.0
        target = push_way(actor, stack, x, queue, option)
        total += weight * share * _pressure(actor, x, queue, target)
        total += _take_back(actor, stack, slope, mark, sums, weight * share)
    return total


@inlined
def may_idle(actor: Actor, decision: int) -> bool:
    return decision >= actor.net.n_routings and actor.may_idle[decision - actor.net.n_routings] > 0


@called
def _is_crowded(actor: Actor, x: Integers) -> bool:
    jobs = 0
    for queue in range(actor.net.n_buffers):
        jobs += x[queue]
    return jobs > actor.ceilings[actor.net.n_buffers]


@inlined
def fill_scores(
    actor: Actor,
    stack: Stack,
    slope: Reals,
    x: Integers,
    source: int,
    decision: int,
    shifts: Reals,
    out: Reals,
) -> float:
    """Infinite for an illegal choice. Returns the least of them and of idling's.

    `shifts` is for PPO: a number to add to each choice's score, and then a weight for θ·ψ.
    """
    net, least = actor.net, np.inf
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    for choice in range(start, stop):
        out[choice] = np.inf
        if is_legal(net, x, choice):
            own = score(actor, stack, slope, x, source, choice, None, 1.0)
            out[choice] = shifts[net.n_choices] * own + shifts[choice]
            least = min(least, out[choice])
    if not may_idle(actor, decision):
        return least
    if -NEVER < least < np.inf and _is_crowded(actor, x):
        for choice in range(start, stop):
            out[choice] -= least + NEVER
        return -NEVER
    return min(least, 0.0)


@inlined
def to_chances(actor: Actor, decision: int, least: float, scores: Reals) -> float:
    """Returns the chance of idling."""
    start, stop = actor.net.choice_start[decision], actor.net.choice_start[decision + 1]
    total = idle = math.exp(least) if may_idle(actor, decision) and least > -NEVER else 0.0
    for choice in range(start, stop):
        above = scores[choice] - least
        scores[choice] = 1.0 if above == 0 else math.exp(-above) if above < NEVER else 0.0
        total += scores[choice]
    if total == 0:
        return 1.0
    for choice in range(start, stop):
        scores[choice] /= total
    return idle / total


@inlined
def draw_choice(
    net: TopologyArrays, decision: int, chances: Reals, idle: float, draw: float
) -> int:
    chosen, left = net.n_choices, draw - idle
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        if left >= 0 and chances[choice] > 0:
            chosen, left = choice, left - chances[choice]
    return chosen
