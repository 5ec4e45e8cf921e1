"""A queueing network without its rates: what learners may see."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rl_routing.network.model.events import EventTable
from rl_routing.network.model.frozen import built_again, frozen, numbered
from rl_routing.network.model.layout import FACTOR_SCALE, Block, StateLayout
from rl_routing.network.model.limits import MAX_CLASSIC_CHOICES
from rl_routing.network.model.mechanisms import Mechanism, Mechanisms
from rl_routing.network.model.parts import Activity, Junction, Pool, Queue, Route
from rl_routing.network.model.route_view import NoSuchPartError, RouteView
from rl_routing.support.arrays import Flags, Integers, Reals

Scalar = TypeVar("Scalar", bound=np.generic)

UNLIMITED = 2**62  # the room of a queue or a server that has no limit


def _array(values: Iterable[Any], dtype: type = np.int64) -> Any:
    return frozen(np.array(list(values), dtype=dtype))


def _size(parts: str) -> cached_property[int]:
    """A property that is the number of some parts."""
    return cached_property(lambda topology: len(getattr(topology, parts)))


def _column(parts: str, field: str, dtype: type[Scalar]) -> cached_property[NDArray[Scalar]]:
    """A property that is an array with one field of each of some parts."""
    return cached_property(lambda own: _array(map(attrgetter(field), getattr(own, parts)), dtype))


@dataclass(frozen=True)
class Topology(RouteView):
    """Servers, queues, activities and junctions. Public names call a queue a *buffer*.

    Junctions come in this order: the streams', the other choices, then the rest. Their *options*
    are numbered in the same order, and the activities by server.
    A *decision* is a junction's (routing), for the first `n_routings`, or a server's (scheduling).
    A *choice* is one of the first `n_options` options, or `n_options` + an activity.
    With routes, an option of a stream is a route, and activity q serves queue q.
    """

    servers: tuple[str, ...]
    pools: tuple[Pool, ...]  # by server
    queues: tuple[Queue, ...]
    activities: tuple[Activity, ...]
    junctions: tuple[Junction, ...]
    streams: tuple[str, ...]
    varying_streams: tuple[int, ...] = ()
    listed_routes: tuple[Route, ...] | None = None

    __reduce__ = built_again

    @cached_property
    def _hash(self) -> int:
        return hash(built_again(self)[1])

    def __hash__(self) -> int:
        return self._hash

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

    @property
    def n_columns(self) -> int:
        """The number of columns of a state."""
        return self.layout.width

    # The state and its events.

    @cached_property
    def layout(self) -> StateLayout:
        """The columns of a state."""
        labels = tuple(f"jobs in {name}" for name in self.queue_names)
        jobs = Block(0, labels, (np.inf,) * len(labels))
        shown = range(self.n_activities if self.shows_units else 0)
        labels = tuple(f"units of {self.activity_names[activity]}" for activity in shown)
        units = Block(jobs.stop, labels, tuple(self.units[self.activity_server[shown]]))
        labels = tuple(f"rate of {self.streams[s]} over its mean" for s in self.varying_streams)
        scales = (FACTOR_SCALE,) * len(labels) + tuple(self.mean_units[self.rostered])
        labels += tuple(f"count of {self.servers[s]} over its mean" for s in self.rostered)
        factors = Block(units.stop, labels, (np.inf,) * len(labels), scales)
        return StateLayout(jobs, units, factors)

    @cached_property
    def events(self) -> EventTable:
        """The events, by their number in a sample path."""
        return EventTable.of(self)

    # What the network uses.

    @cached_property
    def shares_queues(self) -> bool:
        """Whether several servers serve one queue."""
        return self.n_activities > self.n_buffers

    @property
    def has_routing_choices(self) -> bool:
        """Whether the policy chooses among several options anywhere."""
        return any(junction.is_choice for junction in self.junctions[: self.n_routings])

    @cached_property
    def shows_units(self) -> bool:
        """Whether a state also counts the busy units of each activity."""
        return self.shares_queues or any(
            pool.count > 1 or pool.roster or not pool.preemptive for pool in self.pools
        )

    @cached_property
    def can_lose(self) -> Flags:
        """Whether each queue can lose a job, by a full room or by patience."""
        limited = np.append(self.server_room, UNLIMITED)[self.only_server] < UNLIMITED
        return frozen(limited | (self.buffer_room < UNLIMITED) | self.impatient)

    @cached_property
    def turns_away(self) -> Flags:
        """Whether each option lets the policy send an arrival straight to the exit."""
        chosen = _array((j.is_choice for j in self.junctions), bool)[self.option_junction]
        on_arrival = self.option_junction < self.n_streams
        return frozen(chosen & on_arrival & (self.option_queue == self.n_buffers))

    @cached_property
    def lost_at(self) -> Integers:
        """The queue that counts, and prices, a job that is lost on each option.

        For a job that is turned away, that is the junction's queue with the largest loss cost.
        For any other exit it is `n_buffers`.
        """
        queues, costs = self.option_queue.copy(), np.append(self.loss_cost, -1)
        for option in np.flatnonzero(self.turns_away):
            others = self.junctions[self.option_junction[option]].options
            queues[option] = max(others, key=lambda queue: costs[queue])
        return frozen(queues)

    @cached_property
    def counts_losses(self) -> Flags:
        """Whether each queue can lose jobs, or counts those that are turned away."""
        return frozen(self.can_lose | np.isin(range(self.n_buffers), self.lost_at[self.turns_away]))

    @property
    def loses_jobs(self) -> bool:
        """Whether a job can be lost: at a full room, by giving up, or by being turned away."""
        return bool(self.counts_losses.any())

    @cached_property
    def mechanisms(self) -> Mechanisms:
        """The mechanisms that show without the rates and the distributions."""
        present = {
            Mechanism.JUNCTIONS: not self.has_routes,
            Mechanism.POOLS: any(pool.count > 1 for pool in self.pools),
            Mechanism.SHARED_QUEUES: self.shares_queues,
            Mechanism.NO_PREEMPTION: not self.preemptive.all(),
            Mechanism.ROOMS: min(*self.server_room, *self.buffer_room) < UNLIMITED,
            Mechanism.PATIENCE: self.impatient.any(),
            Mechanism.TURNING_AWAY: self.turns_away.any(),
            Mechanism.PROFILES: self.varying_streams,
            Mechanism.WAITING_COSTS: self.waiting_cost.any(),
            Mechanism.ROSTERS: self.rostered,
        }
        return frozenset(mechanism for mechanism, is_present in present.items() if is_present)

    @cached_property
    def is_classic(self) -> bool:
        """Whether no mechanism changes its events: each is one choice, with a 16-bit number."""
        return (
            self.mechanisms <= {Mechanism.WAITING_COSTS} and self.n_choices <= MAX_CLASSIC_CHOICES
        )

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

    @property
    def move_source(self) -> Integers:
        """The queue that a job leaves in each choice's event, or `n_buffers`."""
        return self.events.source[: self.n_choices]

    @cached_property
    def move_target(self) -> Integers:
        """The queue that a job joins in each choice's event, where each queue has one next."""
        following = self.next_buffer[self.activity_queue]
        return frozen(np.append(self.option_queue[: self.n_options], following))

    # Names.

    @cached_property
    def queue_names(self) -> list[str]:
        """Each queue's name."""
        return [queue.name for queue in self.queues]

    @cached_property
    def junction_names(self) -> list[str]:
        """Each junction's name."""
        after = {queue.next: f"after {queue.name}" for queue in reversed(self.queues)}
        others = enumerate(self.junctions[self.n_streams :], self.n_streams)
        return [*self.streams, *(junction.name or after[n] for n, junction in others)]

    @cached_property
    def activity_names(self) -> list[str]:
        """Each activity's name."""
        if self.has_routes:
            return self.queue_names
        return [f"{self.servers[a.server]} on {self.queues[a.queue].name}" for a in self.activities]

    @cached_property
    def choice_names(self) -> list[str]:
        """Each choice's name."""
        if self.has_routes:
            return [*self.route_names, *(f"serve {name}" for name in self.activity_names)]
        targets, options = [*self.queue_names, "exit"], slice(self.n_options)
        pairs = zip(self.option_junction[options], self.option_queue[options])
        return [
            *(f"{self.junction_names[j]} > {targets[q]}" for j, q in pairs),
            *self.activity_names,
        ]

    @property
    def column_names(self) -> list[str]:
        """The name of each column of a state."""
        return self.layout.labels

    # Of batches of states.

    def jobs(self, states: Any) -> Integers:
        """The jobs in each queue of each state, as [n, queues]."""
        return np.asarray(self.layout.jobs.of(states), dtype=np.int64)

    def waiting(self, states: Any) -> Integers:
        """The jobs that a free unit could take, as [n, queues]."""
        waiting = self.jobs(states).copy()
        if self.shows_units:
            units = self.layout.units.of(states)
            np.subtract.at(waiting.T, self.activity_queue, units.T.astype(np.int64))
        return waiting

    def legal_choices(self, states: Any) -> Flags:
        """The open choices, as [n, choices]: options not drawn, and activities with a job."""
        options = ~self.is_draw[self.option_junction[: self.n_options]]
        has_job = (
            states > 0 if self.is_classic else self.waiting(states)[:, self.activity_queue] > 0
        )
        return np.hstack([np.broadcast_to(options, (len(states), self.n_options)), has_job])

    def sum_by_decision(self, values: Reals) -> Reals:
        """Values by choice, as [n, choices], each replaced by the sum over its decision."""
        starts, decision = self.choice_groups
        return np.add.reduceat(values, starts, axis=1)[:, decision]

    def probabilities(self, states: Any, weights: Reals, rest_idles: bool = False) -> Reals:
        """The legal choices' weights over their decision's sum, or with `rest_idles` at least 1."""
        weights = weights * self.legal_choices(states)
        totals = self.sum_by_decision(weights)
        return weights / np.where(totals > rest_idles, totals, 1)
