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
    """Where each part lies in the row x that a rule reads."""

    topology: Topology
    serves: Any  # sparse [servers, queues]
    server_set: Integers  # by queue; a number that queues with the same servers share
    backlogs: Any  # sparse [queues, server sets]: the sets whose backlog includes a queue's jobs
    # Where each part starts.
    units: int  # by activity
    factors: int  # each in its scale
    waiting: int  # by queue
    held: int  # by server, in the queues that it serves alone; one more for the shared ones
    backlog: int  # by server set
    width: int

    @property
    def key_width(self) -> int:
        """The number of first columns that hold a policy's state."""
        topology = self.topology
        return topology.n_columns + (topology.n_columns > topology.n_buffers)

    @property
    def beside_jobs(self) -> slice:
        """The columns of the outside, and of the units if the state shows them."""
        layout = self.topology.layout
        return slice(layout.jobs.stop, layout.units.stop + 1)

    @cached_property
    def duty_column(self) -> Integers:
        """By server: the column with its units on duty, or 0 if their number is fixed."""
        return np.add(self.topology.layout.count_columns, 1)

    @cached_property
    def fixed_units(self) -> Integers:
        """By server. The units on duty are `fixed_units + varying_units @ x`."""
        return np.asarray(self.topology.units * (self.duty_column == 0))

    @cached_property
    def varying_units(self) -> Any:
        """Sparse [servers, columns]; see `fixed_units`."""
        servers, shape = np.flatnonzero(self.duty_column), (self.topology.n_servers, self.width)
        return sparse.csr_array(
            (np.ones(len(servers)), (servers, self.duty_column[servers])), shape
        )

    @cached_property
    def multipliers(self) -> Integers:
        """The column that multiplies each event's rate, or −1. A factor is held in its scale."""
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

    def state_rows(self, states: Any, width: int | None = None) -> Integers:
        """The start of each state's row, [n, columns + 1], or padded with 0 to `width`."""
        layout = self.topology.layout
        rows = np.zeros((len(states), width or layout.width + 1), dtype=np.int64)
        rows[:, : layout.jobs.stop] = layout.jobs.of(states)
        for block in layout.blocks[1:]:
            rows[:, block.start + 1 : block.stop + 1] = np.rint(block.scales * block.of(states))
        return rows

    def rows(self, states: Any) -> Integers:
        """The rows of these states. Units that a state does not show are left at 0."""
        topology = self.topology
        rows, jobs = self.state_rows(states, self.width), topology.jobs(states)
        rows[:, self.waiting : self.held] = topology.waiting(states)
        np.add.at(rows.T, self.held + topology.only_server, jobs.T)
        rows[:, self.backlog :] = jobs @ self.backlogs
        return rows


@lru_cache(maxsize=16)
def row_layout_of(topology: Topology) -> RowLayout:
    """The layout of a topology's rows."""
    pairs = topology.activity_server, topology.activity_queue
    shape = topology.n_servers, topology.n_buffers
    serves = sparse.csc_array((np.ones(topology.n_activities, dtype=np.int64), pairs), shape=shape)
    server_set = numbered(map(tuple, np.split(serves.indices, serves.indptr[1:-1])))
    members = serves[:, np.unique(server_set, return_index=True)[1]]
    backlogs = sparse.csr_array((serves.T @ members) > 0).astype(np.int64)
    layout = topology.layout
    factors, waiting = layout.factors.start + 1, layout.width + 1
    units = layout.units.start + 1
    if not layout.units.size:  # the state does not show them, so they follow it
        units, waiting = waiting, waiting + topology.n_activities
    held = waiting + topology.n_buffers
    backlog = held + topology.n_servers + 1
    return RowLayout(
        topology=topology,
        serves=serves,
        server_set=server_set,
        backlogs=backlogs,
        units=units,
        factors=factors,
        waiting=waiting,
        held=held,
        backlog=backlog,
        width=backlog + backlogs.shape[1],
    )
