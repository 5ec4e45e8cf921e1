"""Which servers and queues have to do with each other."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Flags, Integers, Reals

FEW_SERVERS = 24  # beyond, idling for the sake of others costs more exploring than it gains


def onward(topology: Topology, shares: Reals) -> Any:
    """Sparse [queues, queues]: where a served job goes, for these shares of the options."""
    shape = len(topology.junctions), topology.n_buffers + 1
    options = sparse.csr_array((shares, (topology.option_junction, topology.option_queue)), shape)
    return options[topology.next_junction][:, :-1]


@lru_cache(maxsize=16)
def teams(topology: Topology) -> Integers:
    """By server. Those that share a queue, even by way of others, are one team."""
    serves = row_layout_of(topology).serves
    return sparse.csgraph.connected_components(serves @ serves.T, directed=False)[1]


def shares_a_queue(topology: Topology) -> Flags:
    return np.bincount(teams(topology))[teams(topology)] > 1


def may_idle(topology: Topology) -> Flags:
    """By server: whether waiting could pay, for a better server, a dearer job or room ahead."""
    costs_differ = topology.can_lose.any() or np.ptp(topology.buffer_cost) > 0
    return shares_a_queue(topology) | (costs_differ and topology.n_servers <= FEW_SERVERS)


@lru_cache(maxsize=16)
def nearby_queues(topology: Topology) -> tuple[Integers, Integers]:
    """Those of a server's team, and of the servers that its jobs visit next."""
    serves, team = row_layout_of(topology).serves, teams(topology)
    members = sparse.csr_array((np.ones(len(team)), (team, np.arange(len(team)))))
    own = members @ serves
    ahead = own @ onward(topology, np.ones(len(topology.option_queue))) @ serves.T @ serves
    return (own + ahead)[team].nonzero()
