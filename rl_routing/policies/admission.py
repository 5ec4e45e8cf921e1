"""A fixed rule turns an arrival away only if no queue of its junction has room."""

import numpy as np

from rl_routing.engine import TopologyArrays, draw_smallest, inlined, is_full
from rl_routing.support.arrays import Integers, Reals


@inlined
def any_has_room(net: TopologyArrays, x: Integers, junction: int) -> bool:
    """Whether an option of the junction would keep a job, or let it leave without a loss."""
    for option in range(net.option_start[junction], net.option_start[junction + 1]):
        if option != net.turning_away[junction] and not is_full(net, x, net.option_queue[option]):
            return True
    return False


@inlined
def route_to_smallest(
    net: TopologyArrays, x: Integers, junction: int, scores: Reals, draw: float
) -> int:
    """The option with the smallest score. The score of turning the job away is not read."""
    away = net.turning_away[junction]
    if away >= 0:
        is_admitted = any_has_room(net, x, junction)
        for option in range(net.option_start[junction], net.option_start[junction + 1]):
            if (option == away) == is_admitted:
                scores[option] = np.inf
            elif option == away:
                scores[option] = 0.0
    return draw_smallest(net, junction, scores, draw)
