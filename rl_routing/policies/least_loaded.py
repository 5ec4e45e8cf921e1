"""Join the route whose servers hold the fewest jobs, of any route."""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import Rule, TopologyArrays, backlog, inlined
from rl_routing.network.model import Topology
from rl_routing.policies.admission import route_to_smallest
from rl_routing.policies.base import Policy
from rl_routing.policies.proportional import serve_in_proportion
from rl_routing.support.arrays import Integers, Reals


class RouteServers(NamedTuple):
    """Each route's servers; one that is visited twice counts once. Without routes, it is empty."""

    start: Integers
    servers: Integers


def route_servers(topology: Topology) -> RouteServers:
    if not topology.has_routes:
        return RouteServers(np.zeros(topology.n_options + 1, dtype=int), np.zeros(0, dtype=int))
    servers = [np.unique(route.servers) for route in topology.routes]
    return RouteServers(np.cumsum([0, *map(len, servers)]), np.concatenate(servers))


@inlined
def join_least_loaded(
    net: TopologyArrays, routes: RouteServers, stream: int, x: Integers, scores: Reals, draw: float
) -> int:
    for route in range(net.choice_start[stream], net.choice_start[stream + 1]):
        jobs = 0 if routes.start[route + 1] else backlog(net, x, net.option_queue[route])
        for entry in range(routes.start[route], routes.start[route + 1]):
            decision = net.n_routings + routes.servers[entry]
            for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
                jobs += x[choice - net.n_options]
        scores[route] = jobs
    return route_to_smallest(net, x, stream, scores, draw)


def _decide(
    decision: int,
    x: Integers,
    weights: Reals,
    draw: float,
    net: TopologyArrays,
    routes: RouteServers,
) -> int:
    if decision < net.n_routings:
        return join_least_loaded(net, routes, decision, x, weights, draw)
    return serve_in_proportion(net, decision, x, weights, draw)


class LeastLoaded(Policy):
    def rule(self) -> Rule:
        return Rule(_decide, route_servers(self.topology))
