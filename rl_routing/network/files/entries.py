"""The keys of a network's parts: its servers, queues, streams, links and nodes."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import Field

from rl_routing.network.files.arrival_entries import ArrivalKeys
from rl_routing.network.files.fields import error_at, number_of, one_of
from rl_routing.network.files.schedule_entries import RosterEntry, count_of
from rl_routing.network.files.schema import (
    BY_NAME,
    Count,
    Entry,
    Finite,
    Flag,
    Name,
    NonNegative,
    Positive,
    entries_of,
    named,
    reads,
)
from rl_routing.network.files.table.numerals import SECONDS
from rl_routing.network.files.time_entries import ServiceKeys, Times, patience_of
from rl_routing.network.model.graph import Link, Node
from rl_routing.network.model.limits import MAX_SERVERS, MAX_STREAMS
from rl_routing.network.model.parts import Pool, Queue
from rl_routing.support.parsing import positive

Stream = TypeVar("Stream", bound=ArrivalKeys)
Step = tuple[str, Times]  # a server, and the step's own times


class CostKeys(Entry):
    """What a job costs while it is in a queue, how long it waits, and what its loss costs."""

    belongs = "on a queue, or in a file with routes on a stream"

    holding_cost: NonNegative = Queue.holding_cost
    waiting_cost: NonNegative | None = None
    patience: Annotated[Times | None, reads(patience_of)] = None
    loss_cost: NonNegative = Queue.loss_cost


class ServerEntry(ServiceKeys):
    """A server."""

    belongs = "on a server"
    example = "s1: 0.5"

    count: Annotated[int | RosterEntry, reads(count_of)] = Pool.count
    preemptive: Flag | None = None
    room: Count | None = None
    wage: NonNegative = Pool.wage

    def pool(self, preemptive: bool, duration: float | None) -> Pool:
        """The model's pool. `preemptive` holds unless the server says."""
        own: dict[str, Any] = {} if self.preemptive is not None else {"preemptive": preemptive}
        if isinstance(self.count, RosterEntry):
            own |= {
                "count": int(max(self.count.counts)),
                "roster": self.count.mean_and_schedule(duration)[1],
            }
        return self.part(Pool, **own)

    @classmethod
    def saved(cls, part: Pool) -> dict[str, Any]:
        """The keys that describe a pool."""
        roster = {"count": RosterEntry.describing(part.counts, part.roster)} if part.roster else {}
        return super().saved(part) | roster


class LinkEntry(ServerEntry):
    """A link: a server between two nodes."""

    belongs = "on a link"
    short_for = ""
    example = "s1: {from: S, to: T, rate: 0.5}"

    from_: Name = Field(alias="from")
    to: Name
    length: NonNegative = Link.length
    two_way: Flag = False


class NodeEntry(Entry):
    """A node of a graph."""

    example = "S: {x: 0, y: 1}"

    x: Finite | None = None
    y: Finite | None = None
    through: Flag = Node.through


class QueueEntry(CostKeys, ServiceKeys):
    """A queue. Its servers and its next queues are looked up once all the names are known."""

    belongs = "on a queue, under 'queues'"
    short_for = ""
    example = "line: {served_by: s1}"

    served_by: Annotated[Any, BY_NAME] = None
    next: Annotated[Any, BY_NAME] = ""
    room: Count | None = None


class StepEntry(ServiceKeys):
    """A step of a route."""

    short_for = "server"

    server: Name


def _step(value: Any, key: str) -> Step:
    if not isinstance(value, Mapping):  # most steps are a bare name, and there may be 32,768
        return value, Times()
    entry = StepEntry.read(value, f"a step of {key}", f"a step of {key}: ")
    return entry.server, entry.times


def _routes(routes: Any, key: str) -> list[list[Step]]:
    if not isinstance(routes, list) or not routes:
        raise error_at(routes, f"{key} must be a list of routes, such as [[s1, s2], [s3]].")
    for route in routes:
        if not isinstance(route, list):
            raise error_at(route, f"each of {key} must be a list of steps, as in [[s1, s2], [s3]].")
        if not route:
            raise error_at(route, f"one of {key} is empty. Name its servers, or remove it.")
    return [[_step(step, key) for step in route] for route in routes]


class StreamOnRoutes(ArrivalKeys, CostKeys):
    """A stream whose jobs each take one of its routes."""

    belongs = "on a stream, in a file without 'queues'"
    example = "jobs: {arrival_rate: 0.2, routes: ...}"

    routes: Annotated[list[list[Step]], reads(_routes)]


class StreamIntoQueues(ArrivalKeys):
    """A stream of a network that is written as queues."""

    belongs = "on a stream, in a file with 'queues'"
    example = "jobs: {arrival_rate: 0.2, enters: ...}"

    enters: Annotated[Any, BY_NAME]


class StreamBetweenNodes(ArrivalKeys, CostKeys):
    """A stream of a graph."""

    example = "jobs: {arrival_rate: 0.2, origin: ...}"

    origin: Name
    destination: Name


def _load(value: Any, key: str) -> float:
    return number_of(value, f"network.{key}", positive)


class CommonKeys(Entry):
    """The keys of every form."""

    belongs = "at the top of the file"

    name: Name | None = None
    load: Annotated[float | None, reads(_load)] = None
    preemptive: Flag | None = None
    duration: Positive | None = None
    time_unit: Annotated[str | None, reads(one_of, known=SECONDS)] = None


class ServersKey(Entry):
    """The servers, by name."""

    servers: Annotated[dict[str, ServerEntry], named(ServerEntry, MAX_SERVERS), BY_NAME]


class StreamsKey(Entry):
    """The streams, by name. Their kind depends on the form, so `streams_of` reads them."""

    streams: Annotated[Any, BY_NAME]


def streams_of(top: Mapping[str, Any], kind: type[Stream]) -> dict[str, Stream]:
    """The streams whose rate is above 0, by name. An only stream's keys may stand at the top."""
    if "streams" not in top:
        return {"jobs": kind.among(top)}
    listed = entries_of(top["streams"], "streams", kind, MAX_STREAMS)
    if not (streams := {name: stream for name, stream in listed.items() if not stream.is_left_out}):
        raise error_at(top["streams"], "some stream's arrival_rate must be a positive number.")
    return streams
