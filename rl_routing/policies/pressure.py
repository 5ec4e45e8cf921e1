"""What a served job runs into, for the rules that look one queue ahead."""

import numpy as np

from rl_routing.engine import TopologyArrays, inlined
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals


@inlined
def pressure(
    net: TopologyArrays, x: Integers, queue: int, weights: Reals, probabilities: Reals
) -> float:
    """Weight × length, less that of the next queue: the least at a choice, the mean at a draw."""
    junction, least, mean = net.next_junction[queue], np.inf, 0.0
    for option in range(net.option_start[junction], net.option_start[junction + 1]):
        ahead = weights[net.option_queue[option]] * x[net.option_queue[option]]
        least, mean = min(least, ahead), mean + probabilities[option] * ahead
    return weights[queue] * x[queue] - (mean if net.is_draw[junction] else least)


def queues_ahead(topology: Topology) -> tuple[Integers, Integers]:
    """For `Rule.reads`: each server, with every queue that its jobs can come to next."""
    pairs = {
        (activity.server, ahead)
        for activity in topology.activities
        for ahead in topology.junctions[topology.queues[activity.queue].next].options
    }
    servers, queues = np.array(list(pairs)).T
    return servers, queues
