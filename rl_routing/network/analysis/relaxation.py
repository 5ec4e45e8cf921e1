"""How long a network takes to forget its state, from its parameters alone.

Lengths of time are in mean gaps between arrivals, so they are also numbers of arrivals.
"""

import math

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.flows import shares
from rl_routing.network.model import Network
from rl_routing.support.arrays import Reals

# Losses hold the backlog at any load. Only a simulation can tell how soon it is then forgotten.
LOAD_WITH_LOSSES = 0.7
# The means of successive batches are nearly independent if each lasts this many relaxation times.
RELAXATIONS_PER_BATCH = 2.5


def mixed_scv(network: Network) -> Reals:
    """The scv of the service time of a random job at each server. Unequal rates raise it."""
    topology, flows = network.topology, capacity(network).flows.by_activity
    jobs, first, second = (
        np.bincount(topology.activity_server, flows / network.step_rates**k, topology.n_servers)
        for k in range(3)
    )
    spread = np.divide(jobs * second, first**2, out=np.ones(len(jobs)), where=first**2 > 0)
    if not network.own_services:
        return (1 + network.scv) * spread - 1
    squares = shares(topology.activity_server, flows / network.step_rates**2)
    scv = np.bincount(topology.activity_server, squares * network.step_scv, topology.n_servers)
    return (1 + scv) * spread - 1


def least_batch(network: Network, load: float, service_scv: float) -> float:
    """The shortest batch for one queue at this load, by its relaxation time in heavy traffic."""
    if network.topology.loses_jobs:
        load = min(load, LOAD_WITH_LOSSES)
    variability = min(gaps.scv for gaps in network.gaps) + service_scv
    return RELAXATIONS_PER_BATCH * variability * load / (1 - load) ** 2 if load < 1 else math.inf
