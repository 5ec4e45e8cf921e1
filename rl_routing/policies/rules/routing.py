"""A routing rule scores the queue of one option. The least score is taken."""

import numpy as np

from rl_routing.engine import another_uniform, backlog, draw_by_weight, inlined, is_full
from rl_routing.policies.admission import any_has_room, route_to_smallest
from rl_routing.policies.rules.delays import delay_after, forget_delays, own_delay
from rl_routing.policies.rules.situation import Situation

NAMES = ("bernoulli", "shortest_queue", "least_delay", "power_of_d")
BERNOULLI, SHORTEST_QUEUE, LEAST_DELAY, POWER_OF_D = range(len(NAMES))


@inlined
def shortest_queue(at: Situation, queue: int) -> float:
    return backlog(at.net, at.x, queue) / at.known.units[queue]


@inlined
def least_delay(at: Situation, queue: int) -> float:
    return own_delay(at, queue) + delay_after(at, queue) if queue < at.net.n_buffers else 0.0


@inlined
def _has_room(at: Situation, option: int) -> bool:
    return not is_full(at.net, at.x, at.net.option_queue[option])


@inlined
def route(at: Situation, junction: int, draw: float) -> int:
    net, rule, scores = at.net, at.known.routing, at.scratch
    start, stop = net.option_start[junction], net.option_start[junction + 1]
    if rule == BERNOULLI:
        for option in range(start, stop):
            scores[option] = at.known.split[option]
        return draw_by_weight(net, junction, scores, draw)
    all_are_full, away = not any_has_room(net, at.x, junction), net.turning_away[junction]
    to_draw, left = at.known.d, stop - start - (away >= 0)
    forget_delays(at)
    for option in range(start, stop):
        if option == away:
            continue
        if rule == POWER_OF_D:  # Knuth's selection sampling: d options, none twice
            is_seen = another_uniform(draw, option) * left < to_draw
            to_draw, left = to_draw - is_seen, left - 1
        else:
            is_seen = _has_room(at, option) or all_are_full
        queue, scores[option] = net.option_queue[option], np.inf
        if is_seen:
            scores[option] = (
                least_delay(at, queue) if rule == LEAST_DELAY else shortest_queue(at, queue)
            )
    return route_to_smallest(net, at.x, junction, scores, draw)
