"""TD PI's states in formats 1 and 2.

In method version 1 the basis was three functions of each merged queue, and no server idled. Such a
run gets features and an actor that decide as it did, and a new critic. It saved neither its pairs
nor their limit, so they are chosen again, as many as it has weights.
"""

from dataclasses import asdict

import numpy as np
from scipy import sparse

from rl_routing.learners.common.actor_critic.aggregates import n_inputs, summing
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.td_pi.actor import Actor
from rl_routing.learners.td_pi.rollback import Rollback
from rl_routing.migrations.actor_critic import State, with_later_keys, with_new_critic
from rl_routing.network.model import Network, Topology
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.support.arrays import Integers, Reals

KINDS = 3  # of basis function for each queue; the first is its length


def _steps_to_pass(topology: Topology) -> Reals:
    """[merged, merged]: in how many steps a job in the first is in the second; else infinity."""
    steps = np.full((topology.n_merged, topology.n_merged), np.inf)
    for queues in topology.route_buffers:
        merged = topology.merged_buffer[queues]
        for position, queue in enumerate(merged):
            steps[queue, merged[position:]] = np.arange(len(merged) - position)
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
    # First what one queue needs, then plain products of queues that meet, then all the rest.
    plain = (first_kind == 0) & (second_kind == 0)
    tier = np.select(
        [(p == 0) | (plain & (first == second)), plain & np.isfinite(distance)], [0, 1], 2
    )
    kept = np.sort(np.lexsort((distance, tier))[:most])
    return np.column_stack([p[kept], q[kept]])


def _from_version_1(state: State, topology: Topology) -> State:
    size, jobs = topology.n_merged, sparse.eye_array(topology.n_buffers, n_inputs(topology))
    features = Features(
        topology=topology,
        aggregates=summing(topology.merged_buffer, size) @ jobs,
        offsets=np.zeros(size),
        curved=np.ones(size, dtype=bool),
        pairs=_products(topology, len(state["actor"]["theta"])),
        may_idle=np.zeros(topology.n_servers, dtype=bool),
        by_queue=True,
    )
    # Its scores were multiplied by rates, in events for each mean step.
    rates = RateEstimates.from_state(topology, state["estimates"]).pooled_rates()
    theta = state["actor"]["theta"] * state["mean_step"] * rates.mean()
    return with_new_critic(state, features) | {"actor": Actor.starting_at(theta).state()}


def upgraded(state: State, network: Network) -> State:
    """The state in today's form."""
    if state["iteration"] and "features" not in state:
        state = _from_version_1(state, network.topology)
    return with_later_keys({"rollback": asdict(Rollback())} | state)
