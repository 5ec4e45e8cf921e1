"""The form `queues`, which says the model directly."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.analysis.reach import NEVER, steps_to_go
from rl_routing.network.files.assembly import EXIT, Draft, JunctionDraft, QueueDraft
from rl_routing.network.files.document import error_at
from rl_routing.network.files.entries import (
    COST_KEYS,
    Server,
    costs_of,
    given,
    room_of,
    servers_of,
    stream_entries,
)
from rl_routing.network.files.fields import (
    fields_of,
    is_null,
    name_of,
    named_entries,
    number_of,
    refuse_split_decimal,
)
from rl_routing.network.files.route_form import known_server
from rl_routing.network.model import Topology, limits
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import fraction, positive

QUEUE_KEYS = ("served_by", "rate", "next", "room", *COST_KEYS)
EXIT_NAME = "exit"  # unless a queue has that name
ROUNDING = 1e-9


def _rates(
    fields: dict[str, Any], key: str, where: Any, servers: dict[str, Server]
) -> dict[str, float | None]:
    if is_null(named := fields.get("served_by")) or named in ([], {}):
        raise error_at(where, f"nobody serves {key}. Give it served_by, with a server's name.")
    shared = number_of(fields["rate"], f"{key}.rate", positive) if given(fields, "rate") else None
    listed = (
        named.items()
        if isinstance(named, Mapping)
        else [(n, None) for n in (named if isinstance(named, list) else [named])]
    )
    if shared and not any(is_null(own) for _, own in listed):
        raise error_at(fields["rate"], f"{key}.rate has no effect: served_by gives every rate.")
    rates: dict[str, float | None] = {}
    for server, own in listed:
        if isinstance(server, str) and server not in servers:
            refuse_split_decimal(server, own)
        rate = shared if is_null(own) else number_of(own, f"{key}.served_by.{server}", positive)
        if (name := known_server(server, f"{key}.served_by", servers, rate is not None)) in rates:
            raise error_at(server, f"{key}.served_by names '{name}' twice.")
        rates[name] = rate
    return rates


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


def _way(value: Any, key: str, queues: Mapping[str, int]) -> JunctionDraft:
    if isinstance(value, Mapping):
        return _draw(value, key, queues)
    if value == "" or value == []:
        return JunctionDraft((EXIT,))
    options = [
        _target(name, key, queues) for name in (value if isinstance(value, list) else [value])
    ]
    if len(set(options)) < len(options):
        raise error_at(value, f"{key} lists a queue twice.")
    return JunctionDraft(tuple(options))


def _entries(top: dict[str, Any]) -> dict[str, Any]:
    return named_entries(top["queues"], "queues", "line: {served_by: s1}", limits.MAX_BUFFERS)


def draft_of_queues(top: dict[str, Any]) -> Draft:
    draft, entries = Draft(servers_of(top)), _entries(top)
    numbers = {name: number for number, name in enumerate(entries)}
    for name, entry in entries.items():
        key = f"queues.{name}"
        fields = {} if is_null(entry) else fields_of(entry, key, (), QUEUE_KEYS)
        rates = _rates(fields, key, name, draft.servers)
        onward = _way(fields.get("next"), f"{key}.next", numbers)
        draft.queues.append(
            QueueDraft(name, rates, onward, costs_of(fields, f"{key}."), room_of(fields, f"{key}."))
        )
    for name, (prefix, fields, arrivals) in stream_entries(top, ("enters",), ()).items():
        if (way := _way(fields["enters"], f"{prefix}enters", numbers)).options == (EXIT,):
            raise error_at(fields["enters"], f"{prefix}enters must name a queue.")
        draft.streams[name] = arrivals, way
    return draft


def check_queues(top: dict[str, Any], topology: Topology) -> None:
    for what, count, limit in (
        ("activities", topology.n_activities, limits.MAX_ACTIVITIES),
        ("options in all junctions", len(topology.option_queue), limits.MAX_OPTIONS),
    ):
        if count > limit:
            raise error_at(top["queues"], f"there are {count:,} {what}; the limit is {limit:,}.")
    for name, steps in zip(_entries(top), steps_to_go(topology)):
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
