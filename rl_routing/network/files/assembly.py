"""The draft that every form of description is turned into, and the network made from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rl_routing.network.files.arrival_entries import ArrivalKeys, arrivals_of
from rl_routing.network.files.entries import CostKeys, ServerEntry
from rl_routing.network.files.time_entries import Times
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.graph import Graph
from rl_routing.network.model.parts import Activity, Junction, Queue, Route
from rl_routing.network.model.times import Distribution

EXIT = -1
COSTS = "holding_cost", "waiting_cost"
EXPONENTIAL = Distribution()


def _unless_all_none(values: Iterable[Any]) -> tuple[Any, ...]:
    listed = tuple(values)
    return listed if any(value is not None for value in listed) else ()


@dataclass(frozen=True)
class JunctionDraft:
    """A junction, with its probabilities if it is a draw."""

    options: tuple[int, ...]  # queues, or EXIT
    probabilities: tuple[float, ...] = ()
    name: str = ""  # queues whose next junctions are equal and have a name share that junction

    @property
    def is_choice(self) -> bool:
        """Whether the policy chooses among several options."""
        return len(self.options) > 1 and not self.probabilities


@dataclass(frozen=True)
class QueueDraft:
    """A queue, with the entry that gives its other keys: its own, or its stream's."""

    name: str
    services: dict[str, Times]  # by server
    next: JunctionDraft
    entry: CostKeys

    def queue(self, junction: int) -> Queue:
        """The model's queue, after which a job comes to the junction with this number."""
        stated = self.entry.stated
        return self.entry.part(
            Queue,
            **({"holding_cost": 0.0} if stated & set(COSTS) == {"waiting_cost"} else {}),
            name=str(self.name),
            next=junction,
            impatient=self.entry.patience is not None,
            has_holding_cost=not stated.isdisjoint(COSTS),
            has_loss_cost="loss_cost" in stated,
        )


@dataclass
class Draft:
    """A network whose junctions and activities are not numbered yet."""

    servers: dict[str, ServerEntry]
    queues: list[QueueDraft] = field(default_factory=list)
    streams: dict[str, tuple[ArrivalKeys, JunctionDraft]] = field(default_factory=dict)
    routes: tuple[Route, ...] | None = None
    graph: Graph | None = None

    def _junctions(self) -> tuple[list[JunctionDraft], list[int]]:
        """The junctions in `Topology`'s order, and the number of the one after each queue."""
        keys = [q.next if q.next.name else number for number, q in enumerate(self.queues)]
        after = dict(zip(keys, (queue.next for queue in self.queues)))
        in_order = sorted(after, key=lambda key: not after[key].is_choice)
        numbers = {key: number for number, key in enumerate(in_order, len(self.streams))}
        junctions = [first for _, first in self.streams.values()] + [after[key] for key in in_order]
        return junctions, [numbers[key] for key in keys]

    def network(self, name: str, preemptive: bool, duration: float | None) -> Network:
        """The finished network. `preemptive` holds for the servers that do not say."""
        servers, arrivals = list(self.servers.values()), [a for a, _ in self.streams.values()]
        arrival_rates, profiles, logs, duration = arrivals_of(arrivals, duration)
        index = {server: number for number, server in enumerate(self.servers)}
        own = {
            (index[server], number): times
            for number, queue in enumerate(self.queues)
            for server, times in queue.services.items()
        }
        rates, shapes = (
            {pair: own[pair].rate for pair in sorted(own)},
            [own[p].shape for p in sorted(own)],
        )
        patiences = [queue.entry.patience or Times(0.0) for queue in self.queues]
        junctions, junction_after = self._junctions()
        n_targets = len(self.queues) + 1  # the exit is the last
        topology = Topology(
            servers=tuple(map(str, self.servers)),
            pools=tuple(server.pool(preemptive, duration) for server in servers),
            queues=tuple(map(QueueDraft.queue, self.queues, junction_after)),
            activities=tuple(Activity(*pair, rate is not None) for pair, rate in rates.items()),
            junctions=tuple(
                Junction(tuple(q % n_targets for q in j.options), bool(j.probabilities), j.name)
                for j in junctions
            ),
            streams=tuple(map(str, self.streams)),
            varying_streams=tuple(n for n, profile in enumerate(profiles) if profile),
            listed_routes=self.routes,
        )
        own_rates = [server.times.rate for server in servers]
        step_rates = [rate or own_rates[server] for (server, _), rate in rates.items()]
        # A server without a rate of its own is shown with that of its last activity.
        shown = dict(zip(topology.activity_server.tolist(), step_rates))
        shares = [j.probabilities or (1 / len(j.options),) * len(j.options) for j in junctions]
        return Network(
            name=str(name),
            topology=topology,
            arrival_rates=np.array(arrival_rates),
            service_rates=np.array([rate or shown.get(n, 1.0) for n, rate in enumerate(own_rates)]),
            step_rates=np.array(step_rates),
            services=tuple(server.times.shape or EXPONENTIAL for server in servers),
            own_services=_unless_all_none(shapes),
            patiences=_unless_all_none(own.shape for own in patiences),
            gaps=tuple(stream.times.shape or EXPONENTIAL for stream in arrivals),
            profiles=tuple(filter(None, profiles)),
            abandon_rates=np.array([own.rate for own in patiences]),
            probabilities=np.array([share for own in shares for share in own]),
            graph=self.graph,
            duration=duration,
            arrival_times=_unless_all_none(logs),
            target_waits=_unless_all_none(stream.target_wait for stream in arrivals),
        )
