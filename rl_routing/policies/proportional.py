"""Scheduling that draws a buffer in proportion to its length."""

from rl_routing.engine import TopologyArrays, draw_by_weight, inlined, is_legal
from rl_routing.support.arrays import Integers, Reals


@inlined
def serve_in_proportion(
    net: TopologyArrays, decision: int, x: Integers, weights: Reals, draw: float
) -> int:
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        weights[choice] = x[net.move_source[choice]] * is_legal(net, x, choice)
    return draw_by_weight(net, decision, weights, draw)
