"""The forms `routes`, `streams` and `links`, in which a job's way is fixed when it arrives."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.assembly import EXIT, Draft, QueueDraft, Way
from rl_routing.network.files.document import error_at
from rl_routing.network.files.entries import (
    COST_KEYS,
    SERVER_KEYS,
    Server,
    are_preemptive,
    costs_of,
    server_of,
    servers_of,
    stream_entries,
)
from rl_routing.network.files.fields import fields_of, name_of, named_entries, number_of
from rl_routing.network.files.links import loop_free_paths
from rl_routing.network.model import limits
from rl_routing.network.model.parts import Route
from rl_routing.network.model.route_view import route_steps
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import positive

Step = tuple[str, float | None]  # a server, and the step's own rate if it has one


def known_server(value: Any, key: str, servers: Mapping[str, Server], has_rate: bool) -> str:
    if (name := name_of(value, f"a server of {key}")) not in servers:
        raise error_at(
            value, f"{key} names '{name}', which is no server. {suggestion(name, servers)}"
        )
    if not has_rate and servers[name].rate is None:
        raise error_at(value, f"servers.{name} has no 'rate', and {key} gives it none. Add one.")
    return name


def _step(value: Any, key: str, servers: dict[str, Server]) -> Step:
    rate = None
    if isinstance(value, Mapping):
        fields = fields_of(value, f"a step of {key}", ["server"], ["rate"])
        value = fields["server"]
        if "rate" in fields:
            rate = number_of(fields["rate"], f"the rate of a step of {key}", positive)
    return known_server(value, key, servers, rate is not None), rate


def _routes(routes: Any, key: str, servers: dict[str, Server]) -> list[list[Step]]:
    if not isinstance(routes, list) or not routes:
        raise error_at(routes, f"{key} must be a list of routes, such as [[s1, s2], [s3]].")
    for route in routes:
        if not isinstance(route, list):
            raise error_at(route, f"each of {key} must be a list of steps, as in [[s1, s2], [s3]].")
        if not route:
            raise error_at(route, f"one of {key} is empty. Name its servers, or remove it.")
    return [[_step(step, key, servers) for step in route] for route in routes]


def _check_size(routes: int, buffers: int, where: Any) -> None:
    if routes > limits.MAX_ROUTES:
        raise error_at(where, f"there are more routes than the limit of {limits.MAX_ROUTES:,}.")
    if buffers > limits.MAX_BUFFERS:
        raise error_at(
            where, f"the routes have more steps than the limit of {limits.MAX_BUFFERS:,} buffers."
        )


def servers_and_ends(top: dict[str, Any]) -> tuple[dict[str, Server], list[tuple[str, str]]]:
    example = "s1: {from: S, to: T, rate: 0.5}"
    servers, ends = {}, []
    for name, entry in named_entries(top["links"], "links", example, limits.MAX_SERVERS).items():
        link = fields_of(entry, f"links.{name}", ["from", "to"], SERVER_KEYS)
        servers[name] = server_of(link, f"links.{name}", are_preemptive(top))
        if servers[name].rate is None:
            raise error_at(entry, f"links.{name} has no 'rate'. Add it.")
        ends.append((name_of(link["from"], f"{name}.from"), name_of(link["to"], f"{name}.to")))
    return servers, ends


def _links(top: dict[str, Any]) -> tuple[dict[str, Server], list[list[str]]]:
    servers, ends = servers_and_ends(top)
    origin, destination = (name_of(top[key], key) for key in ("origin", "destination"))
    if origin == destination:
        raise error_at(destination, f"origin and destination are both '{origin}'. Change one.")
    names, routes, buffers = list(servers), [], 0
    for path in loop_free_paths(ends, origin, destination):
        routes.append([names[link] for link in path])
        buffers += len(path)
        _check_size(len(routes), buffers, top["links"])
    if not routes:
        raise error_at(
            destination,
            f"no path of links leads from '{origin}' to the destination '{destination}'. "
            "Check those names, and each link's 'from' and 'to'.",
        )
    return servers, routes


def draft_of_routes(top: dict[str, Any]) -> Draft:
    if "links" in top:
        servers, paths = _links(top)
        top = top | {"routes": paths}
    else:
        servers = servers_of(top)
    streams = stream_entries(top, ("routes",), COST_KEYS)
    costs = [costs_of(fields, prefix) for prefix, fields, _ in streams.values()]
    listed = [
        (stream, steps)
        for stream, (prefix, fields, _) in enumerate(streams.values())
        for steps in _routes(fields["routes"], f"{prefix}routes", servers)
    ]
    _check_size(
        len(listed), sum(len(steps) for _, steps in listed), top.get("streams", top.get("routes"))
    )
    index = {server: number for number, server in enumerate(servers)}
    routes = tuple(
        Route(stream, tuple(index[s] for s, _ in steps), tuple(r is not None for _, r in steps))
        for stream, steps in listed
    )
    buffers = {(route, step): n for n, (_, route, step) in enumerate(route_steps(routes))}
    draft = Draft(servers, routes=routes)
    for route, step in buffers:
        stream, (server, rate) = listed[route][0], listed[route][1][step]
        name = f"{server} (route {route + 1}, step {step + 1})"
        onward = Way((buffers.get((route, step + 1), EXIT),))
        draft.queues.append(QueueDraft(name, {server: rate}, onward, costs[stream]))
    firsts: list[list[int]] = [[] for _ in streams]
    for route, (stream, _) in enumerate(listed):
        firsts[stream].append(buffers[route, 0])
    for (name, (_, _, arrivals)), options in zip(streams.items(), firsts):
        draft.streams[name] = arrivals, Way(tuple(options))
    return draft
