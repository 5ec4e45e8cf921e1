"""The delay to the exit if every queue stayed as it is, by a depth-first search of the junctions.

A queue's own delay is (backlog + 1) / speed. A junction's delay is the least over its options at a
choice, and the mean at a draw. A step back, to a queue that the search has passed, counts as 0.

Each junction's delay is worked out once in a decision. The scratch holds, by junction, that delay
and its place in the list of finished junctions; then that list; then the search's stack. A place
counts only if the list confirms it, so nothing needs clearing.
"""

import numpy as np

from rl_routing.engine import backlog, inlined
from rl_routing.policies.rules.context import RuleContext
from rl_routing.policies.rules.speeds import speed_now

DELAY, PLACE, DONE, STACK, NEXT_OPTION, COUNT = range(1, 7)


@inlined
def _slot(at: RuleContext, part: int, index: int) -> int:
    return part * at.net.n_choices + index


@inlined
def forget_delays(at: RuleContext) -> None:
    """Empty the list of finished junctions, before a junction's options are scored."""
    at.scores[_slot(at, COUNT, 0)] = 0


@inlined
def _is_done(at: RuleContext, junction: int) -> bool:
    place = at.scores[_slot(at, PLACE, junction)]
    is_listed = 0 <= place < at.scores[_slot(at, COUNT, 0)]
    return is_listed and at.scores[_slot(at, DONE, int(place))] == junction


@inlined
def _own_delay(at: RuleContext, queue: int) -> float:
    return (backlog(at.net, at.x, queue) + 1) / speed_now(at.parameters.speed, at.x, queue)


@inlined
def _leads_on(at: RuleContext, option: int) -> bool:
    return at.net.option_queue[option] < at.net.n_buffers and not at.parameters.is_step_back[option]


@inlined
def _finish(at: RuleContext, junction: int) -> None:
    net, least, mean = at.net, np.inf, 0.0
    for option in range(net.option_start[junction], net.option_start[junction + 1]):
        queue, delay = net.option_queue[option], 0.0
        if _leads_on(at, option):
            delay = _own_delay(at, queue) + at.scores[_slot(at, DELAY, net.next_junction[queue])]
        least = min(least, delay)
        mean += at.parameters.probabilities[option] * delay
    count = at.scores[_slot(at, COUNT, 0)]
    at.scores[_slot(at, DELAY, junction)] = mean if net.is_draw[junction] else least
    at.scores[_slot(at, PLACE, junction)] = count
    at.scores[_slot(at, DONE, int(count))] = junction
    at.scores[_slot(at, COUNT, 0)] = count + 1


@inlined
def _delay_after(at: RuleContext, queue: int) -> float:
    """The delay of the junction that follows a queue."""
    net, scratch, first = at.net, at.scores, at.net.next_junction[queue]
    depth = -1 if _is_done(at, first) else 0
    scratch[_slot(at, STACK, 0)] = first
    scratch[_slot(at, NEXT_OPTION, 0)] = net.option_start[first]
    while depth >= 0:
        junction = int(scratch[_slot(at, STACK, depth)])
        option = int(scratch[_slot(at, NEXT_OPTION, depth)])
        if option == net.option_start[junction + 1]:
            _finish(at, junction)
            depth -= 1
            continue
        scratch[_slot(at, NEXT_OPTION, depth)] = option + 1
        if _leads_on(at, option):
            ahead = net.next_junction[net.option_queue[option]]
            if not _is_done(at, ahead):
                depth += 1
                scratch[_slot(at, STACK, depth)] = ahead
                scratch[_slot(at, NEXT_OPTION, depth)] = net.option_start[ahead]
    return scratch[_slot(at, DELAY, first)]


def least_delay(at: RuleContext, option: int, queue: int) -> float:
    """The estimated delay of a job from joining a queue until it leaves the network."""
    return _own_delay(at, queue) + _delay_after(at, queue) if queue < at.net.n_buffers else 0.0
