"""The aggregates: weighted sums over the state, which the features are made of.

On a small network each queue matters by itself. On a large one, sums by server do most of the work.

The sums run over *inputs*: the columns of x, and then some events. An event's input is 0 in every
state and counts only in the Δφ of that event, so that a potential can put a price on it. For each
activity, one such input is 1 when a preemptive unit takes a job. The last input, which makes the
*loss feature*, is the cost of a job that is being lost, over the largest loss cost.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.visits import ExpectedVisits
from rl_routing.markov.servers import shares_a_queue
from rl_routing.network.model import Topology
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.support.arrays import Flags, Integers, Reals

LEAST_VISITS = 0.05  # fewer expected visits count as 0, since every weight costs time at every jump
NOWHERE = -1
NEAR_CAPACITY = 3  # widths; curves bend at the servers' units if the jobs come this near to them


class Allocated(NamedTuple):
    """The servers that are allocated jointly, and the mean jobs in each queue if there are any."""

    servers: Flags
    mean_jobs: Reals


class AggregateKind(IntEnum):
    """What an aggregate sums."""

    QUEUE = 0  # a queue's jobs, but for those in non-preemptive service
    UNITS = 1  # the units on a non-preemptive activity
    TAKE = 2  # an event: a preemptive server that shares a queue with another takes a job
    FREE_UNITS = 3  # of a non-preemptive pool
    FACTOR = 4  # a schedule's present value over its mean
    LOSS = 5  # an event: a loss cost is paid
    BACKLOG = 6  # the jobs that a server can serve
    NEXT = 7  # the jobs that are expected at a server after their present service
    WORKLOAD = 8  # the services that all jobs are still expected to need at a server
    TOTAL = 9  # all jobs
    CONFINED = 10  # the jobs that only some of an allocated group's servers can serve
    GROUP = 11  # all the jobs of an allocated group


@dataclass(frozen=True)
class Aggregates:
    """A list of aggregates. Each one's value is its weights times the inputs, plus its offset."""

    weights: Any  # sparse [aggregates, inputs]
    offsets: Reals
    curved: Flags  # it has two more basis functions; see features.py
    kind: Integers
    queue: Integers  # that it belongs to, or NOWHERE
    server: Integers
    widths: Reals  # of the curves

    @property
    def first(self) -> Integers:
        """By aggregate: the basis function that is its value."""
        return first_bases(self.curved)[:-1]

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return int(first_bases(self.curved)[-1])


def first_bases(curved: Flags) -> Integers:
    """Each aggregate's first basis function, and then the number of basis functions."""
    return np.cumsum([1, *(1 + 2 * curved)])


def n_inputs(topology: Topology) -> int:
    """The number of inputs."""
    return row_layout_of(topology).waiting + topology.n_activities + 1


def input_rates(estimates: RateEstimates) -> Reals:
    """By input: about how often it changes in a unit of time."""
    topology, row = estimates.topology, row_layout_of(estimates.topology)
    served = (estimates.moves[topology.n_options :] + 1) / estimates.time
    served += 0.1 * served.mean()
    rates = np.zeros(row.waiting)
    rates[: topology.n_buffers] = np.bincount(topology.activity_queue, served)
    rates[row.units :][: len(served)] = served
    # The ridge grows with these rates. The loss input, which is last, gets a small one, since it
    # has a single feature where a queue has many.
    return np.concatenate([rates, served, [0.01 * served.mean()]])


def distinct_queues(topology: Topology) -> Integers:
    """By queue: its number, if queues whose jobs have the same route ahead count as one."""
    return topology.merged_buffer if topology.is_classic else np.arange(topology.n_buffers)


def summing(groups: Integers, count: int) -> Any:
    """Sparse [count, members]: the matrix that sums members by their groups."""
    members = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), (groups, members)), (count, len(groups)))


