"""The simple shortest path policy: prefer the route that holds the fewest jobs, Φ."""

import numpy as np

from rl_routing.engine import Rule, TopologyArrays, draw_smallest, is_legal
from rl_routing.network.model.mechanisms import GENERAL_TIMES, MARKOVIAN, Mechanism
from rl_routing.policies.base import NoParameters, Policy, routes_through_servers
from rl_routing.support.arrays import Integers, Reals


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, _: NoParameters
) -> int:
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        route = choice if choice < net.n_options else net.buffer_route[choice - net.n_options]
        jobs = 0
        for step in range(net.route_start[route], net.route_start[route + 1]):
            jobs += x[net.route_buffers[step]]
        scores[choice] = jobs if is_legal(net, x, choice) else np.inf
    return draw_smallest(net, decision, scores, draw)


class SimpleShortestPath(Policy):
    supports = (MARKOVIAN | GENERAL_TIMES | {Mechanism.PROFILES}) - {Mechanism.JUNCTIONS}

    def rule(self) -> Rule:
        return Rule(_decide, (NoParameters()), reads=routes_through_servers(self.topology))
