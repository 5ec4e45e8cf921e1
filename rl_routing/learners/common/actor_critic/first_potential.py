"""The actor's first potential: a sum of squared workloads, whose policy is usually stable.

A workload is the number of visits, to one queue or server, that the jobs in the network are still
expected to make. Each function here gives a potential as its matrix M; see potential.py.
"""

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.aggregates import (
    AggregateKind,
    Aggregates,
    distinct_queues,
    summing,
)
from rl_routing.learners.common.actor_critic.visits import ExpectedVisits
from rl_routing.support.arrays import Flags, Reals

STEEPNESS = 2.0  # the second difference along a typical service, where queues are short
REWARD_OF_SERVICE = 2.0  # so that a server which may idle seldom does
LEAST_WEIGHT = 0.1  # of a queue whose jobs cost nothing


def _by_basis(aggregates: Aggregates, to_come: Reals, present: Reals | None = None) -> Reals:
    """From the visits to come of a job in each queue, [queues, n], to weights [basis, n].

    For a job in non-preemptive service, the `present` visit is left out.
    """
    out = np.zeros((aggregates.size, to_come.shape[1]))
    for kind in (AggregateKind.QUEUE, AggregateKind.UNITS):
        own = aggregates.kind == kind
        values = to_come if kind == AggregateKind.QUEUE or present is None else to_come - present
        out[aggregates.first[own]] = values[aggregates.queue[own]]
    return out


def squares_by_queue(visits: ExpectedVisits, aggregates: Aggregates) -> Reals:
    """The sum of each queue's squared workload, weighted by its cost, and of each server's.

    A server's workload counts only the queues that it does not share. Each square is divided by its
    server's units, so that a larger pool is given more jobs.
    """
    topology = visits.topology
    cost = topology.cost_while_waiting + topology.loss_cost * visits.network.abandon_rates
    examples = aggregates.queue[aggregates.kind == AggregateKind.QUEUE]
    units = np.zeros(topology.n_buffers)  # of the largest pool that serves the queue
    np.maximum.at(units, topology.activity_queue, topology.mean_units[topology.activity_server])
    weight = (cost[examples] / (cost.mean() or 1) + LEAST_WEIGHT) / units[examples]
    own_queue = summing(distinct_queues(topology), len(weight)).T
    queues = _by_basis(aggregates, visits.to_come(own_queue), own_queue.toarray())
    is_unshared = topology.only_server < topology.n_servers
    servers = _by_basis(aggregates, visits.to_come(visits.served_by * is_unshared[:, None]))
    return queues * weight @ queues.T + servers / topology.mean_units @ servers.T


def squares_by_server(visits: ExpectedVisits, aggregates: Aggregates) -> Reals:
    """The squares of each server's backlog and workload, over its capacity."""
    capacity = visits.topology.mean_units * visits.estimates.pooled_rates()
    own = np.isin(aggregates.kind, (AggregateKind.BACKLOG, AggregateKind.WORKLOAD))
    servers, squared = aggregates.server[own], np.zeros(aggregates.size)
    squared[aggregates.first[own]] = 1 / capacity[servers] / np.bincount(servers)[servers]
    return np.diag(squared)


def _curvature(visits: ExpectedVisits, aggregates: Aggregates, squares: Reals) -> float:
    """The potential's second difference along a service, on average over the services seen."""
    topology = visits.topology
    services = (visits.routing - sparse.eye_array(topology.n_buffers)).T
    steps = (aggregates.weights[:, : topology.n_buffers] @ services).toarray()
    by_queue = (squares[np.ix_(aggregates.first, aggregates.first)] @ steps * steps).sum(axis=0)
    return float(np.average(by_queue[topology.activity_queue], weights=visits.services))


def matrix(
    visits: ExpectedVisits, aggregates: Aggregates, squares: Reals, may_idle: Flags
) -> Reals:
    """The first potential: the scaled squares, and linear terms that discourage idling and loss.

    The linear terms are in row 0, that of the constant. Only the upper triangle is meant.
    """
    topology = visits.topology
    # Where queues are long, learning must move the switching curves far, and under a steep
    # potential a step of a given KL divergence moves them only a little.
    mean_queue = visits.estimates.mean_jobs / np.count_nonzero(
        aggregates.kind == AggregateKind.QUEUE
    )
    steepness = STEEPNESS / (1 + mean_queue)
    found = squares * (steepness / _curvature(visits, aggregates, squares))
    work = visits.work @ sparse.csr_array(may_idle[:, None].astype(float))
    found[0] = REWARD_OF_SERVICE * _by_basis(aggregates, visits.to_come(work), work.toarray())[:, 0]
    # A preemptive unit earns that reward times its activity's speed. A take makes up the rest, or a
    # pool would idle half the time beside long jobs.
    takes = aggregates.kind == AggregateKind.TAKE
    activity = aggregates.weights[takes].nonzero()[1] - row_layout_of(topology).waiting
    shortfall = np.maximum(1 - visits.estimates.speeds()[activity], 0)
    found[0, aggregates.first[takes]] = -REWARD_OF_SERVICE * shortfall
    # `services` is the largest loss cost, in units of a job's holding cost over one mean service.
    cost_of_service = topology.cost_while_waiting.mean() / visits.network.step_rates.mean()
    services = topology.loss_cost.max() / cost_of_service if cost_of_service else 1.0
    # An arrival is at first turned away if waiting for the jobs ahead costs more than its loss.
    per_service = steepness if topology.turns_away.any() else REWARD_OF_SERVICE
    found[0, aggregates.first[aggregates.kind == AggregateKind.LOSS]] = per_service * services
    return found
