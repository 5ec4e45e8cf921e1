"""Which products of basis functions are features.

The basis is z = (1, then for each merged buffer x, 1 − exp(−x) and 1 − exp(−x / 4)). A small
network has every product. A large one has those of buffers that are near each other: whose jobs
will soon meet at a server.
"""

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import NotApplicableError

KINDS = 3  # of basis function for each buffer; the first is x itself


def steps_to_pass(topology: Topology) -> Reals:
    """[merged, merged]: in how many steps a job in the first is in the second; else infinity."""
    steps = np.full((topology.n_merged, topology.n_merged), np.inf)
    for buffers in topology.route_buffers:
        merged = topology.merged_buffer[buffers]
        for position, buffer in enumerate(merged):
            steps[buffer, merged[position:]] = np.arange(len(merged) - position)
    return steps


def merged_servers(topology: Topology) -> Integers:
    return topology.buffer_server[np.unique(topology.merged_buffer, return_index=True)[1]]


def _distances(topology: Topology) -> Reals:
    """The fewest steps, of both jobs together, after which they are at the same server."""
    steps, servers = steps_to_pass(topology), merged_servers(topology)
    distances = np.full_like(steps, np.inf)
    for server in np.unique(servers):
        to_server = steps[:, servers == server].min(axis=1)
        distances = np.minimum(distances, to_server[:, None] + to_server)
    return distances


def choose_products(topology: Topology, most: int) -> Integers:
    """[features, 2]: pairs p ≤ q of basis functions."""
    size = topology.n_merged
    if (needed := (KINDS + 1) * size) > most:
        raise NotApplicableError(
            f"td_pi needs {needed:,} features for this network's {size:,} distinct buffers, "
            f"but algorithm.most_features is {most:,}."
        )
    p, q = (index[1:] for index in np.triu_indices(1 + KINDS * size))
    (first, first_kind), (second, second_kind) = np.divmod(p - 1, KINDS), np.divmod(q - 1, KINDS)
    distance = np.where(first == second, -1, _distances(topology)[first, second])
    # First what one buffer needs, then plain products of buffers that meet, then all the rest.
    plain = (first_kind == 0) & (second_kind == 0)
    tier = np.select(
        [(p == 0) | (plain & (first == second)), plain & np.isfinite(distance)], [0, 1], 2
    )
    kept = np.sort(np.lexsort((distance, tier))[:most])
    return np.column_stack([p[kept], q[kept]])
