"""The row of integers that a rule reads, and how it relates to a policy's state.

It starts with the jobs in each queue and a 0 for the outside. Where single jobs are followed, the
state's other columns come next, and then what can be derived from them.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.network.model.events import EventKind
from rl_routing.network.model.frozen import numbered
from rl_routing.network.model.topology import Topology
from rl_routing.support.arrays import Integers


@dataclass(frozen=True)
class RowLayout:
    topology: Topology
    serves: Any  # sparse [servers, queues]
    server_set: Integers  # by queue; those with the same servers have one server_set
    backlogs: Any  # sparse [queues, server sets]: a queue counts towards the backlog of these
    # Where each part starts.
    units: int  # by activity
    factors: int  # by varying stream
    waiting: int  # by queue
    held: int  # by server, in the queues that it serves alone; one more for the shared ones
    backlog: int  # by server_set
    width: int

    @property
    def key_width(self) -> int:
        """Of the part that is a policy's state."""
        topology = self.topology
        return topology.n_columns + (topology.n_columns > topology.n_buffers)

    @property
    def beside_jobs(self) -> slice:
        """Of that part: the outside, and any units."""
        topology = self.topology
        units = topology.n_activities * topology.shows_units
        return slice(topology.n_buffers, topology.n_buffers + 1 + units)

    @cached_property
    def multipliers(self) -> Integers:
        """By event: the column that multiplies its rate, or −1. A factor is in its scale."""
        topology, events = self.topology, self.topology.events
        by_stream, varying = np.full(topology.n_streams, -1), list(topology.varying_streams)
        by_stream[varying] = self.factors + np.arange(len(varying))
        columns = np.full(len(events), -1)
        for kind, by_owner in (
            (EventKind.ARRIVAL, by_stream),
            (EventKind.SERVICE, self.units + np.arange(topology.n_activities)),
            (EventKind.ABANDONMENT, self.waiting + np.arange(topology.n_buffers)),
        ):
            columns[events.kind == kind] = by_owner[events.owner[events.kind == kind]]
        return columns

    def states(self, rows: Integers) -> Any:
        """The states that these rows start with."""
        layout = self.topology.layout
        states = np.delete(rows[:, : layout.width + 1], layout.jobs.stop, axis=1)
        return states if layout.is_count.all() else states / layout.scales

    def rows(self, states: Any) -> Integers:
        """The rows of these states. Units that a state does not show are left at 0."""
        topology, layout = self.topology, self.topology.layout
        rows, jobs = np.zeros((len(states), self.width), dtype=np.int64), topology.jobs(states)
        rows[:, : layout.jobs.stop] = jobs
        for block in layout.blocks[1:]:
            rows[:, block.start + 1 : block.stop + 1] = np.rint(block.scale * block.of(states))
        rows[:, self.waiting : self.held] = topology.waiting(states)
        np.add.at(rows.T, self.held + topology.only_server, jobs.T)
        rows[:, self.backlog :] = jobs @ self.backlogs
        return rows


@lru_cache(maxsize=16)
def row_layout_of(topology: Topology) -> RowLayout:
    pairs = topology.activity_server, topology.activity_queue
    shape = topology.n_servers, topology.n_buffers
    serves = sparse.csc_array((np.ones(topology.n_activities, dtype=np.int64), pairs), shape=shape)
    server_set = numbered(map(tuple, np.split(serves.indices, serves.indptr[1:-1])))
    members = serves[:, np.unique(server_set, return_index=True)[1]]
    backlogs = sparse.csr_array((serves.T @ members) > 0).astype(np.int64)
    layout = topology.layout
    factors, waiting = layout.rate_factors.start + 1, layout.width + 1
    units = layout.units.start + 1
    if not layout.units.size:  # the state does not show them, so they follow it
        units, waiting = waiting, waiting + topology.n_activities
    held = waiting + topology.n_buffers
    backlog = held + topology.n_servers + 1
    return RowLayout(
        topology,
        serves,
        server_set,
        backlogs,
        units,
        factors,
        waiting,
        held,
        backlog,
        backlog + backlogs.shape[1],
    )
