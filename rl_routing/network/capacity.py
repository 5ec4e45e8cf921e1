"""How much a network can carry: the linear programme over splits."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rl_routing.network.model import Network, Topology
from rl_routing.support.arrays import Flags, Reals
from rl_routing.support.errors import InputError

# A load this near 1 is 1 but for rounding.
FULL_LOAD = 1 - 1e-9


@dataclass(frozen=True)
class Capacity:
    rate: float  # the largest total arrival rate that can be carried
    load: float
    split: Reals  # a split under which no server's load is above `load`

    @property
    def stabilizable(self) -> bool:
        return self.load < FULL_LOAD


def route_loads(network: Network) -> Reals:
    """[servers, routes]: each server's load if a route took all of its stream."""
    topology = network.topology
    work = np.zeros((topology.n_servers, topology.n_routes))
    np.add.at(work, (topology.buffer_server, topology.buffer_route), 1 / network.step_rates)
    return work * network.arrival_rates[topology.route_stream]


def normalised_split(topology: Topology, weights: Reals) -> Reals:
    """Route weights scaled so that each stream's sum to 1."""
    totals = np.bincount(topology.route_stream, weights)
    return weights / totals[topology.route_stream]


def _solve_over_splits(
    topology: Topology, loads: Reals, extra: Reals, limits: Reals, costs: Reals
) -> tuple[Reals, Reals]:
    """Minimise costs·y over splits p and y ≥ 0, subject to loads·p + extra·y ≤ limits."""
    from scipy.optimize import linprog  # slow to import, and a mistyped key should not wait

    # The solver's tolerances are absolute, so each route's share is measured by its own load.
    scale = np.maximum(loads.max(axis=0), 1.0)
    in_stream = topology.route_stream == np.arange(topology.n_streams)[:, None]
    solution = linprog(
        np.concatenate([np.zeros(topology.n_routes), costs]),
        A_ub=np.hstack([loads / scale, extra]),
        b_ub=limits,
        A_eq=np.hstack([in_stream / scale, np.zeros((topology.n_streams, len(costs)))]),
        b_eq=np.ones(topology.n_streams),
    )
    if not solution.success:
        raise RuntimeError(f"The capacity could not be computed: {solution.message}")
    shares, rest = np.split(solution.x, [topology.n_routes])
    return normalised_split(topology, np.maximum(shares, 0) / scale), rest


@lru_cache(maxsize=16)
def capacity(network: Network) -> Capacity:
    """Minimise the busiest server's load over all splits."""
    topology, loads = network.topology, route_loads(network)
    rough_split = normalised_split(topology, 1 / loads.max(axis=0))
    split, _ = _solve_over_splits(
        topology,
        loads / (loads @ rough_split).max(),
        extra=-np.ones((topology.n_servers, 1)),
        limits=np.zeros(topology.n_servers),
        costs=np.ones(1),
    )
    load = float((loads @ split).max())
    return Capacity(rate=network.arrival_rate / load, load=load, split=split)


def limiting_servers(network: Network) -> Flags:
    """The servers that are full at capacity, whichever split carries it."""
    topology = network.topology
    loads = route_loads(network) / capacity(network).load
    limiting = np.ones(topology.n_servers, dtype=bool)
    while True:
        _, slack = _solve_over_splits(
            topology,
            loads,
            extra=np.eye(topology.n_servers),
            limits=np.full(topology.n_servers, 1 + 1e-9),
            costs=-limiting.astype(float),
        )
        relieved = limiting & (slack > 1e-5)
        if not relieved.any():
            return limiting
        limiting &= ~relieved


def require_stabilizable(network: Network) -> Capacity:
    found = capacity(network)
    if not found.stabilizable:
        raise InputError(
            f"Network '{network.name}' is overloaded: its load is {found.load:.4g} (arrival rate "
            f"{network.arrival_rate:.6g}, capacity {found.rate:.6g}), so no policy is stable. "
            "Lower the arrival rate, or set network.load below 1."
        )
    return found
