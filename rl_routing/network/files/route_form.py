"""The forms `routes` and `streams`, in which a job's way is fixed when it arrives."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.assembly import EXIT, Draft, JunctionDraft, QueueDraft
from rl_routing.network.files.document import error_at
from rl_routing.network.files.entries import (
    Server,
    Streams,
    costs_of,
)
from rl_routing.network.files.fields import fields_of, name_of, number_of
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


def check_size(routes: int, buffers: int, where: Any, advice: str = "") -> None:
    if routes > limits.MAX_ROUTES:
        raise error_at(
            where, f"there are more routes than the limit of {limits.MAX_ROUTES:,}.{advice}"
        )
    if buffers > limits.MAX_BUFFERS:
        raise error_at(
            where,
            f"the routes have more steps than the limit of {limits.MAX_BUFFERS:,} buffers.{advice}",
        )


def draft_of_routes(servers: dict[str, Server], streams: Streams, where: Any) -> Draft:
    costs = [costs_of(fields, prefix) for prefix, fields, _ in streams.values()]
    listed = [
        (stream, steps)
        for stream, (prefix, fields, _) in enumerate(streams.values())
        for steps in _routes(fields["routes"], f"{prefix}routes", servers)
    ]
    check_size(len(listed), sum(len(steps) for _, steps in listed), where)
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
        onward = JunctionDraft((buffers.get((route, step + 1), EXIT),))
        draft.queues.append(QueueDraft(name, {server: rate}, onward, costs[stream]))
    firsts: list[list[int]] = [[] for _ in streams]
    for route, (stream, _) in enumerate(listed):
        firsts[stream].append(buffers[route, 0])
    for (name, (_, _, arrivals)), options in zip(streams.items(), firsts):
        draft.streams[name] = arrivals, JunctionDraft(tuple(options))
    return draft
