"""Static priorities: serve the non-empty buffer that comes first, and route as `least_loaded`."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import Rule, TopologyArrays, is_legal
from rl_routing.network.analysis.reach import steps_to_go
from rl_routing.network.model import Network, Topology
from rl_routing.policies.base import Policy
from rl_routing.policies.least_loaded import RouteServers, join_least_loaded, route_servers
from rl_routing.policies.ranks import has_ties, queue_costs, serve_by_rank
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.parsing import whole
from rl_routing.support.sections import Section


class _Ranks(NamedTuple):
    route_start: Integers
    route_servers: Integers
    rank: Reals  # by activity; the smallest is served


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, order: _Ranks
) -> int:
    if decision < net.n_routings:
        routes = RouteServers(order.route_start, order.route_servers)
        return join_least_loaded(net, routes, decision, x, scores, draw)
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        rank = order.rank[choice - net.n_options]
        scores[choice] = rank if is_legal(net, x, choice) else np.inf
    return serve_by_rank(net, decision, scores, draw)


def _listed_buffer(topology: Topology, entry: Any) -> int:
    if not topology.has_routes and (isinstance(entry, str) or str(entry) in topology.queue_names):
        if str(entry) not in (names := topology.queue_names):
            raise InputError(
                f"algorithm.order: there is no queue '{entry}'. {suggestion(entry, names)}"
            )
        return names.index(str(entry))
    if not isinstance(entry, list | tuple):
        return whole(entry, "a buffer in algorithm.order", 0, topology.n_buffers - 1)
    if len(entry) != 2:
        raise InputError(f"algorithm.order: {entry} must be a pair, [route, step].")
    route = whole(entry[0], "a route in algorithm.order", 1, topology.n_routes)
    buffers = topology.route_buffers[route - 1]
    return int(buffers[whole(entry[1], "a step in algorithm.order", 1, len(buffers)) - 1])


def _ranks(network: Network, order: Any) -> Reals:
    topology = network.topology
    if isinstance(order, list | tuple):
        listed = [_listed_buffer(topology, entry) for entry in order]
        if len(set(listed)) < len(listed):
            raise InputError("algorithm.order lists a buffer twice.")
        ranks = np.full(topology.n_buffers, float(len(listed)))
        ranks[listed] = np.arange(len(listed))
        return ranks[topology.activity_queue]
    if order == "c_mu":
        return -queue_costs(network)[topology.activity_queue] * network.step_rates
    if order == "last_buffer_first":
        return steps_to_go(topology)[topology.activity_queue].astype(float)
    raise InputError(
        f"algorithm.order must be c_mu, last_buffer_first or a list of queues, but is '{order}'."
    )


class PrioritySettings(Section):
    order: Any  # a rule's name, or buffers; only the network tells which are valid


class Priority(Policy):
    """Static priorities. Queues that a list leaves out share the last place."""

    method_version = 2

    def __init__(self, network: Network, settings: PrioritySettings) -> None:
        super().__init__(network.topology)
        self.ranks = _ranks(network, settings.order)

    def rule(self) -> Rule:
        parameters = _Ranks(*route_servers(self.topology), self.ranks)
        return Rule(_decide, parameters, follows_jobs=has_ties(self.topology, self.ranks))
