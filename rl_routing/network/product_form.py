"""Bernoulli routing in closed form: mean jobs = Σ over servers of ρ / (1 − ρ)."""

import math

import numpy as np
from scipy.optimize import minimize

from rl_routing.network.capacity import normalised_split, require_stabilizable, route_loads
from rl_routing.network.model import Network
from rl_routing.support.arrays import Reals


def has_product_form(network: Network) -> bool:
    """The formula is exact with exponential service and one rate for each server."""
    servers = network.topology.buffer_server
    first_at_server = np.searchsorted(servers, servers)
    one_rate = np.allclose(network.step_rates, network.step_rates[first_at_server], 1e-12, 0)
    return network.exponential and one_rate


def bernoulli_system_time(network: Network, split: Reals) -> float:
    loads = route_loads(network) @ split
    if loads.max() >= 1:
        return math.inf
    return float((loads / (1 - loads)).sum()) / network.arrival_rate


def best_split(network: Network) -> Reals:
    """The split that minimises the formula: a heuristic where the formula is not exact."""
    topology, loads = network.topology, route_loads(network)
    feasible = require_stabilizable(network)
    # No server is this busy at the minimum. Beyond it a parabola replaces the pole at ρ = 1.
    edge = 1 - (1 - feasible.load) / (2 * topology.n_servers)
    streams = topology.route_stream

    def log_mean_jobs(weights: Reals) -> tuple[float, Reals]:
        totals = np.maximum(np.bincount(streams, weights), 1e-12)
        split = weights / totals[streams]
        load = loads @ split
        inside = np.minimum(load, edge)
        beyond, spare = load - inside, 1 - inside
        jobs = (inside / spare + beyond / spare**2 + beyond**2 / spare**3).sum() + 1e-300
        slope = (1 / spare**2 + 2 * beyond / spare**3) @ loads / jobs
        gradient = (slope - np.bincount(streams, slope * split)[streams]) / totals[streams]
        # The penalty fixes the scale of the weights, which the split does not depend on.
        return np.log(jobs) + ((totals - 1) ** 2).sum(), gradient + 2 * (totals - 1)[streams]

    solution = minimize(
        log_mean_jobs,
        feasible.split,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * topology.n_routes,
        options={"ftol": 1e-15, "gtol": 1e-10, "maxls": 100},
    )
    return normalised_split(topology, solution.x)
