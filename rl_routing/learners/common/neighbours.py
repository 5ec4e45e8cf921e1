"""The queues near each server. On a large network, a learned policy reacts only to these."""

from functools import lru_cache

import numpy as np

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.aggregates import summing
from rl_routing.network.analysis.flows import routing_matrix
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers


@lru_cache(maxsize=16)
def nearby_queues(topology: Topology) -> tuple[Integers, Integers]:
    """Pairs of a server and a queue: its connected servers' queues, and the next servers'."""
    serves, group = row_layout_of(topology).serves, topology.server_group
    own = summing(group, group.max() + 1) @ serves
    ahead = own @ routing_matrix(topology, np.ones(len(topology.option_queue))) @ serves.T @ serves
    return (own + ahead)[group].nonzero()
