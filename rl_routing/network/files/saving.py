"""A network as a description that stands alone, for a run's folder."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rl_routing.network.analysis.losses import lacks_holding_cost, lacks_loss_cost
from rl_routing.network.files.queue_form import EXIT_NAME
from rl_routing.network.model import Network
from rl_routing.network.model.graph import Graph
from rl_routing.network.model.times import Distribution


def _times(times: Distribution) -> dict[str, Any]:
    if times.kind == "empirical":
        return {"samples": list(times.values)}
    if times.kind == "hyperexponential":
        return {"means": list(times.values), "probabilities": list(times.probabilities)}
    return {"scv": times.scv} | ({} if times.kind == "gamma" else {"distribution": times.kind})


def arrival_rates_of(network: Network) -> dict[str, Any]:
    """By stream: a number, or a profile."""
    topology, rates = network.topology, network.arrival_rates.tolist()
    for stream, profile in zip(topology.varying_streams, network.profiles):
        phases = [rates[stream] * factor for factor in profile.factors]
        rates[stream] = {"rates": phases, "every": list(profile.lengths), "repeat": profile.repeats}
    return dict(zip(topology.streams, rates))


def _servers(network: Network) -> dict[str, Any]:
    servers, topology = {}, network.topology
    for name, pool, rate, times in zip(
        topology.servers, topology.pools, network.service_rates, network.services
    ):
        unusual = {
            key: value for key, value in vars(pool).items() if value != getattr(type(pool), key)
        }
        servers[name] = {"rate": float(rate), **_times(times), **unusual}
    return servers


def _costs(network: Network, as_stated: bool) -> list[dict[str, Any]]:
    """By queue."""
    topology, costs = network.topology, []
    defaults_matter = lacks_loss_cost(topology).any() or lacks_holding_cost(network).any()
    as_stated, loses_jobs = as_stated or bool(defaults_matter), topology.loses_jobs
    for queue, abandon_rate in zip(topology.queues, network.abandon_rates.tolist()):
        own = {}
        if queue.has_holding_cost or not as_stated:
            own["holding_cost"] = queue.holding_cost
        if queue.impatient:
            own["patience"] = 1 / abandon_rate
        if queue.has_loss_cost if as_stated else queue.loss_cost or loses_jobs:
            own["loss_cost"] = queue.loss_cost
        costs.append(own)
    return costs


def _add_routes(
    network: Network, streams: list[dict[str, Any]], costs: list[dict[str, Any]]
) -> None:
    topology = network.topology
    for route, buffers in zip(topology.routes, topology.route_buffers):
        names = [topology.servers[server] for server in route.servers]
        steps = [
            {"server": name, "rate": float(network.step_rates[buffer])} if own else name
            for name, buffer, own in zip(names, buffers, route.own_rate)
        ]
        streams[route.stream].update(costs[buffers[0]])
        streams[route.stream].setdefault("routes", []).append(steps)


def _ways(network: Network) -> list[Any]:
    """By junction."""
    topology = network.topology
    names: list[str | None] = [
        *topology.queue_names,
        None if EXIT_NAME in topology.queue_names else EXIT_NAME,
    ]
    ways: list[Any] = []
    for junction, shares in zip(
        topology.junctions, np.split(network.probabilities, topology.option_start[1:-1])
    ):
        options = [names[queue] for queue in junction.options]
        drawn = {name: float(share) for name, share in zip(options, shares) if name}
        ways.append(drawn if junction.is_draw else options if junction.is_choice else options[0])
    return ways


def _queues(network: Network, ways: list[Any], costs: list[dict[str, Any]]) -> dict[str, Any]:
    topology = network.topology
    queues: list[dict[str, Any]] = [
        {"served_by": {}, "next": ways[queue.next], **costs[n]}
        | ({"room": queue.room} if queue.room else {})
        for n, queue in enumerate(topology.queues)
    ]
    for activity, rate in zip(topology.activities, network.step_rates.tolist()):
        queues[activity.queue]["served_by"][topology.servers[activity.server]] = (
            rate if activity.own_rate else None
        )
    return dict(zip(topology.queue_names, queues))


def detours_by_name(detours: Mapping[str, Sequence[int]], names: Sequence[str]) -> Any:
    """The value of `detours` in a description."""
    return {end: [names[link] for link in links] for end, links in detours.items()} or False


def _graph(
    network: Network, graph: Graph, streams: dict[str, Any], costs: list[dict[str, Any]]
) -> dict[str, Any]:
    topology = network.topology
    first_queues = topology.option_queue[topology.option_start[: topology.n_streams]]
    for stream, (origin, destination), queue in zip(streams.values(), graph.pairs, first_queues):
        stream |= {"origin": origin, "destination": destination, **costs[queue]}
    nodes = {
        name: dict(zip("xy", node.position or ())) | ({} if node.through else {"through": False})
        for name, node in graph.nodes.items()
    }
    links = {
        name: {"from": link.start, "to": link.end, "length": link.length, **server}
        for (name, server), link in zip(_servers(network).items(), graph.links)
    }
    settings = {key: getattr(graph, key) for key in ("read_from", "routing", "most_routes")}
    settings["detours"] = detours_by_name(graph.detours, topology.servers)
    return settings | {"nodes": nodes, "links": links, "streams": streams}


def describe(network: Network, as_stated: bool = False) -> dict[str, Any]:
    """A description from which `build_network` gives the same network.

    Equal networks get equal descriptions, so default costs are written out. They stay unstated
    where they would make losing jobs pay, and with `as_stated`.
    """
    costs = _costs(network, as_stated)
    streams = {
        name: {"arrival_rate": rate} | ({} if gaps.is_exponential else _times(gaps))
        for (name, rate), gaps in zip(arrival_rates_of(network).items(), network.gaps)
    }
    if network.graph:
        return {"name": network.name} | _graph(network, network.graph, streams, costs)
    described = {"name": network.name, "servers": _servers(network)}
    if network.topology.has_routes:
        _add_routes(network, list(streams.values()), costs)
        return described | {"streams": streams}
    ways = _ways(network)
    for stream, way in zip(streams.values(), ways):
        stream["enters"] = way
    return described | {"queues": _queues(network, ways, costs), "streams": streams}
