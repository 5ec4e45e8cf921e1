"""The queues at which a default cost would make it pay to lose jobs."""

import numpy as np

from rl_routing.network.analysis.reach import NEVER, first_stream
from rl_routing.network.model import Network, Topology
from rl_routing.support.arrays import Flags, Reals

MOST_SERVICES_AHEAD = 100


def lacks_loss_cost(topology: Topology) -> Flags:
    """Whether each queue can lose a job, or have one turned away, and states no `loss_cost`."""
    stated = np.array([queue.has_loss_cost for queue in topology.queues])
    lacking = topology.can_lose & ~stated
    for stream in topology.option_junction[topology.turns_away]:
        queues = [q for q in topology.junctions[stream].options if q < topology.n_buffers]
        lacking[queues] |= not stated[queues].any()
    return lacking & (first_stream(topology) != NEVER) if lacking.any() else lacking


def default_service_cost(network: Network) -> Reals:
    """The least mean cost of a job's remaining services from each queue, at default costs."""
    topology = network.topology
    fastest = np.zeros(topology.n_buffers)
    np.maximum.at(fastest, topology.activity_queue, network.step_rates)
    own = np.array([0 if q.has_holding_cost else q.holding_cost for q in topology.queues]) / fastest
    cost, starts = own, topology.option_start[:-1]
    for _ in range(MOST_SERVICES_AHEAD):
        by_option = np.append(cost, 0)[topology.option_queue]
        drawn = np.add.reduceat(by_option * network.probabilities, starts)
        onward = np.where(topology.is_draw, drawn, np.minimum.reduceat(by_option, starts))
        before, cost = cost, own + onward[topology.next_junction]
        if (cost == before).all():
            break
    return cost


def lacks_holding_cost(network: Network) -> Flags:
    """Whether at each queue the default `holding_cost` makes giving up cheaper than service."""
    topology = network.topology
    by_default = np.array([not queue.has_holding_cost for queue in topology.queues])
    lacking = by_default & topology.impatient & (topology.loss_cost > 0)
    if not lacking.any():
        return lacking
    is_dearer = default_service_cost(network) > topology.loss_cost * (1 + 1e-9)
    return lacking & is_dearer & (first_stream(topology) != NEVER)
