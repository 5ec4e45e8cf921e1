"""The scheduling rules that allocate all the units of connected servers at once."""

from typing import Any

import numpy as np

from rl_routing.engine import ALLOCATED, another_uniform, inlined, on_duty, rule_cache
from rl_routing.network.model import Network, Topology
from rl_routing.policies.rules.context import RuleContext, choices, queue_costs, relative_rates
from rl_routing.policies.transportation import allocate, group_queues, group_servers
from rl_routing.support.arrays import Integers, Reals

WEIGHTS = ("mu", "c_mu", "c_mu_theta", "max_weight")
# In place of a cost or an abandonment rate of 0, so that a job is still served if a unit is free.
NEARLY_NOTHING = 1e-4  # of the least that is above 0
DECISIONS_A_DRAW = 32  # random weights last so long on average, since new ones move many units


def _above_zero(values: Any) -> Any:
    return np.maximum(values, NEARLY_NOTHING * values[values > 0].min(initial=values.max() or 1))


def allocation_parameters(network: Network, weights: str) -> dict[str, Any]:
    """The fields of `RuleParameters` for one of the `WEIGHTS`."""
    by_queue = _above_zero(queue_costs(network) * (weights != "mu"))
    if weights == "c_mu_theta":
        by_queue = by_queue / _above_zero(network.abandon_rates)
    return {
        "weight": (by_queue / by_queue.max())[network.topology.activity_queue]
        * relative_rates(network),
        "by_length": weights == "max_weight",
    }


@inlined
def jointly(at: RuleContext, decision: int, draw: float) -> int:
    """The units that give the largest Σ weight × units, for all servers connected to this one."""
    net, own, server = at.net, at.parameters, decision - at.net.n_routings
    seed_at = net.memory_at + net.n_routings
    if own.at_random and draw < 1 / DECISIONS_A_DRAW:
        at.scores[seed_at] = draw
    for place in group_servers(own.graph, server):
        for choice in choices(at, net.n_routings + own.graph.nodes[place]):
            if own.at_random:
                at.scores[choice] = another_uniform(at.scores[seed_at], choice)
            else:
                length = at.x[net.move_source[choice]] if own.by_length else 1
                at.scores[choice] = own.weight[choice - net.n_options] * length
    return allocate(own.graph, net, at.x, server, at.scores, rule_cache(net, at.scores, 1))


def by_server_and_rank(topology: Topology, ranks: Reals) -> Integers:
    """The activities, with each server's in the order of their ranks."""
    return np.lexsort((ranks, topology.activity_server))


@inlined
def in_turn_by_rank(at: RuleContext, decision: int, draw: float) -> int:
    """What connected servers come to if each in turn places its units by ranks without ties.

    It only saves the time of freeing the units and asking each server.
    """
    net, graph, order = at.net, at.parameters.graph, at.parameters.ranked
    members, left = group_servers(graph, decision - net.n_routings), rule_cache(net, at.scores, 1)
    for place in group_queues(graph, decision - net.n_routings):
        left[graph.nodes[place] - net.n_servers] = at.x[graph.nodes[place] - net.n_servers]
    for place in members:
        free = on_duty(net, at.x, graph.nodes[place])
        for number in choices(at, net.n_routings + graph.nodes[place]):
            activity = order[number - net.n_options]
            queue = net.move_source[net.n_options + activity]
            units = min(free, int(left[queue]))
            free, left[queue] = free - units, left[queue] - units
            at.scores[net.n_options + activity] = units - at.x[graph.units_at + activity]
    return ALLOCATED