class _Builder:
    """Collects aggregates, starting with those that every network has."""

    def __init__(self, topology: Topology, curved_queues: bool, allocated: Allocated) -> None:
        row, inputs = row_layout_of(topology), sparse.eye_array(n_inputs(topology), format="csr")
        self.parts: list[tuple[Any, ...]] = []
        self.jobs, self.servers = inputs[: topology.n_buffers], np.arange(topology.n_servers)
        self.backlogs = row.serves @ self.jobs
        units, takes = inputs[row.units :][: topology.n_activities], inputs[row.waiting : -1]
        queue_of, server_of = topology.activity_queue, topology.activity_server
        distinct, non_preemptive = distinct_queues(topology), ~topology.preemptive[server_of]
        non_preemptive &= ~allocated.servers[server_of]
        is_allocated = np.bincount(queue_of, allocated.servers[server_of]) > 0
        self.examples = np.unique(distinct, return_index=True)[1]  # of each distinct queue
        waiting = self.jobs - (summing(queue_of, topology.n_buffers) * non_preemptive) @ units
        merged = summing(distinct, len(self.examples)) @ waiting
        merged = merged * ~is_allocated[self.examples, None]
        self.add(AggregateKind.QUEUE, merged, queue=self.examples, curved=curved_queues)
        if is_allocated.any():
            self._add_allocated(topology, np.flatnonzero(is_allocated), allocated.mean_jobs)
        self.add(
            AggregateKind.UNITS, units * non_preemptive[:, None], queue=queue_of, server=server_of
        )
        contested = ~non_preemptive & (shares_a_queue(topology) & ~allocated.servers)[server_of]
        self.add(AggregateKind.TAKE, takes * contested[:, None], queue=queue_of, server=server_of)
        self.varying_units = row.varying_units[:, : row.waiting] @ inputs[: row.waiting]
        is_pool = ~topology.preemptive & ~allocated.servers & (row.fixed_units != 1)
        busy = summing(server_of, topology.n_servers) @ units
        is_pool &= np.bincount(server_of, minlength=topology.n_servers) > 0
        self.add(
            AggregateKind.FREE_UNITS,
            (self.varying_units - busy) * is_pool[:, None],
            server=self.servers,
            curved=True,
            offsets=row.fixed_units,
        )
        factors = topology.layout.factors
        self.add(
            AggregateKind.FACTOR, inputs[row.factors :][: factors.size] / factors.scales[:, None]
        )
        self.add(AggregateKind.LOSS, inputs[-1:] * float(topology.loss_cost.any()))

    def _add_allocated(self, topology: Topology, queues: Integers, mean_jobs: Reals) -> None:
        """Add these queues, and the sums of them that can fill some servers. All are wide."""
        row, group = row_layout_of(topology), topology.server_group
        serves = row.serves.T.toarray()  # [queues, servers]

        def add(kind: AggregateKind, members: Flags, servers: Any, queue: Any = NOWHERE) -> None:
            mean, units = members @ mean_jobs, servers @ topology.mean_units
            widths = np.sqrt(mean + 1)
            bends = np.where(abs(units - mean) < NEAR_CAPACITY * widths, units, np.round(mean))
            weights = sparse.csr_array(members.astype(float)) @ self.jobs
            self.add(kind, weights, queue, curved=True, offsets=-bends, widths=widths)

        add(AggregateKind.QUEUE, np.arange(len(serves)) == queues[:, None], serves[queues], queues)
        groups = np.unique(group[serves[queues].any(axis=0)])[:, None] == group
        sets = serves[queues[np.unique(row.server_set[queues], return_index=True)[1]]]
        sets = sets[sets.sum(axis=1) < np.bincount(group)[group[sets.argmax(axis=1)]]]
        for kind, servers in ((AggregateKind.CONFINED, sets), (AggregateKind.GROUP, groups)):
            members = servers @ serves.T == serves.sum(axis=1)
            add(kind, members & (members.sum(axis=1, keepdims=True) > 1), servers)

    def add(
        self,
        kind: AggregateKind,
        weights: Any,
        queue: Any = NOWHERE,
        server: Any = NOWHERE,
        curved: bool = False,
        offsets: Any = 0.0,
        widths: Any = 0.0,
    ) -> None:
        """Add an aggregate for each row of weights that is not all 0."""
        used = np.flatnonzero(abs(weights).sum(axis=1))
        given = offsets, curved, kind, queue, server, widths
        fields = (np.broadcast_to(own, weights.shape[0])[used] for own in given)
        self.parts.append((sparse.csr_array(weights)[used], *fields))

    def build(self) -> Aggregates:
        weights, *fields = zip(*self.parts)
        return Aggregates(sparse.vstack(weights, format="csr"), *map(np.concatenate, fields))


def aggregates_by_queue(visits: ExpectedVisits, allocated: Allocated) -> Aggregates:
    """The aggregates of a small network: each queue and each server's backlog, both curved."""
    topology, own = visits.topology, _Builder(visits.topology, True, allocated)
    # With one queue, a server's backlog would repeat that queue. A preemptive pool needs it even
    # so, for its curves. The offset makes them bend where the pool's last unit is taken, as V does.
    has_several = row_layout_of(topology).serves[:, own.examples].sum(axis=1) > 1
    is_needed = (has_several | topology.preemptive & (topology.units > 1)) & ~allocated.servers
    backlogs = (own.backlogs - own.varying_units) * is_needed[:, None]
    offsets = 1.0 - row_layout_of(topology).fixed_units
    own.add(AggregateKind.BACKLOG, backlogs, server=own.servers, curved=True, offsets=offsets)
    return own.build()


def _coarse(visits: Reals) -> Any:
    """The visits in multiples of 1/64, which add up without rounding however long the path is."""
    return sparse.csr_array(np.where(visits >= LEAST_VISITS, np.round(visits * 64) / 64, 0))


def aggregates_by_server(visits: ExpectedVisits, allocated: Allocated) -> Aggregates:
    """The aggregates of a large network: each queue, and three sums for each server."""
    own = _Builder(visits.topology, False, allocated)
    # The first potential squares the backlog, which therefore has no offset.
    own.add(AggregateKind.BACKLOG, own.backlogs, server=own.servers, curved=True)
    ahead = (visits.routing @ visits.served_by).toarray()
    own.add(AggregateKind.NEXT, _coarse(ahead).T @ own.jobs, server=own.servers)
    is_fed = ahead.any(axis=0)  # or else its workload would repeat its backlog
    workloads = _coarse(visits.to_come(visits.work) * is_fed)
    own.add(AggregateKind.WORKLOAD, workloads.T @ own.jobs, server=own.servers)
    own.add(AggregateKind.TOTAL, own.jobs.sum(axis=0)[None])
    return own.build()
