"""A queueing network without its rates: what learners may see."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rl_routing.network.model.events import EventTable
from rl_routing.network.model.frozen import built_again, frozen
from rl_routing.network.model.layout import FACTOR_SCALE, Block, StateLayout
from rl_routing.network.model.limits import MAX_CLASSIC_CHOICES
from rl_routing.network.model.mechanisms import Mechanism, Mechanisms
from rl_routing.network.model.route_view import RouteView
from rl_routing.network.model.structure import UNLIMITED
from rl_routing.support.arrays import Flags, Integers, Reals


def _owners(kind: str, numbers: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"{kind} {number}" for number in numbers)


@dataclass(frozen=True)
class Topology(RouteView):
    """Servers, queues, activities and junctions. Public names call a queue a *buffer*.

    Junctions come in this order: the streams', the other choices, then the rest. Their *options*
    are numbered in the same order, and the activities by server.
    A *decision* is a junction's (routing), for the first `n_routings`, or a server's (scheduling).
    A *choice* is one of the first `n_options` options, or `n_options` + an activity.
    With routes, an option of a stream is a route, and activity q serves queue q.
    """

    __reduce__ = built_again

    @cached_property
    def _hash(self) -> int:
        return hash(built_again(self)[1])

    def __hash__(self) -> int:
        return self._hash

    # The state and its events.

    @cached_property
    def layout(self) -> StateLayout:
        """The columns of a state."""
        labels = tuple(f"jobs in {name}" for name in self.queue_names)
        jobs = Block(0, _owners("queue", range(self.n_buffers)), labels, (np.inf,) * len(labels))
        shown = range(self.n_activities if self.shows_units else 0)
        labels = tuple(f"units of {self.activity_names[activity]}" for activity in shown)
        most = tuple(self.units[self.activity_server[shown]])
        units = Block(jobs.stop, _owners("activity", shown), labels, most)
        owners = _owners("stream", self.varying_streams) + _owners("server", self.rostered)
        labels = tuple(f"rate of {self.streams[s]} over its mean" for s in self.varying_streams)
        scales = (FACTOR_SCALE,) * len(labels) + tuple(self.mean_units[self.rostered])
        counts = np.full(self.n_servers, -1)
        counts[self.rostered] = units.stop + len(labels) + np.arange(len(self.rostered))
        labels += tuple(f"count of {self.servers[s]} over its mean" for s in self.rostered)
        factors = Block(units.stop, owners, labels, (np.inf,) * len(labels), scales)
        return StateLayout(jobs, units, factors, tuple(counts.tolist()))

    @cached_property
    def events(self) -> EventTable:
        """The events, by their number in a sample path."""
        return EventTable.of(self)

    @property
    def n_columns(self) -> int:
        """The number of columns of a state."""
        return self.layout.width

    @property
    def move_source(self) -> Integers:
        """The queue that a job leaves in each choice's event, or `n_buffers`."""
        return self.events.source[: self.n_choices]

    @cached_property
    def move_target(self) -> Integers:
        """The queue that a job joins in each choice's event, where each queue has one next."""
        following = self.next_buffer[self.activity_queue]
        return frozen(np.append(self.option_queue[: self.n_options], following))

    # What the network uses.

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
        chosen = np.array([j.is_choice for j in self.junctions])[self.option_junction]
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
