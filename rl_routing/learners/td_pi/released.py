"""Opens a checkpoint of method version 1, as features and an actor that decide as it did.

Its basis was three functions of each merged buffer, and no server idled. It saved neither its
pairs nor their limit, so they are chosen again, as many as it has weights.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.learners.common.actor_critic.aggregates import n_inputs, summing
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.rate_estimates import RateEstimates
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals

KINDS = 3  # of basis function for each buffer; the first is x itself


def _steps_to_pass(topology: Topology) -> Reals:
    """[merged, merged]: in how many steps a job in the first is in the second; else infinity."""
    steps = np.full((topology.n_merged, topology.n_merged), np.inf)
    for buffers in topology.route_buffers:
        merged = topology.merged_buffer[buffers]
        for position, buffer in enumerate(merged):
            steps[buffer, merged[position:]] = np.arange(len(merged) - position)
    return steps


def _distances(topology: Topology) -> Reals:
    """The fewest steps, of both jobs together, after which they are at the same server."""
    examples = np.unique(topology.merged_buffer, return_index=True)[1]
    steps, servers = _steps_to_pass(topology), topology.buffer_server[examples]
    distances = np.full_like(steps, np.inf)
    for server in np.unique(servers):
        to_server = steps[:, servers == server].min(axis=1)
        distances = np.minimum(distances, to_server[:, None] + to_server)
    return distances


def _products(topology: Topology, most: int) -> Integers:
    """[features, 2]: pairs p ≤ q of basis functions."""
    size = topology.n_merged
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


def converted(state: dict[str, Any], estimates: RateEstimates) -> tuple[Features, Reals]:
    topology, theta = estimates.topology, state["actor"]["theta"]
    size, jobs = topology.n_merged, sparse.eye_array(topology.n_buffers, n_inputs(topology))
    basis = summing(topology.merged_buffer, size) @ jobs, np.zeros(size), np.ones(size, dtype=bool)
    no_idling = np.zeros(topology.n_servers, dtype=bool)
    features = Features(topology, *basis, _products(topology, len(theta)), no_idling, True)
    # Its scores were multiplied by rates, in events for each mean step.
    return features, theta * state["mean_step"] * estimates.pooled_rates().mean()
