"""The delay to the exit, were every queue to stay as it is: a search of the junctions ahead.

A junction's delay is worked out once in a decision. The scratch holds, by junction, that delay and
its place in the list of those that are done; then that list; then the search's stack. A place
counts only if the list confirms it, so nothing needs clearing.
"""

import numpy as np

from rl_routing.engine import backlog, inlined
from rl_routing.policies.rules.situation import Situation

DELAY, PLACE, DONE, STACK, NEXT_OPTION, COUNT = range(1, 7)


@inlined
def _at(at: Situation, part: int, index: int) -> int:
    return part * at.net.n_choices + index


@inlined
def forget_delays(at: Situation) -> None:
    at.scratch[_at(at, COUNT, 0)] = 0


@inlined
def _is_done(at: Situation, junction: int) -> bool:
    place = at.scratch[_at(at, PLACE, junction)]
    is_listed = 0 <= place < at.scratch[_at(at, COUNT, 0)]
    return is_listed and at.scratch[_at(at, DONE, int(place))] == junction


@inlined
def own_delay(at: Situation, queue: int) -> float:
    return (backlog(at.net, at.x, queue) + 1) / at.known.speed[queue]


@inlined
def _leads_on(at: Situation, option: int) -> bool:
    return at.net.option_queue[option] < at.net.n_buffers and not at.known.is_back[option]


@inlined
def _finish(at: Situation, junction: int) -> None:
    net, least, mean = at.net, np.inf, 0.0
    for option in range(net.option_start[junction], net.option_start[junction + 1]):
        queue, delay = net.option_queue[option], 0.0
        if _leads_on(at, option):
            delay = own_delay(at, queue) + at.scratch[_at(at, DELAY, net.next_junction[queue])]
        least, mean = min(least, delay), mean + at.known.probabilities[option] * delay
    count = at.scratch[_at(at, COUNT, 0)]
    at.scratch[_at(at, DELAY, junction)] = mean if net.is_draw[junction] else least
    at.scratch[_at(at, PLACE, junction)], at.scratch[_at(at, DONE, int(count))] = count, junction
    at.scratch[_at(at, COUNT, 0)] = count + 1


@inlined
def delay_after(at: Situation, queue: int) -> float:
    """The least at a choice, the mean at a draw, and nothing for a step back."""
    net, scratch, first = at.net, at.scratch, at.net.next_junction[queue]
    depth = -1 if _is_done(at, first) else 0
    scratch[_at(at, STACK, 0)], scratch[_at(at, NEXT_OPTION, 0)] = first, net.option_start[first]
    while depth >= 0:
        junction, option = (
            int(scratch[_at(at, STACK, depth)]),
            int(scratch[_at(at, NEXT_OPTION, depth)]),
        )
        if option == net.option_start[junction + 1]:
            _finish(at, junction)
            depth -= 1
            continue
        scratch[_at(at, NEXT_OPTION, depth)] = option + 1
        if _leads_on(at, option):
            ahead = net.next_junction[net.option_queue[option]]
            if not _is_done(at, ahead):
                depth += 1
                scratch[_at(at, STACK, depth)] = ahead
                scratch[_at(at, NEXT_OPTION, depth)] = net.option_start[ahead]
    return scratch[_at(at, DELAY, first)]
