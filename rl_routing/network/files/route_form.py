"""The forms `routes` and `streams`, in which a job's route is fixed when it arrives."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.assembly import EXIT, Draft, JunctionDraft, QueueDraft
from rl_routing.network.files.entries import (
    ServerEntry,
    ServersKey,
    Step,
    StreamBetweenNodes,
    StreamOnRoutes,
    streams_of,
)
from rl_routing.network.files.fields import error_at, name_of
from rl_routing.network.model.limits import MAX_BUFFERS, MAX_ROUTES
from rl_routing.network.model.parts import Route
from rl_routing.network.model.route_view import route_steps
from rl_routing.support.errors import suggestion

RouteDraft = tuple[int, list[Step]]  # a route's stream, and its steps


def known_server(value: Any, key: str, servers: Mapping[str, ServerEntry], has_rate: bool) -> str:
    """The name of a server that `key` names. It needs a rate of its own unless `key` gives one."""
    if (name := name_of(value, f"a server of {key}")) not in servers:
        raise error_at(
            value, f"{key} names '{name}', which is no server. {suggestion(name, servers)}"
        )
    if not has_rate and not servers[name].times.rate:
        raise error_at(value, f"servers.{name} has no 'rate', and {key} gives it none. Add one.")
    return name


def check_route_limits(routes: int, steps: int, where: Any, advice: str = "") -> None:
    """Refuse more routes, or more steps in all, than a network may have."""
    if routes > MAX_ROUTES:
        raise error_at(where, f"there are more routes than the limit of {MAX_ROUTES:,}.{advice}")
    if steps > MAX_BUFFERS:
        raise error_at(
            where, f"the routes have more steps than the limit of {MAX_BUFFERS:,} buffers.{advice}"
        )


def draft_with_routes(
    servers: dict[str, ServerEntry],
    streams: Mapping[str, StreamOnRoutes | StreamBetweenNodes],
    listed: list[RouteDraft],
) -> Draft:
    """The draft with a queue for each step of each route."""
    index = {server: number for number, server in enumerate(servers)}
    routes = tuple(Route(stream, tuple(index[s] for s, _ in steps)) for stream, steps in listed)
    queues = {(route, step): n for n, (_, route, step) in enumerate(route_steps(routes))}
    draft, entries = Draft(servers, routes=routes), list(streams.values())
    for route, step in queues:
        stream, (server, times) = listed[route][0], listed[route][1][step]
        name = f"{server} (route {route + 1}, step {step + 1})"
        onward = JunctionDraft((queues.get((route, step + 1), EXIT),))
        draft.queues.append(QueueDraft(name, {server: times}, onward, entries[stream]))
    firsts: list[list[int]] = [[] for _ in streams]
    for route, (stream, _) in enumerate(listed):
        firsts[stream].append(queues[route, 0])
    for (name, entry), options in zip(streams.items(), firsts):
        draft.streams[name] = entry, JunctionDraft(tuple(options))
    return draft


def draft_of_routes(top: Mapping[str, Any]) -> Draft:
    """The draft of a description that lists routes."""
    servers, streams = ServersKey.among(top).servers, streams_of(top, StreamOnRoutes)
    listed: list[RouteDraft] = []
    for number, stream in enumerate(streams.values()):
        key = f"{stream.prefix}routes"
        for route in stream.routes:
            steps = [(known_server(name, key, servers, bool(own.rate)), own) for name, own in route]
            listed.append((number, steps))
    where = top.get("streams", top.get("routes"))
    check_route_limits(len(listed), sum(len(steps) for _, steps in listed), where)
    return draft_with_routes(servers, streams, listed)
