"""Intervals that also cover what an evaluation may have missed.

Student's interval takes its width from the spread between episodes, so it has none if no episode
lost a job. Losses and waits come in bursts, which are close to a Poisson process when they are
rare. Their total gets the gamma interval of Fay and Feuer (Statistics in Medicine 16, 1997).
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from rl_routing.network.analysis.day import peak_load
from rl_routing.network.analysis.reach import NEVER, first_stream
from rl_routing.network.analysis.relaxation import mixed_scv
from rl_routing.network.model import Network, Topology
from rl_routing.support.arrays import Flags, Reals

MOST_LOAD = 0.95  # at a higher load a room fills often, and the episodes show the bursts' size
NORMAL_QUANTILE = float(special.ndtri(0.975))


def burst_size(network: Network, longest_queue: Any = np.inf) -> Any:
    """The jobs in the burst that a lost or waiting job belongs to.

    In M/M/1 with a large room, that is (1 + ρ) / (1 − ρ) on average. A short queue empties sooner.
    """
    load = min(peak_load(network), MOST_LOAD)
    variability = (max(gaps.scv for gaps in network.gaps) + mixed_scv(network).max()) / 2
    return max(variability, 1) * np.minimum((1 + load) / (1 - load), 1 + longest_queue)


@lru_cache(maxsize=16)
def loss_bursts(network: Network) -> Reals:
    """By queue: the size of a burst of losses, or 0 where there can be none."""
    topology = network.topology
    if not topology.loses_jobs:
        return np.zeros(topology.n_buffers)
    server_room = np.append(topology.server_room, np.inf)[topology.only_server]
    with np.errstate(divide="ignore"):
        within_patience = network.arrival_rate / network.abandon_rates
    longest = np.minimum.reduce([topology.buffer_room, server_room, within_patience])
    is_reached = first_stream(topology) != NEVER
    return burst_size(network, longest) * (topology.counts_losses & is_reached)


def upper_limit(amounts: Any, burst: Any) -> Reals:
    """The upper 97.5% limit on the mean of Σ `amounts` over the episodes, which are the first axis.

    It allows for one more burst, of the size `burst`, than was seen.
    """
    mean = amounts.sum(axis=0) + burst
    variance = len(amounts) * amounts.var(axis=0, ddof=1) + np.square(burst)
    scale = np.divide(variance, mean, out=np.zeros_like(variance), where=variance > 0)
    shape = np.divide(mean, scale, out=np.ones_like(variance), where=variance > 0)
    return np.where(variance > 0, scale * special.gammaincinv(shape, 0.975), mean)


def missed(amounts: Any, burst: Any) -> Reals:
    """What the upper limit adds to the usual half-width of Σ `amounts`, in quadrature."""
    usual = NORMAL_QUANTILE**2 * len(amounts) * amounts.var(axis=0, ddof=1)
    return np.sqrt(np.maximum((upper_limit(amounts, burst) - amounts.sum(axis=0)) ** 2 - usual, 0))


def streams_that_can_lose(topology: Topology) -> Flags:
    """By stream: whether its jobs can come to a queue that loses jobs."""
    at_risk = topology.counts_losses
    while True:
        options = np.append(at_risk, False)[topology.option_queue]
        junctions = np.bincount(topology.option_junction, options) > 0
        upstream = at_risk | junctions[topology.next_junction]
        if (upstream == at_risk).all():
            return junctions[: topology.n_streams]
        at_risk = upstream
