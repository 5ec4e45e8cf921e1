"""A network's parts, and the arrays that list their fields and link them to each other."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rl_routing.network.model.frozen import frozen, numbered
from rl_routing.network.model.parts import Activity, Junction, Pool, Queue, Route
from rl_routing.support.arrays import Flags, Integers, Reals
from rl_routing.support.errors import NotApplicableError

Scalar = TypeVar("Scalar", bound=np.generic)

UNLIMITED = 2**62  # the room of a queue or a server that has no limit


class NoSuchPartError(NotApplicableError, AttributeError):
    """The error for an attribute that has no meaning on a network."""


def _array(values: Iterable[Any], dtype: type = np.int64) -> Any:
    return frozen(np.array(list(values), dtype=dtype))


def _size(parts: str) -> cached_property[int]:
    """A property that is the number of some parts."""
    return cached_property(lambda topology: len(getattr(topology, parts)))


def _column(parts: str, field: str, dtype: type[Scalar]) -> cached_property[NDArray[Scalar]]:
    """A property that is an array with one field of each of some parts."""
    return cached_property(lambda own: _array(map(attrgetter(field), getattr(own, parts)), dtype))


@dataclass(frozen=True)
class Structure:
    """The part of `Topology` that holds and numbers the parts."""

    servers: tuple[str, ...]
    pools: tuple[Pool, ...]  # by server
    queues: tuple[Queue, ...]
    activities: tuple[Activity, ...]
    junctions: tuple[Junction, ...]
    streams: tuple[str, ...]
    varying_streams: tuple[int, ...] = ()
    listed_routes: tuple[Route, ...] | None = None

    # Sizes.

    n_servers = _size("servers")
    n_streams = _size("streams")
    n_buffers = _size("queues")
    n_activities = _size("activities")

    @cached_property
    def n_routings(self) -> int:
        """The number of routing decisions: the streams' junctions, and the other choices."""
        return self.n_streams + sum(j.is_choice for j in self.junctions[self.n_streams :])

    @cached_property
    def n_options(self) -> int:
        """The number of options of the routing decisions."""
        return int(self.option_start[self.n_routings])

    @property
    def n_choices(self) -> int:
        """The number of choices: those options, and the activities."""
        return self.n_options + self.n_activities

    @property
    def n_decisions(self) -> int:
        """The number of decisions: the routing ones, and one for each server."""
        return self.n_routings + self.n_servers

    @cached_property
    def shares_queues(self) -> bool:
        """Whether several servers serve one queue."""
        return self.n_activities > self.n_buffers

    # By server.

    units = _column("pools", "count", np.int64)
    preemptive = _column("pools", "preemptive", np.bool_)
    mean_units = _column("pools", "mean_count", np.float64)
    wage = _column("pools", "wage", np.float64)

    @cached_property
    def rostered(self) -> list[int]:
        """The servers that have a roster."""
        return [server for server, pool in enumerate(self.pools) if pool.roster]

    @cached_property
    def wages(self) -> float:
        """The wages of all units for each unit of time, on average."""
        return float(self.wage @ self.mean_units)

    @cached_property
    def server_room(self) -> Integers:
        """The room in all the queues that each server serves alone, or UNLIMITED."""
        return _array(pool.room or UNLIMITED for pool in self.pools)

    @cached_property
    def server_buffers(self) -> Flags:
        """Whether each server serves each queue, as [servers, queues]."""
        serves = np.zeros((self.n_servers, self.n_buffers), dtype=bool)
        serves[self.activity_server, self.activity_queue] = True
        return frozen(serves)

    # By queue.

    buffer_cost = _column("queues", "holding_cost", np.float64)
    loss_cost = _column("queues", "loss_cost", np.float64)
    waiting_cost = _column("queues", "waiting_cost", np.float64)
    impatient = _column("queues", "impatient", np.bool_)
    next_junction = _column("queues", "next", np.int64)

    @cached_property
    def cost_while_waiting(self) -> Reals:
        """What a waiting job costs in each queue: the holding cost and the waiting cost."""
        return frozen(self.buffer_cost + self.waiting_cost)

    @cached_property
    def buffer_room(self) -> Integers:
        """Each queue's room, or UNLIMITED."""
        return _array(queue.room or UNLIMITED for queue in self.queues)

    @cached_property
    def server_group(self) -> Integers:
        """Each server's *connected group*: those that share a queue, directly or by others."""
        from scipy.sparse import coo_array, csgraph  # slow to import

        ends = self.activity_server, self.n_servers + self.activity_queue
        graph = coo_array(
            (np.ones(self.n_activities), ends), (self.n_servers + self.n_buffers,) * 2
        )
        return _array(csgraph.connected_components(graph, directed=False)[1][: self.n_servers])

    @cached_property
    def only_server(self) -> Integers:
        """Each queue's server, or `n_servers` if several serve it."""
        servers = np.empty(self.n_buffers, dtype=np.int64)
        servers[self.activity_queue] = self.activity_server
        servers[np.bincount(self.activity_queue) > 1] = self.n_servers
        return frozen(servers)

    @property
    def buffer_server(self) -> Integers:
        """Each queue's server, on a network that shares no queue."""
        if self.shares_queues:
            raise NoSuchPartError(
                "Several servers serve one queue of this network, so it has no buffer_server. "
                "Use activity_server and activity_queue."
            )
        return self.only_server

    @cached_property
    def next_buffer(self) -> Integers:
        """Where a served job goes; `n_buffers` stands for the outside."""
        if (np.diff(self.option_start)[self.next_junction] > 1).any():
            raise NoSuchPartError(
                "In this network a served job may go several ways, so it has no next_buffer. "
                "Use next_junction, option_start and option_queue."
            )
        return frozen(self.option_queue[self.option_start[self.next_junction]])

    # By activity.

    activity_server = _column("activities", "server", np.int64)
    activity_queue = _column("activities", "queue", np.int64)
    own_rate = _column("activities", "own_rate", np.bool_)

    @cached_property
    def rate_group(self) -> Integers:
        """Each activity's group. Those of one group have the same service rate, whatever it is."""
        return numbered(a if a.own_rate else a.server for a in self.activities)

    # By junction, and by option of any junction.

    is_draw = _column("junctions", "is_draw", np.bool_)

    @cached_property
    def option_start(self) -> Integers:
        """The first option of each junction, and then the number of all options."""
        return frozen(np.cumsum([0, *(len(junction.options) for junction in self.junctions)]))

    @cached_property
    def option_queue(self) -> Integers:
        """The queue that each option leads to, or `n_buffers` for the exit."""
        return _array(queue for junction in self.junctions for queue in junction.options)

    @cached_property
    def option_junction(self) -> Integers:
        """Each option's junction."""
        return frozen(np.repeat(np.arange(len(self.junctions)), np.diff(self.option_start)))

    # By choice.

    @cached_property
    def choice_decision(self) -> Integers:
        """Each choice's decision."""
        routings = self.option_junction[: self.n_options]
        return frozen(np.concatenate([routings, self.n_routings + self.activity_server]))

    @cached_property
    def choice_start(self) -> Integers:
        """The first choice of each decision, and then the number of choices."""
        return frozen(np.searchsorted(self.choice_decision, np.arange(self.n_decisions + 1)))

    @cached_property
    def choice_groups(self) -> tuple[Integers, Integers]:
        """The start of each decision that has choices, and each choice's index among those."""
        starts, group = np.unique(self.choice_start[self.choice_decision], return_inverse=True)
        return frozen(starts), frozen(group)

    @cached_property
    def decision_matrix(self) -> NDArray[np.float32]:
        """The one-hot matrix of `choice_decision`, as [choices, decisions]."""
        matrix = self.choice_decision[:, None] == np.arange(self.n_decisions)
        return frozen(matrix.astype(np.float32))
