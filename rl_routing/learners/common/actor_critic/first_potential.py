"""The actor's first potential: a sum of squared workloads, whose policy is usually stable."""

import numpy as np
from scipy import sparse

from rl_routing.learners.common.actor_critic.aggregates import (
    Counts,
    Kind,
    distinct_queues,
    is_small,
    summing,
)
from rl_routing.learners.common.actor_critic.neighbours import may_idle
from rl_routing.learners.common.actor_critic.visits import Outlook
from rl_routing.support.arrays import Reals

STEEPNESS = 2.0
REWARD_OF_SERVICE = 2.0  # so that a server which may idle seldom does
LEAST_INDEX = 0.1  # of a queue whose jobs cost nothing


def _by_basis(counts: Counts, to_come: Reals, present: Reals | None = None) -> Reals:
    """From [queues, n] to [basis, n]. A job that is sure of its service lacks the present part."""
    out = np.zeros((counts.size, to_come.shape[1]))
    for kind in (Kind.QUEUE, Kind.UNITS):
        own = counts.kind == kind
        values = to_come if kind == Kind.QUEUE or present is None else to_come - present
        out[counts.first[own]] = values[counts.queue[own]]
    return out


def _squares_on_small(outlook: Outlook, counts: Counts) -> Reals:
    """Of the visits still to come to each queue, and to each server from its own queues."""
    network = outlook.network
    topology, distinct = network.topology, distinct_queues(network.topology)
    index = topology.buffer_cost + topology.loss_cost * network.abandon_rates
    index = (index / (index.mean() or 1) + LEAST_INDEX)[counts.queue[counts.kind == Kind.QUEUE]]
    own_queue = summing(distinct, len(index)).T
    queues = _by_basis(counts, outlook.to_come(own_queue), own_queue.toarray())
    is_alone = topology.only_server < topology.n_servers
    servers = _by_basis(counts, outlook.to_come(outlook.served_by * is_alone[:, None]))
    return queues * index @ queues.T + servers @ servers.T


def _squares_on_large(outlook: Outlook, counts: Counts) -> Reals:
    """Of each server's jobs and of its work to come, over its capacity."""
    capacity = outlook.network.topology.units * outlook.estimates.pooled_rates()
    own, squared = np.isin(counts.kind, (Kind.HERE, Kind.TO_COME)), np.zeros(counts.size)
    servers = counts.server[own]
    squared[counts.first[own]] = 1 / capacity[servers] / np.bincount(servers)[servers]
    return np.diag(squared)


def _curvature(outlook: Outlook, counts: Counts, form: Reals) -> float:
    """Along the typical service."""
    topology = outlook.network.topology
    services = (outlook.onward - sparse.eye_array(topology.n_buffers)).T
    moves = (counts.weights[:, : topology.n_buffers] @ services).toarray()
    by_queue = (form[np.ix_(counts.first, counts.first)] @ moves * moves).sum(axis=0)
    return float(np.average(by_queue[topology.activity_queue], weights=outlook.services))


def first_form(outlook: Outlook, counts: Counts) -> Reals:
    topology = outlook.network.topology
    form = (
        _squares_on_small(outlook, counts)
        if is_small(topology)
        else _squares_on_large(outlook, counts)
    )
    # Where queues are long, a switching curve has far to go, and a steep one moves slowly.
    mean_queue = outlook.estimates.mean_jobs / np.count_nonzero(counts.kind == Kind.QUEUE)
    steepness = STEEPNESS / (1 + mean_queue)
    form *= steepness / _curvature(outlook, counts, form)
    work = outlook.work @ sparse.csr_array(may_idle(topology)[:, None].astype(float))
    form[0] = REWARD_OF_SERVICE * _by_basis(counts, outlook.to_come(work), work.toarray())[:, 0]
    # A loss weighs as much as the services during which a job would run up the same cost.
    cost_of_service = topology.buffer_cost.mean() / outlook.network.step_rates.mean()
    fee = topology.loss_cost.max() / cost_of_service if cost_of_service else 1.0
    # An arrival is at first turned away if waiting for the jobs ahead costs more than its loss.
    per_service = steepness if topology.turns_away.any() else REWARD_OF_SERVICE
    form[0, counts.first[counts.kind == Kind.FEE]] = per_service * fee
    return form
