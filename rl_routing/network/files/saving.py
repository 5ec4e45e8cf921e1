"""A network as a description that stands alone, for a run's folder."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from rl_routing.network.analysis.losses import lacks_holding_cost, lacks_loss_cost
from rl_routing.network.files.entries import CostKeys, NodeEntry, QueueEntry, ServerEntry
from rl_routing.network.files.long_columns import listed
from rl_routing.network.files.order import OrderEntry
from rl_routing.network.files.queue_form import EXIT_NAME
from rl_routing.network.files.schedule_entries import ProfileEntry
from rl_routing.network.files.time_entries import TimeKeys
from rl_routing.network.model import Network
from rl_routing.network.model.graph import Graph


def arrival_rates_of(network: Network) -> dict[str, Any]:
    """The value of each stream's `arrival_rate`: a number, or a profile."""
    topology, rates = network.topology, network.arrival_rates.tolist()
    for stream, profile in zip(topology.varying_streams, network.profiles):
        rates[stream] = ProfileEntry.describing(rates[stream] * np.array(profile.factors), profile)
    return dict(zip(topology.streams, rates))


def _servers(network: Network) -> dict[str, Any]:
    topology, rates = network.topology, network.service_rates.tolist()
    return {
        name: {"rate": rate} | TimeKeys.describing(times) | ServerEntry.saved(pool)
        for name, rate, times, pool in zip(
            topology.servers, rates, network.services, topology.pools
        )
    }


def _costs(network: Network, as_stated: bool) -> list[dict[str, Any]]:
    """The cost keys of each queue."""
    topology, costs = network.topology, []
    defaults_matter = lacks_loss_cost(topology).any() or lacks_holding_cost(network).any()
    as_stated, loses_jobs = as_stated or bool(defaults_matter), topology.loses_jobs
    for queue, rate, shape in zip_longest(
        topology.queues, network.abandon_rates.tolist(), network.patiences
    ):
        own = {}
        if queue.has_holding_cost or not as_stated:
            own["holding_cost"] = queue.holding_cost
        if queue.impatient:
            own["patience"] = {"rate": rate} | TimeKeys.describing(shape) if shape else 1 / rate
        if queue.has_loss_cost if as_stated else queue.loss_cost or loses_jobs:
            own["loss_cost"] = queue.loss_cost
        costs.append(own | CostKeys.saved(queue))
    return costs


def _own_times(network: Network, activity: int) -> dict[str, Any]:
    """The keys of what an activity does not take from its server."""
    own = (
        {"rate": float(network.step_rates[activity])} if network.topology.own_rate[activity] else {}
    )
    shape = network.own_services[activity] if network.own_services else None
    return own | (TimeKeys.describing(shape) if shape else {})


def _add_routes(
    network: Network, streams: list[dict[str, Any]], costs: list[dict[str, Any]]
) -> None:
    topology = network.topology
    for route, queues in zip(topology.routes, topology.route_buffers):
        names = [topology.servers[server] for server in route.servers]
        steps = [
            {"server": name} | own if (own := _own_times(network, queue)) else name
            for name, queue in zip(names, queues)
        ]
        streams[route.stream].update(costs[queues[0]])
        streams[route.stream].setdefault("routes", []).append(steps)


def _junctions(network: Network) -> list[Any]:
    """Each junction as the value of `next` or `enters`."""
    topology = network.topology
    names: list[str | None] = [
        *topology.queue_names,
        None if EXIT_NAME in topology.queue_names else EXIT_NAME,
    ]
    junctions: list[Any] = []
    for junction, shares in zip(
        topology.junctions, np.split(network.probabilities, topology.option_start[1:-1])
    ):
        options = [names[queue] for queue in junction.options]
        drawn = {name: float(share) for name, share in zip(options, shares) if name}
        junctions.append(
            drawn if junction.is_draw else options if junction.is_choice else options[0]
        )
    return junctions


def _queues(network: Network, junctions: list[Any], costs: list[dict[str, Any]]) -> dict[str, Any]:
    topology = network.topology
    queues: list[dict[str, Any]] = [
        {"served_by": {}, "next": junctions[queue.next], **costs[n]} | QueueEntry.saved(queue)
        for n, queue in enumerate(topology.queues)
    ]
    for number, activity in enumerate(topology.activities):
        own, served_by = _own_times(network, number), queues[activity.queue]["served_by"]
        served_by[topology.servers[activity.server]] = (
            own if own.keys() - {"rate"} else own.get("rate")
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
        name: dict(zip("xy", node.position or ())) | NodeEntry.saved(node)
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
        name: {"arrival_rate": rate} | ({} if gaps.is_exponential else TimeKeys.describing(gaps))
        for (name, rate), gaps in zip(arrival_rates_of(network).items(), network.gaps)
    }
    for name, log in zip(streams, network.arrival_times):
        streams[name] = streams[name] if log is None else {"arrival_times": listed(log)}
    for stream, target in zip(streams.values(), network.target_waits):
        stream |= {} if target is None else {"target_wait": target}
    logs = [log for log in network.arrival_times if log is not None]
    described: dict[str, Any] = {"name": network.name}
    if network.duration not in (None, max((log[-1] for log in logs), default=None)):
        described["duration"] = network.duration
    if network.graph:
        return described | _graph(network, network.graph, streams, costs)
    described["servers"] = _servers(network)
    if network.topology.has_routes:
        _add_routes(network, list(streams.values()), costs)
        return described | {"streams": streams}
    junctions = _junctions(network)
    for stream, junction in zip(streams.values(), junctions):
        stream["enters"] = junction
    return described | {"queues": _queues(network, junctions, costs), "streams": streams}


def describe_in_order(network: Network, as_stated: bool = False) -> dict[str, Any]:
    """A description that also states a graph's queues in their order, so that a policy fits it."""
    described = describe(network, as_stated)
    if network.graph:
        described["order"] = OrderEntry.describing(network.graph, network.topology)
    return described
