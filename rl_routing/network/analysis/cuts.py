"""Cuts, and the constants m and Δ_G that Theorem 1 of the paper takes from them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network, Topology

# Cuts can be exponentially many. Listing stops after this many set comparisons, about a second.
MAX_COMPARISONS = 5_000_000


@dataclass(frozen=True)
class TheoremRange:
    """The range of GSP's parameters that Theorem 1 asks for: 1 < γ < β < m^(1 / (2 + Δ_G))."""

    m: float
    delta_g: int

    @property
    def beta_max(self) -> float:
        """The upper bound on β."""
        return float(self.m ** (1 / (2 + self.delta_g)))

    def contains(self, beta: float, gamma: float) -> bool:
        """Whether β and γ are in the range."""
        return 1 < gamma < beta < self.beta_max


@lru_cache(maxsize=8)
def minimal_cuts(topology: Topology) -> list[list[int]] | None:
    """The minimal sets of servers that meet every route, or None if they are too many to list.

    Berge's method: add one route at a time, and extend the sets that miss it.
    """
    cuts, comparisons = [0], 0
    for servers in sorted({frozenset(route.servers) for route in topology.routes}, key=sorted):
        on_route = sum(1 << server for server in servers)
        meeting = [cut for cut in cuts if cut & on_route]
        missing = [cut for cut in cuts if not cut & on_route]
        cuts = list(meeting)
        for server in servers:
            rivals = [cut for cut in meeting if cut >> server & 1]
            comparisons += len(meeting) + len(missing) * (len(rivals) + 100)
            if comparisons > MAX_COMPARISONS:
                return None
            extended = (cut | 1 << server for cut in missing)
            cuts += [cut for cut in extended if not any(rival & cut == rival for rival in rivals)]
    return [[s for s in range(topology.n_servers) if cut >> s & 1] for cut in cuts]


def delta_g(network: Network) -> int:
    """Δ_G: 1 if some cut's slowest servers lie deeper than its fastest ones' depths add up to.

    A server's depth is its latest step on any route. With too many cuts to list, Δ_G is 1.
    """
    topology = network.topology
    cuts = minimal_cuts(topology)
    if cuts is None:
        return 1
    depth = np.zeros(topology.n_servers, dtype=int)
    np.maximum.at(depth, topology.buffer_server, topology.buffer_step + 1)
    # Where steps have their own rates, a server's speed is that of its mean step.
    steps = np.maximum(topology.server_buffers.sum(axis=1), 1)
    mean_service = topology.server_buffers @ (1 / network.step_rates) / steps / topology.mean_units
    for cut in cuts:
        times = mean_service[cut]
        fastest, slowest = times <= times.min() * (1 + 1e-9), times >= times.max() * (1 - 1e-9)
        if not fastest.all() and depth[cut][slowest].min() > depth[cut][fastest].sum():
            return 1
    return 0


def theorem_range(network: Network) -> TheoremRange:
    """The theorem's range on a network, where m is the capacity over the arrival rate."""
    return TheoremRange(m=1 / capacity(network).load, delta_g=delta_g(network))
