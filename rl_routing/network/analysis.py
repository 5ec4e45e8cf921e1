"""What can be said of a network without simulating it."""

from typing import Any

import numpy as np

from rl_routing.network.capacity import capacity, limiting_servers, route_loads
from rl_routing.network.cuts import minimal_cuts, theorem_range
from rl_routing.network.model import Network
from rl_routing.network.product_form import bernoulli_system_time, best_split, has_product_form


def analyse(network: Network) -> dict[str, Any]:
    """The contents of `analysis.json`. What does not apply is None."""
    topology, found, allowed = network.topology, capacity(network), theorem_range(network)
    split = best_split(network) if found.stabilizable else None
    exact = split is not None and has_product_form(network)
    cuts = minimal_cuts(topology)
    return {
        "network": network.name,
        "arrival_rate": network.arrival_rate,
        "capacity": found.rate,
        "load": found.load,
        "stabilizable": found.stabilizable,
        "servers": list(topology.servers),
        "limiting_servers": [
            topology.servers[s] for s in np.flatnonzero(limiting_servers(network))
        ],
        "routes": [[topology.servers[s] for s in route.servers] for route in topology.routes],
        "buffers": [
            {"server": topology.servers[server], "route": int(route) + 1, "step": int(step) + 1}
            for server, route, step in zip(
                topology.buffer_server, topology.buffer_route, topology.buffer_step
            )
        ],
        "cuts": None if cuts is None else len(cuts),
        "m": allowed.m,
        "delta_g": allowed.delta_g,
        "beta_max": allowed.beta_max if found.stabilizable else None,
        "bernoulli_split": None if split is None else split.tolist(),
        "bernoulli_system_time": bernoulli_system_time(network, split)
        if exact and split is not None
        else None,
        "server_loads": (route_loads(network) @ (found.split if split is None else split)).tolist(),
    }
