"""What is counted. On a small network the queues matter one by one; else each server's sums."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.neighbours import FEW_SERVERS, shares_a_queue
from rl_routing.learners.common.actor_critic.visits import Outlook
from rl_routing.network.model import Topology
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.support.arrays import Flags, Integers, Reals

ALWAYS_SMALL, NEVER_SMALL = 10, 61  # distinct queues
LEAST_SHARE = 0.05  # of a visit; every entry of a count costs time at every move
NOWHERE = -1


class Kind(IntEnum):
    QUEUE = 0  # its jobs, but for those whose service cannot be interrupted
    UNITS = 1  # on an activity that cannot be interrupted
    TAKEN = 2  # an event: a preemptive unit takes a job that another server could have
    FREE = 3  # units of a pool
    FACTOR = 4  # of a stream's profile
    FEE = 5  # an event: a loss cost is paid
    HERE = 6  # the jobs that a server can serve
    NEXT = 7  # those expected there after their present service
    TO_COME = 8  # the services that all jobs are still expected to need there
    TOTAL = 9


@dataclass(frozen=True)
class Counts:
    weights: Any  # sparse [counts, inputs]
    offsets: Reals
    curved: Flags
    kind: Integers
    queue: Integers  # or `NOWHERE`
    server: Integers

    @property
    def first(self) -> Integers:
        """By count: its plain basis function."""
        return first_bases(self.curved)[:-1]

    @property
    def size(self) -> int:
        return int(first_bases(self.curved)[-1])


def first_bases(curved: Flags) -> Integers:
    """By count, and then the size of the basis."""
    return np.cumsum([1, *(1 + 2 * curved)])


def n_inputs(topology: Topology) -> int:
    """Counts are made of the state's columns in a rule's x, `TAKEN` by activity, and `FEE`."""
    return row_layout_of(topology).waiting + topology.n_activities + 1


def distinct_queues(topology: Topology) -> Integers:
    """By queue: buffers whose jobs have the same way ahead count as one."""
    return topology.merged_buffer if topology.is_classic else np.arange(topology.n_buffers)


def is_small(topology: Topology) -> bool:
    """Sums by server lose little where servers are many, or have a queue each."""
    queues, servers = distinct_queues(topology).max() + 1, topology.n_servers
    has_few_servers = servers < queues and servers <= FEW_SERVERS
    return bool(queues <= ALWAYS_SMALL or (queues < NEVER_SMALL and has_few_servers))


def summing(groups: Integers, count: int) -> Any:
    """Sparse [count, members]."""
    members = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), (groups, members)), (count, len(groups)))


def _coarse(visits: Reals) -> Any:
    """Multiples of 1/64 add up without rounding, however long the path."""
    return sparse.csr_array(np.where(visits >= LEAST_SHARE, np.round(visits * 64) / 64, 0))


def counts_of(outlook: Outlook) -> Counts:
    topology = outlook.network.topology
    columns, inputs = row_layout_of(topology), sparse.eye_array(n_inputs(topology), format="csr")
    jobs, units = inputs[: topology.n_buffers], inputs[columns.units :][: topology.n_activities]
    queue_of, server_of = topology.activity_queue, topology.activity_server
    parts: list[tuple[Any, ...]] = []

    def add(
        kind: Kind, weights: Any, queue: Any, server: Any, curved: bool = False, offsets: Any = 0.0
    ) -> None:
        fields = np.broadcast_arrays(
            np.zeros(weights.shape[0]), offsets, curved, kind, queue, server
        )
        used = np.flatnonzero(abs(weights).sum(axis=1))
        parts.append((sparse.csr_array(weights)[used], *(field[used] for field in fields[1:])))

    distinct, lasting = distinct_queues(topology), ~topology.preemptive[server_of]
    examples = np.unique(distinct, return_index=True)[1]
    waiting = jobs - (summing(queue_of, topology.n_buffers) * lasting) @ units
    add(
        Kind.QUEUE,
        summing(distinct, len(examples)) @ waiting,
        examples,
        NOWHERE,
        is_small(topology),
    )
    add(Kind.UNITS, units * lasting[:, None], queue_of, server_of)
    contested = ~lasting & shares_a_queue(topology)[server_of]
    add(Kind.TAKEN, inputs[columns.waiting : -1] * contested[:, None], queue_of, server_of)
    servers = np.arange(topology.n_servers)
    in_pool = lasting & (topology.units[server_of] > 1)
    busy = (summing(server_of, len(servers)) * in_pool) @ units
    add(Kind.FREE, -busy, NOWHERE, servers, True, topology.units)
    factors = inputs[columns.factors :][: len(topology.varying_streams)]
    add(Kind.FACTOR, factors / FACTOR_SCALE, NOWHERE, NOWHERE)
    add(Kind.FEE, inputs[-1:] * float(topology.loss_cost.any()), NOWHERE, NOWHERE)
    # With one queue, a server's count would repeat that queue's. A preemptive pool needs it even
    # so, for its curves.
    is_new = (columns.serves[:, examples].sum(axis=1) > 1) | (not is_small(topology))
    is_new |= topology.preemptive & (topology.units > 1)
    # A pool's value bends where its last unit is taken, so that job counts as the first. On a large
    # network the first potential squares this count, which must therefore start at 0.
    offsets = 1.0 - topology.units if is_small(topology) else 0.0
    add(Kind.HERE, (columns.serves * is_new[:, None]) @ jobs, NOWHERE, servers, True, offsets)
    if not is_small(topology):
        ahead = (outlook.onward @ outlook.served_by).toarray()
        add(Kind.NEXT, _coarse(ahead).T @ jobs, NOWHERE, servers)
        is_fed = ahead.any(axis=0)  # or else it would repeat `HERE`
        to_come = _coarse(outlook.to_come(outlook.work) * is_fed)
        add(Kind.TO_COME, to_come.T @ jobs, NOWHERE, servers)
        add(Kind.TOTAL, summing(np.zeros_like(distinct), 1) @ jobs, NOWHERE, NOWHERE)
    weights, *fields = zip(*parts)
    return Counts(sparse.vstack(weights, format="csr"), *map(np.concatenate, fields))
