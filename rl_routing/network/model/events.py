"""The events that can change a network's state, numbered as in a sample path."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rl_routing.network.model.frozen import frozen
from rl_routing.support.arrays import Integers

if TYPE_CHECKING:
    from rl_routing.network.model.topology import Topology

NO_JUNCTION = -1


class EventKind(IntEnum):
    """What an event is. Each has an *owner*, and a rate that the state multiplies."""

    NONE = 0  # the number of a choice that is no event: an option after service, or idling
    ARRIVAL = 1  # of a stream; at its mean rate times its rate factor
    SERVICE = 2  # by an activity; at its rate times its busy units
    ABANDONMENT = 3  # from a queue; at 1 / patience times its waiting jobs
    NEW_PHASE = 4  # of a stream's profile; at fixed times
    NEW_SHIFT = 5  # of a roster, counted among the rosters; at fixed times


@dataclass(frozen=True, eq=False)
class EventTable:
    """A row for each event. A row's number is a *move* in a sample path, so new rows go last.

    The first rows are the topology's choices. So an arrival has a row for each option that it may
    take, and a service has one row whatever the job does next.
    """

    kind: Integers
    owner: Integers  # a stream, an activity or a queue
    source: Integers  # the queue that a job leaves, or `n_buffers` for the outside
    junction: Integers  # where that job is routed next, or NO_JUNCTION

    @classmethod
    def of(cls, topology: "Topology") -> "EventTable":
        """The table of a topology's events."""
        outside, served = topology.n_buffers, topology.activity_queue
        queues, streams = np.arange(outside), np.arange(topology.n_streams)
        entered = topology.option_junction[: topology.option_start[topology.n_streams]]
        groups: list[Any] = [  # the kind, the owners, the sources and the junctions
            (EventKind.ARRIVAL, entered, outside, entered),
            (EventKind.NONE, np.arange(len(entered), topology.n_options), outside, NO_JUNCTION),
            (EventKind.SERVICE, np.arange(len(served)), served, topology.next_junction[served]),
            (EventKind.NONE, [topology.n_choices], outside, NO_JUNCTION),
            (EventKind.ABANDONMENT, queues, queues, NO_JUNCTION),
            (EventKind.NEW_PHASE, streams, outside, NO_JUNCTION),
            (EventKind.NEW_SHIFT, np.arange(len(topology.rostered)), outside, NO_JUNCTION),
        ]
        columns = np.hstack([np.broadcast_arrays(*group) for group in groups]).astype(np.int64)
        return cls(*map(frozen, columns))

    def __len__(self) -> int:
        return len(self.kind)

    def first(self, kind: EventKind) -> int:
        """The first row of a kind. But for arrivals, an event's row is this plus its owner."""
        return int(np.argmax(self.kind == kind))

    @cached_property
    def clocks(self) -> Integers:
        """The rows that have a rate, with each stream's arrivals once: under its first option."""
        is_first = np.append(True, (np.diff(self.kind) != 0) | (np.diff(self.owner) != 0))
        with_rate = (EventKind.ARRIVAL, EventKind.SERVICE, EventKind.ABANDONMENT)
        return frozen(np.flatnonzero(is_first & np.isin(self.kind, with_rate)))
