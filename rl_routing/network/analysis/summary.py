"""The figures that `analyze` reports about a network."""

from typing import Any

import numpy as np

from rl_routing.network.analysis.capacity import capacity, is_overloaded, limiting_servers
from rl_routing.network.analysis.cuts import minimal_cuts, theorem_range
from rl_routing.network.analysis.day import busiest_period
from rl_routing.network.analysis.product_form import bernoulli_system_time, best_flows, is_exact
from rl_routing.network.model import Network


def _of_routes(network: Network) -> dict[str, Any]:
    topology = network.topology
    if not topology.has_routes:
        return dict.fromkeys(("routes", "buffers", "cuts", "m", "delta_g", "beta_max"))
    allowed, cuts = theorem_range(network), minimal_cuts(topology)
    steps = zip(topology.buffer_server, topology.buffer_route, topology.buffer_step)
    return {
        "routes": [[topology.servers[s] for s in route.servers] for route in topology.routes],
        "buffers": [
            {"server": topology.servers[server], "route": int(route) + 1, "step": int(step) + 1}
            for server, route, step in steps
        ],
        "cuts": None if cuts is None else len(cuts),
        "m": allowed.m,
        "delta_g": allowed.delta_g,
        "beta_max": allowed.beta_max if capacity(network).stabilizable else None,
    }


def analyse(network: Network) -> dict[str, Any]:
    """The contents of `analysis.json`. What does not apply is None."""
    topology, found, flows = network.topology, capacity(network), best_flows(network)
    split = flows.option_shares[: topology.n_options]
    exact = found.stabilizable and is_exact(network)
    return {
        "network": network.name,
        "arrival_rate": network.arrival_rate,
        "capacity": found.rate,
        "load": found.load,
        **dict(zip(("busiest_period", "peak_load"), busiest_period(network) or (None, None))),
        "stabilizable": found.stabilizable,
        "can_lose_jobs": topology.loses_jobs,
        "overloaded": is_overloaded(network),
        "detours": bool(network.graph and network.graph.detours),
        "servers": list(topology.servers),
        "limiting_servers": [
            topology.servers[s] for s in np.flatnonzero(limiting_servers(network))
        ],
        **_of_routes(network),
        "queues": topology.queue_names,
        "columns": topology.column_names,
        "choices": topology.choice_names,
        "bernoulli_split": split.tolist() if found.stabilizable else None,
        "bernoulli_system_time": bernoulli_system_time(network, split) if exact else None,
        "server_loads": flows.loads.tolist(),
    }
