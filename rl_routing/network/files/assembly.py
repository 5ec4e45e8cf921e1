"""What every form compiles to, and the network that it gives."""

from dataclasses import dataclass, field

import numpy as np

from rl_routing.network.files.entries import Arrivals, Costs, Server
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.parts import Activity, Junction, Queue, Route

EXIT = -1


@dataclass(frozen=True)
class Way:
    """A junction, with the probabilities if it is a draw."""

    options: tuple[int, ...]  # queues, or EXIT
    probabilities: tuple[float, ...] = ()


@dataclass(frozen=True)
class QueueDraft:
    name: str
    rates: dict[str, float | None]  # by server; None is the server's own
    next: Way
    costs: Costs
    room: int | None = None


@dataclass
class Draft:
    servers: dict[str, Server]
    queues: list[QueueDraft] = field(default_factory=list)
    streams: dict[str, tuple[Arrivals, Way]] = field(default_factory=dict)
    routes: tuple[Route, ...] | None = None

    def network(self, name: str) -> Network:
        servers, arrivals = list(self.servers.values()), [a for a, _ in self.streams.values()]
        index = {server: number for number, server in enumerate(self.servers)}
        rates = {
            (index[server], number): rate
            for number, queue in enumerate(self.queues)
            for server, rate in queue.rates.items()
        }
        rates = dict(sorted(rates.items()))

        def is_choice(queue: int) -> bool:
            way = self.queues[queue].next
            return len(way.options) > 1 and not way.probabilities

        choices_first = sorted(range(len(self.queues)), key=lambda queue: not is_choice(queue))
        ways = [way for _, way in self.streams.values()] + [
            self.queues[q].next for q in choices_first
        ]
        junction_after = (np.argsort(choices_first) + len(arrivals)).tolist()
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
                )
                for q, after in zip(self.queues, junction_after)
            ),
            activities=tuple(Activity(*pair, rate is not None) for pair, rate in rates.items()),
            junctions=tuple(
                Junction(
                    tuple(q % (len(self.queues) + 1) for q in way.options), bool(way.probabilities)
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
            scv=np.array([server.times.scv for server in servers]),
            services=tuple(server.times for server in servers),
            gaps=tuple(stream.gaps for stream in arrivals),
            profiles=tuple(stream.profile for stream in arrivals if stream.profile),
            abandon_rates=np.array([queue.costs.abandon_rate for queue in self.queues]),
            probabilities=np.array([share for shares in even for share in shares]),
        )
