"""Scheduling by fixed ranks, and the costs that the classical rules rank queues by."""

import numpy as np

from rl_routing.engine import TIE_TOLERANCE, TopologyArrays, draw_smallest, inlined
from rl_routing.network.model import Network, Topology
from rl_routing.support.arrays import Reals


def queue_costs(network: Network) -> Reals:
    """By queue: the holding cost or, where that is 0, the rate at which abandonment costs."""
    topology = network.topology
    abandoning = topology.loss_cost * network.abandon_rates
    return np.where(topology.buffer_cost > 0, topology.buffer_cost, abandoning)


def has_ties(topology: Topology, ranks: Reals) -> bool:
    """Whether some server has two activities of equal rank."""
    order = np.lexsort((ranks, topology.activity_server))
    same_server = np.diff(topology.activity_server[order]) == 0
    return bool(
        (same_server & np.isclose(ranks[order][1:], ranks[order][:-1], TIE_TOLERANCE, 0)).any()
    )


@inlined
def serve_by_rank(net: TopologyArrays, decision: int, ranks: Reals, draw: float) -> int:
    """The activity with the smallest rank; among equals, the one whose job came first.

    `ranks` is the rule's scratch, with an infinite rank for each activity that has no waiting job.
    """
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    best = 1e300
    for choice in range(start, stop):
        best = min(best, ranks[choice])
    best += TIE_TOLERANCE * abs(best)
    for choice in range(start, stop):
        came = ranks[net.since_at + net.move_source[choice]]
        ranks[choice] = came if ranks[choice] <= best else np.inf
    return draw_smallest(net, decision, ranks, draw)
