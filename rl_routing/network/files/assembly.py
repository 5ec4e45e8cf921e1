"""What every form compiles to, and the network that it gives."""

from dataclasses import dataclass, field

import numpy as np

from rl_routing.network.files.entries import Arrivals, Costs, Server
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.graph import Graph
from rl_routing.network.model.parts import Activity, Junction, Queue, Route

EXIT = -1


@dataclass(frozen=True)
class JunctionDraft:
    """A junction, with the probabilities if it is a draw."""

    options: tuple[int, ...]  # queues, or EXIT
    probabilities: tuple[float, ...] = ()
    name: str = ""  # queues whose equal ways have a name share one junction

    @property
    def is_choice(self) -> bool:
        return len(self.options) > 1 and not self.probabilities


@dataclass(frozen=True)
class QueueDraft:
    name: str
    rates: dict[str, float | None]  # by server; None is the server's own
    next: JunctionDraft
    costs: Costs
    room: int | None = None


@dataclass
class Draft:
    servers: dict[str, Server]
    queues: list[QueueDraft] = field(default_factory=list)
    streams: dict[str, tuple[Arrivals, JunctionDraft]] = field(default_factory=dict)
    routes: tuple[Route, ...] | None = None
    graph: Graph | None = None

    def _junctions(self) -> tuple[list[JunctionDraft], list[int]]:
        """In `Topology`'s order; and by queue, the one that follows it."""
        keys = [q.next if q.next.name else number for number, q in enumerate(self.queues)]
        after = dict(zip(keys, (queue.next for queue in self.queues)))
        in_order = sorted(after, key=lambda key: not after[key].is_choice)
        numbers = {key: number for number, key in enumerate(in_order, len(self.streams))}
        ways = [way for _, way in self.streams.values()] + [after[key] for key in in_order]
        return ways, [numbers[key] for key in keys]

    def network(self, name: str) -> Network:
        servers, arrivals = list(self.servers.values()), [a for a, _ in self.streams.values()]
        index = {server: number for number, server in enumerate(self.servers)}
        rates = {
            (index[server], number): rate
            for number, queue in enumerate(self.queues)
            for server, rate in queue.rates.items()
        }
        rates = dict(sorted(rates.items()))
        ways, junction_after = self._junctions()
        topology = Topology(
            servers=tuple(map(str, self.servers)),
            pools=tuple(server.pool for server in servers),
            queues=tuple(
                Queue(
                    str(q.name),
                    after,
                    q.costs.holding,
                    q.room,
                    q.costs.abandon_rate > 0,
                    q.costs.loss,
                    q.costs.has_holding,
                    q.costs.has_loss,
                )
                for q, after in zip(self.queues, junction_after)
            ),
            activities=tuple(Activity(*pair, rate is not None) for pair, rate in rates.items()),
            junctions=tuple(
                Junction(
                    tuple(q % (len(self.queues) + 1) for q in way.options),
                    bool(way.probabilities),
                    way.name,
                )
                for way in ways
            ),
            streams=tuple(map(str, self.streams)),
            varying_streams=tuple(n for n, stream in enumerate(arrivals) if stream.profile),
            listed_routes=self.routes,
        )
        step_rates = [rate or servers[server].rate for (server, _), rate in rates.items()]
        # A server without a rate of its own is shown with that of its last activity.
        shown = dict(zip(topology.activity_server.tolist(), step_rates))
        even = [way.probabilities or (1 / len(way.options),) * len(way.options) for way in ways]
        return Network(
            name=str(name),
            topology=topology,
            arrival_rates=np.array([stream.rate for stream in arrivals]),
            service_rates=np.array([s.rate or shown.get(n, 1.0) for n, s in enumerate(servers)]),
            step_rates=np.array(step_rates),
            services=tuple(server.times for server in servers),
            gaps=tuple(stream.gaps for stream in arrivals),
            profiles=tuple(stream.profile for stream in arrivals if stream.profile),
            abandon_rates=np.array([queue.costs.abandon_rate for queue in self.queues]),
            probabilities=np.array([share for shares in even for share in shares]),
            graph=self.graph,
        )
