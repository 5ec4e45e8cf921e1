"""The form `links`: a graph, and streams between its nodes."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rl_routing.network.analysis.paths import PathFinder, components
from rl_routing.network.files.assembly import Draft
from rl_routing.network.files.document import error_at
from rl_routing.network.files.entries import (
    COST_KEYS,
    SERVER_KEYS,
    Server,
    Streams,
    are_preemptive,
    given,
    server_of,
    stream_entries,
)
from rl_routing.network.files.fields import (
    field_name,
    fields_of,
    flag_of,
    is_null,
    name_of,
    named_entries,
    number_of,
    one_of,
)
from rl_routing.network.files.hops import draft_hop_by_hop
from rl_routing.network.files.route_form import check_size, draft_of_routes
from rl_routing.network.model import limits
from rl_routing.network.model.graph import HOP_BY_HOP, PATHS, ROUTINGS, Graph, Link, Node
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import finite, non_negative, whole

PAIR_KEYS = ("origin", "destination")
ROUTING_KEYS = ("routing", "most_routes", "detours")
GRAPH_KEYS = ("nodes", "read_from", *ROUTING_KEYS)
LINK_KEYS = ("length", "two_way")
FEWER_PATHS = (
    " Set network.routing=hop_by_hop, or keep only each pair's shortest few with "
    "network.most_routes."
)


def _nodes(top: Mapping[str, Any]) -> dict[str, Node]:
    if not given(top, "nodes"):
        return {}
    nodes, example = {}, "S: {x: 0, y: 1}"
    for name, entry in named_entries(top["nodes"], "nodes", example, limits.MAX_NODES).items():
        key = f"nodes.{name}"
        fields = {} if is_null(entry) else fields_of(entry, key, (), ("x", "y", "through"))
        position = None
        if given(fields, "x") or given(fields, "y"):
            x, y = (number_of(fields.get(axis), f"{key}.{axis}", finite) for axis in "xy")
            position = x, y
        nodes[name] = Node(position, flag_of(fields.get("through", True), f"{key}.through"))
    return nodes


def servers_and_graph(top: Mapping[str, Any]) -> tuple[dict[str, Server], Graph]:
    """The graph has no pairs yet."""
    example, servers, links = "s1: {from: S, to: T, rate: 0.5}", {}, []
    entries = named_entries(top["links"], "links", example, limits.MAX_SERVERS)
    for name, entry in entries.items():
        key = f"links.{name}"
        fields = fields_of(entry, key, ["from", "to"], (*SERVER_KEYS, *LINK_KEYS))
        servers[name] = server_of(fields, key, are_preemptive(top))
        if servers[name].rate is None:
            raise error_at(entry, f"{key} has no 'rate'. Add it.")
        start, end = (str(name_of(fields[side], f"{name}.{side}")) for side in ("from", "to"))
        length = number_of(fields.get("length", 1), f"{key}.length", non_negative)
        links.append(Link(start, end, length))
        if flag_of(fields.get("two_way", False), f"{key}.two_way"):
            if (back := f"{name} back") in entries:
                raise error_at(entry, f"{key} is two-way, but '{back}' is another link. Rename it.")
            servers[back] = servers[name]
            links.append(Link(end, start, length))
    if len(links) > limits.MAX_SERVERS:
        raise error_at(
            top["links"],
            f"with the ways back there are {len(links):,} links; "
            f"the limit is {limits.MAX_SERVERS:,}.",
        )
    nodes = {str(name): node for name, node in _nodes(top).items()}
    nodes |= {end: Node() for link in links for end in (link.start, link.end) if end not in nodes}
    return servers, Graph(nodes, tuple(links))


def _pair(fields: Mapping[str, Any], prefix: str) -> tuple[str, str]:
    origin, destination = (name_of(fields[key], prefix + key) for key in PAIR_KEYS)
    if origin == destination:
        raise error_at(
            destination, f"{prefix}origin and destination are both '{origin}'. Change one."
        )
    return str(origin), str(destination)


def _with_routing(graph: Graph, top: Mapping[str, Any]) -> Graph:
    routing = HOP_BY_HOP if len(set(graph.pairs)) > 1 or given(top, "read_from") else PATHS
    if given(top, "routing"):
        routing = one_of(top["routing"], "routing", ROUTINGS)
    most = None
    if given(top, "most_routes"):
        most = int(number_of(top["most_routes"], "most_routes", whole))
        if routing != PATHS:
            raise error_at(top["most_routes"], "most_routes also needs network.routing=paths.")
    read_from = str(name_of(top["read_from"], "read_from")) if given(top, "read_from") else None
    return replace(graph, routing=routing, most_routes=most, read_from=read_from)


def _ways(graph: Graph, streams: Streams) -> dict[str, PathFinder]:
    """By destination."""
    ways: dict[str, PathFinder] = {}
    for (origin, destination), (_, fields, _) in zip(graph.pairs, streams.values()):
        if destination not in ways:
            ways[destination] = PathFinder(graph, destination)
        if origin not in ways[destination].distances:
            advice = "Check those names, and each link's 'from' and 'to': a link is one-way."
            piece = components(graph)
            if piece.get(origin) != piece.get(destination):
                advice = "The graph is not connected: no link, either way, joins their pieces."
            for node in {origin, destination} - graph.nodes.keys():
                advice = f"There is no node '{node}'. {suggestion(node, graph.nodes)}"
            raise error_at(
                fields["destination"],
                f"no path of links leads from '{origin}' to the destination '{destination}'. "
                + advice,
            )
    return ways


def _detours(
    top: Mapping[str, Any], graph: Graph, names: list[str], ways: Mapping[str, PathFinder]
) -> dict[str, tuple[int, ...]]:
    listed = top.get("detours")
    if not isinstance(listed, Mapping):
        if given(top, "detours") and flag_of(listed, "detours"):
            raise error_at(listed, "here detours must be false, or list links by destination.")
        return {}
    numbers, detours = {name: number for number, name in enumerate(names)}, {}
    advice = "Set network.detours=true to work them out again."
    for destination, links in ((str(end), links) for end, links in listed.items()):
        key = f"detours.{destination}"
        if destination not in graph.nodes or not isinstance(links, list):
            raise error_at(links, f"{key} must be a node, with a list of links. {advice}")
        if destination not in ways:  # its streams were left out
            continue
        for name in links:
            if name_of(name, f"a link in {key}") not in numbers:
                raise error_at(name, f"{key} names '{name}', which is no link. {advice}")
        flow = {numbers[str(name)] for name in links}
        detours[destination] = ways[destination].leading_there(flow)
        if len(detours[destination]) < len(flow):
            raise error_at(links, f"the links in {key} must lead there without a loop. {advice}")
    return detours


def _with_routes(
    streams: Streams, graph: Graph, ways: Mapping[str, PathFinder], names: list[str], where: Any
) -> Streams:
    routed, routes, buffers = {}, 0, 0
    for (name, (prefix, fields, arrivals)), (origin, end) in zip(streams.items(), graph.pairs):
        paths, listed = ways[end].all_paths(origin), []
        if graph.most_routes:
            most = min(graph.most_routes, limits.MAX_ROUTES + 1)
            paths = itertools.islice(ways[end].shortest_paths(origin), most)
        for path in paths:
            listed.append([names[link] for link in path])
            routes, buffers = routes + 1, buffers + len(path)
            check_size(routes, buffers, where, FEWER_PATHS)
        routed[name] = prefix, fields | {"routes": listed}, arrivals
    return routed


def _is_only_routes(top: Mapping[str, Any]) -> bool:
    """One pair and bare links are a short way to list routes, and are saved and drawn as those."""
    of_links = {field_name(key) for entry in top["links"].values() for key in entry}
    return of_links.isdisjoint(LINK_KEYS) and not any(
        given(top, key) for key in ("streams", *GRAPH_KEYS) if key != "detours"
    )


def draft_of_links(top: dict[str, Any]) -> Draft:
    servers, graph = servers_and_graph(top)
    streams = stream_entries(top, PAIR_KEYS, COST_KEYS)
    pairs = tuple(_pair(fields, prefix) for prefix, fields, _ in streams.values())
    graph = _with_routing(replace(graph, pairs=pairs), top)
    ways = _ways(graph, streams)
    if graph.routing == HOP_BY_HOP:
        graph = replace(graph, detours=_detours(top, graph, list(servers), ways))
        draft = draft_hop_by_hop(servers, streams, graph, ways)
    else:
        routed = _with_routes(streams, graph, ways, list(servers), top["links"])
        draft = draft_of_routes(servers, routed, top["links"])
    return draft if _is_only_routes(top) else replace(draft, graph=graph)
