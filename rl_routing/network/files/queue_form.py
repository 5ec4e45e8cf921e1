"""The form `queues`, which lists the model's queues directly."""

from collections.abc import Mapping
from typing import Annotated, Any

from rl_routing.network.analysis.reach import NEVER, steps_to_go
from rl_routing.network.files.assembly import EXIT, Draft, JunctionDraft, QueueDraft
from rl_routing.network.files.entries import (
    QueueEntry,
    ServerEntry,
    ServersKey,
    StreamIntoQueues,
    streams_of,
)
from rl_routing.network.files.fields import (
    check_limit,
    error_at,
    is_null,
    name_of,
    number_of,
    refuse_split_decimal,
)
from rl_routing.network.files.route_form import known_server
from rl_routing.network.files.schema import BY_NAME, named
from rl_routing.network.files.time_entries import ServiceKeys, Times
from rl_routing.network.model import Topology
from rl_routing.network.model.limits import MAX_ACTIVITIES, MAX_BUFFERS, MAX_OPTIONS
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import fraction, positive

EXIT_NAME = "exit"  # unless a queue has that name
ROUNDING = 1e-9


class QueueFormKeys(ServersKey):
    """The servers and the queues, by name."""

    queues: Annotated[dict[str, QueueEntry], named(QueueEntry, MAX_BUFFERS), BY_NAME]


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _own_times(value: Any, key: str) -> Times:
    if isinstance(value, Mapping):
        return ServiceKeys.read(value, key).times
    return Times() if is_null(value) else Times(number_of(value, key, positive))


def _services(queue: QueueEntry, servers: dict[str, ServerEntry]) -> dict[str, Times]:
    """The times that a queue gives each of its servers."""
    key, served_by = queue.prefix.removesuffix("."), queue.served_by
    if isinstance(served_by, Mapping):
        listed = list(served_by.items())
    else:
        listed = [(server, None) for server in _as_list(served_by)]
    services, needs_rate = dict[str, Times](), False
    for server, value in listed:
        if isinstance(server, str) and server not in servers:
            refuse_split_decimal(server, value)
        own = _own_times(value, f"{key}.served_by.{server}")
        times, needs_rate = own.within(queue.times), needs_rate or not own.rate
        name = known_server(server, f"{key}.served_by", servers, times.rate is not None)
        if name in services:
            raise error_at(server, f"{key}.served_by names '{name}' twice.")
        services[name] = times
    for unused in () if needs_rate else queue.stated & {"rate", "mean"}:
        raise queue.error(unused, f"{key}.{unused} has no effect: served_by gives every rate.")
    return services


def _target(value: Any, key: str, queues: Mapping[str, int]) -> int:
    name = EXIT_NAME if value is None else name_of(value, f"a queue in {key}")
    if value is not None and name in queues:
        return queues[name]
    if name.lower() == EXIT_NAME or is_null(name):
        return EXIT
    raise error_at(
        value, f"{key} names '{name}', which is no queue. {suggestion(name, [*queues, EXIT_NAME])}"
    )


def _draw(value: Mapping[Any, Any], key: str, queues: Mapping[str, int]) -> JunctionDraft:
    shares = {}
    for name, share in value.items():
        refuse_split_decimal(name, share)
        shares[_target(name, key, queues)] = number_of(share, f"{key}.{name}", fraction)
    total = sum(shares.values())
    if total > 1 + ROUNDING:
        raise error_at(
            value, f"the probabilities in {key} sum to {total:.10g}, which is more than 1."
        )
    if total < 1 - ROUNDING:
        if EXIT in shares:
            raise error_at(
                value, f"with the exit, the probabilities in {key} sum to only {total:.10g}."
            )
        shares[EXIT] = 1 - total
    shares = {target: share for target, share in shares.items() if share > 0}
    return JunctionDraft(tuple(shares), tuple(shares.values()) if len(shares) > 1 else ())


def _junction(value: Any, key: str, queues: Mapping[str, int]) -> JunctionDraft:
    if isinstance(value, Mapping):
        return _draw(value, key, queues)
    if value == "" or value == []:
        return JunctionDraft((EXIT,))
    options = [_target(name, key, queues) for name in _as_list(value)]
    if len(set(options)) < len(options):
        raise error_at(value, f"{key} lists a queue twice.")
    return JunctionDraft(tuple(options))


def draft_of_queues(top: Mapping[str, Any]) -> Draft:
    """The draft of a description that lists queues."""
    keys = QueueFormKeys.among(top)
    draft, queues = Draft(keys.servers), keys.queues
    numbers = {name: number for number, name in enumerate(queues)}
    for name, queue in queues.items():
        if queue.served_by in (None, [], {}):
            raise error_at(
                name, f"nobody serves queues.{name}. Give it served_by, with a server's name."
            )
        services = _services(queue, draft.servers)
        onward = _junction(queue.next, f"{queue.prefix}next", numbers)
        draft.queues.append(QueueDraft(name, services, onward, queue))
    for name, stream in streams_of(top, StreamIntoQueues).items():
        key = f"{stream.prefix}enters"
        if (junction := _junction(stream.enters, key, numbers)).options == (EXIT,):
            raise stream.error("enters", f"{key} must name a queue.")
        draft.streams[name] = stream, junction
    return draft


def check_queues(top: Mapping[str, Any], topology: Topology) -> None:
    """Refuse too many activities or options, a queue with no way out, and a room with no queue."""
    check_limit(topology.n_activities, "activities", MAX_ACTIVITIES, top["queues"])
    check_limit(len(topology.option_queue), "options in all junctions", MAX_OPTIONS, top["queues"])
    for name, steps in zip(top["queues"], steps_to_go(topology)):
        if steps == NEVER:
            raise error_at(
                name,
                f"a job in queues.{name} can never leave: no way leads from there to the exit. "
                "Remove a 'next', or give it probabilities that sum to less than 1.",
            )
    served_alone = set(topology.only_server.tolist())
    for number, name in enumerate(top["servers"]):
        if topology.pools[number].room and number not in served_alone:
            raise error_at(
                name,
                f"servers.{name}.room covers no queue, since that server serves none alone. "
                "Give the room to a queue.",
            )
