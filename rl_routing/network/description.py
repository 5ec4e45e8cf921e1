"""From the description of a network, as a file or the configuration holds it, to the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rl_routing.network import limits
from rl_routing.network.capacity import capacity
from rl_routing.network.document import error_at
from rl_routing.network.fields import fields_of, is_null, name_of, named_entries, number_of
from rl_routing.network.links import loop_free_paths, stray_links
from rl_routing.network.model import Network, Route, Topology
from rl_routing.support.cautions import warn
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import non_negative, positive

# The keys that each form needs, by the key that tells it from the others.
FORMS = {
    "links": ("links", "origin", "destination", "arrival_rate"),
    "streams": ("servers", "streams"),
    "routes": ("servers", "arrival_rate", "routes"),
}
OPTIONAL_KEYS = ("name", "load", "holding_cost")
ALL_KEYS = (*dict.fromkeys(key for form in FORMS.values() for key in form), *OPTIONAL_KEYS)
ONLY_STREAM = "jobs"


@dataclass(frozen=True)
class _Server:
    rate: float
    scv: float


@dataclass(frozen=True)
class _Stream:
    arrival_rate: float
    holding_cost: float
    routes: list[list[tuple[str, float | None]]]  # steps: a server, and its own rate if any


def _server(fields: dict[str, Any], key: str) -> _Server:
    scv = number_of(fields.get("scv", 1), f"{key}.scv", non_negative)
    return _Server(number_of(fields["rate"], f"the rate of {key}", positive), scv)


def _servers(value: Any) -> dict[str, _Server]:
    servers = {}
    for name, entry in named_entries(value, "servers", "s1: 0.5", limits.MAX_SERVERS).items():
        key, fields = f"servers.{name}", {"rate": entry}
        if isinstance(entry, Mapping):
            fields = fields_of(entry, key, ["rate"], ["scv"])
        servers[name] = _server(fields, key)
    return servers


def _step(value: Any, key: str, servers: dict[str, _Server]) -> tuple[str, float | None]:
    rate = None
    if isinstance(value, Mapping):
        fields = fields_of(value, f"a step of {key}", ["server"], ["rate"])
        value = fields["server"]
        if "rate" in fields:
            rate = number_of(fields["rate"], f"the rate of a step of {key}", positive)
    name = name_of(value, f"a step of {key}")
    if name not in servers:
        raise error_at(
            value, f"{key} names '{name}', which is no server. {suggestion(name, servers)}"
        )
    return name, rate


def _stream(fields: dict[str, Any], prefix: str, servers: dict[str, _Server]) -> _Stream:
    routes, key = fields["routes"], f"{prefix}routes"
    if not isinstance(routes, list) or not routes:
        raise error_at(routes, f"{key} must be a list of routes, such as [[s1, s2], [s3]].")
    for route in routes:
        if not isinstance(route, list):
            raise error_at(route, f"each of {key} must be a list of steps, as in [[s1, s2], [s3]].")
        if not route:
            raise error_at(route, f"one of {key} is empty. Name its servers, or remove it.")
    return _Stream(
        number_of(fields["arrival_rate"], f"{prefix}arrival_rate", positive),
        number_of(fields.get("holding_cost", 1), f"{prefix}holding_cost", positive),
        [[_step(step, key, servers) for step in route] for route in routes],
    )


def _streams(fields: dict[str, Any], servers: dict[str, _Server]) -> dict[str, _Stream]:
    if "streams" not in fields:
        return {ONLY_STREAM: _stream(fields, "", servers)}
    example = "jobs: {arrival_rate: 0.2, routes: [[s1]]}"
    entries = named_entries(fields["streams"], "streams", example, limits.MAX_STREAMS)
    streams = {}
    for name, entry in entries.items():
        own = fields_of(entry, f"streams.{name}", ["arrival_rate", "routes"], ["holding_cost"])
        if number_of(own["arrival_rate"], f"streams.{name}.arrival_rate", non_negative) > 0:
            streams[name] = _stream(own, f"streams.{name}.", servers)
    if not streams:
        raise error_at(fields["streams"], "some stream's arrival_rate must be a positive number.")
    return streams


def _check_size(routes: int, buffers: int, where: Any) -> None:
    if routes > limits.MAX_ROUTES:
        raise error_at(where, f"there are more routes than the limit of {limits.MAX_ROUTES:,}.")
    if buffers > limits.MAX_BUFFERS:
        raise error_at(
            where, f"the routes have more steps than the limit of {limits.MAX_BUFFERS:,} buffers."
        )


def _servers_and_ends(fields: dict[str, Any]) -> tuple[dict[str, _Server], list[tuple[str, str]]]:
    example = "s1: {from: S, to: T, rate: 0.5}"
    servers, ends = {}, []
    for name, entry in named_entries(fields["links"], "links", example, limits.MAX_SERVERS).items():
        link = fields_of(entry, f"links.{name}", ["from", "to", "rate"], ["scv"])
        servers[name] = _server(link, f"links.{name}")
        ends.append((name_of(link["from"], f"{name}.from"), name_of(link["to"], f"{name}.to")))
    return servers, ends


def _links(fields: dict[str, Any]) -> tuple[dict[str, _Server], list[list[str]]]:
    servers, ends = _servers_and_ends(fields)
    origin, destination = (name_of(fields[key], key) for key in ("origin", "destination"))
    if origin == destination:
        raise error_at(destination, f"origin and destination are both '{origin}'. Change one.")
    names, routes, buffers = list(servers), [], 0
    for path in loop_free_paths(ends, origin, destination):
        routes.append([names[link] for link in path])
        buffers += len(path)
        _check_size(len(routes), buffers, fields["links"])
    if not routes:
        raise error_at(
            destination,
            f"no path of links leads from '{origin}' to the destination '{destination}'. "
            "Check those names, and each link's 'from' and 'to'.",
        )
    return servers, routes


def _top_fields(description: Any) -> dict[str, Any]:
    fields = fields_of(description, "the network", (), ALL_KEYS)
    form = next((key for key in FORMS if key in fields), "routes")
    optional = ("name", "load") if form == "streams" else OPTIONAL_KEYS
    for key, value in fields.items():
        if key not in (*FORMS[form], *optional):
            raise error_at(value, f"'{key}' cannot stand beside '{form}'. Remove one of them.")
    return fields_of(description, "the network", FORMS[form], optional)


def _assemble(name: str, servers: dict[str, _Server], streams: dict[str, _Stream]) -> Network:
    index = {server: number for number, server in enumerate(servers)}
    routes = [(n, steps) for n, stream in enumerate(streams.values()) for steps in stream.routes]
    topology = Topology(
        servers=tuple(map(str, servers)),
        streams=tuple(map(str, streams)),
        holding_costs=tuple(stream.holding_cost for stream in streams.values()),
        routes=tuple(
            Route(n, tuple(index[s] for s, _ in steps), tuple(r is not None for _, r in steps))
            for n, steps in routes
        ),
    )
    steps = [routes[r][1][step] for r, step in zip(topology.buffer_route, topology.buffer_step)]
    return Network(
        name=str(name),
        topology=topology,
        arrival_rates=np.array([stream.arrival_rate for stream in streams.values()]),
        service_rates=np.array([server.rate for server in servers.values()]),
        step_rates=np.array([rate or servers[server].rate for server, rate in steps]),
        scv=np.array([server.scv for server in servers.values()]),
    )


def _check_rate_ratio(network: Network, where: Any) -> None:
    rates = np.append(network.step_rates, network.arrival_rate)
    if not rates.max() / limits.MAX_RATE_RATIO <= rates.min():
        raise error_at(
            where,
            f"the rates {rates.min():g} and {rates.max():g} are too far apart to simulate; "
            f"the limit is a factor of {limits.MAX_RATE_RATIO:g}. Are all in one unit of time?",
        )


def build_network(description: Any, default_name: str) -> Network:
    fields = _top_fields(description)
    if "links" in fields:
        servers, fields["routes"] = _links(fields)
    else:
        servers = _servers(fields["servers"])
    streams = _streams(fields, servers)
    routes = [route for stream in streams.values() for route in stream.routes]
    _check_size(len(routes), sum(map(len, routes)), fields.get("streams", fields.get("routes")))
    name = default_name if is_null(fields.get("name")) else name_of(fields["name"], "name")
    network = _assemble(name, servers, streams)
    _check_rate_ratio(network, description)
    if not is_null(fields.get("load")):
        load = number_of(fields["load"], "network.load", positive)
        network = network.with_arrival_rate(load * capacity(network).rate)
        _check_rate_ratio(network, description)
    return network


def read_network(description: Any, default_name: str) -> Network:
    """As `build_network`, for what a user typed: a misspelt name silently makes a network smaller.

    Only here can that be told from a two-way street, since `describe` keeps no nodes.
    """
    network, fields = build_network(description, default_name), _top_fields(description)
    topology = network.topology
    used = set(topology.buffer_server.tolist())
    stray = sorted(set(range(topology.n_servers)) - used)
    if "links" in fields:
        stray = stray_links(_servers_and_ends(fields)[1], used)
    if stray:
        names = ", ".join(topology.servers[server] for server in stray)
        warn(f"On no route: {names}. Check the spelling of routes and nodes.")
    return network


def describe(network: Network) -> dict[str, Any]:
    """A description from which `build_network` gives the same network."""
    topology = network.topology
    streams: dict[str, Any] = {
        name: {"arrival_rate": float(rate), "holding_cost": cost, "routes": []}
        for name, rate, cost in zip(topology.streams, network.arrival_rates, topology.holding_costs)
    }
    for route, buffers in zip(topology.routes, topology.route_buffers):
        names = [topology.servers[server] for server in route.servers]
        steps = [
            {"server": name, "rate": float(network.step_rates[buffer])} if own else name
            for name, buffer, own in zip(names, buffers, route.own_rate)
        ]
        streams[topology.streams[route.stream]]["routes"].append(steps)
    servers = {
        name: {"rate": float(rate), "scv": float(scv)}
        for name, rate, scv in zip(topology.servers, network.service_rates, network.scv)
    }
    return {"name": network.name, "servers": servers, "streams": streams}
