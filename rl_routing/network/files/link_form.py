"""The form `links`: a graph, and streams between its nodes."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any

from rl_routing.network.analysis.paths import Path, PathFinder, components
from rl_routing.network.files.assembly import Draft
from rl_routing.network.files.entries import (
    LinkEntry,
    NodeEntry,
    ServerEntry,
    StreamBetweenNodes,
    streams_of,
)
from rl_routing.network.files.fields import (
    check_limit,
    error_at,
    flag_of,
    name_of,
    number_of,
    one_of,
)
from rl_routing.network.files.hops import draft_hop_by_hop, search_hops
from rl_routing.network.files.order import OrderEntry, fingerprint
from rl_routing.network.files.route_form import RouteDraft, check_route_limits, draft_with_routes
from rl_routing.network.files.schema import BY_NAME, Count, Entry, Name, lacking, named, reads
from rl_routing.network.files.time_entries import Times
from rl_routing.network.model.graph import HOP_BY_HOP, PATHS, ROUTINGS, Graph, Link, Node
from rl_routing.network.model.limits import MAX_NODES, MAX_ROUTES, MAX_SERVERS
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import finite

FEWER_PATHS = (
    " Set network.routing=hop_by_hop, or keep only each pair's shortest few with "
    "network.most_routes."
)


Streams = Mapping[str, StreamBetweenNodes]
Finders = Mapping[str, PathFinder]  # by destination


class RoutingKeys(Entry):
    """Which ways through a graph are open."""

    routing: Annotated[str | None, reads(one_of, known=ROUTINGS)] = None
    most_routes: Count | None = None
    detours: Any = None  # a Boolean, or the links by destination


class GraphKeys(RoutingKeys):
    """A graph whose links are listed."""

    links: Annotated[dict[str, LinkEntry], named(LinkEntry, MAX_SERVERS), BY_NAME]
    nodes: Annotated[dict[str, NodeEntry] | None, named(NodeEntry, MAX_NODES), BY_NAME] = None
    read_from: Name | None = None
    order: Annotated[OrderEntry | None, reads(OrderEntry.read)] = None

    def servers_and_graph(self) -> tuple[dict[str, ServerEntry], Graph]:
        """A server for each direction of each link, and the graph without its streams."""
        servers, links = dict[str, ServerEntry](), []
        for name, link in self.links.items():
            if link.times.rate is None:
                raise lacking("rate", link.typed, link.prefix)
            servers[name] = link
            links.append(link.part(Link, start=str(link.from_), end=str(link.to)))
            if link.two_way:
                if (back := f"{name} back") in self.links:
                    raise link.error(
                        "two_way",
                        f"links.{name} is two-way, but '{back}' is another link. Rename it.",
                    )
                servers[back] = link
                links.append(link.part(Link, start=str(link.to), end=str(link.from_)))
        start = "with the ways back there are"
        check_limit(len(links), "links", MAX_SERVERS, self.typed["links"], start)
        nodes = {str(name): _node(entry) for name, entry in (self.nodes or {}).items()}
        nodes |= {
            end: Node() for link in links for end in (link.start, link.end) if end not in nodes
        }
        return servers, Graph(nodes, tuple(links))

    @property
    def is_bare(self) -> bool:
        """Whether only links are given, and none of them has a length or is two-way."""
        return self.stated <= {"links", "detours"} and all(
            link.stated.isdisjoint(("length", "two_way")) for link in self.links.values()
        )


def _node(entry: NodeEntry) -> Node:
    if entry.x is None and entry.y is None:
        return entry.part(Node)
    x, y = (number_of(entry.typed.get(axis), entry.prefix + axis, finite) for axis in "xy")
    return entry.part(Node, position=(x, y))


def _with_streams(graph: Graph, keys: GraphKeys, streams: Streams) -> Graph:
    for stream in streams.values():
        if (origin := stream.origin) == stream.destination:
            raise stream.error(
                "destination",
                f"{stream.prefix}origin and destination are both '{origin}'. Change one.",
            )
    pairs = tuple((str(stream.origin), str(stream.destination)) for stream in streams.values())
    routing = keys.routing or (HOP_BY_HOP if len(set(pairs)) > 1 or keys.read_from else PATHS)
    if keys.most_routes and routing != PATHS:
        raise keys.error("most_routes", "most_routes also needs network.routing=paths.")
    read_from = keys.read_from and str(keys.read_from)
    return replace(
        graph, pairs=pairs, routing=routing, most_routes=keys.most_routes, read_from=read_from
    )


def _finders(graph: Graph, streams: Streams) -> Finders:
    finders: dict[str, PathFinder] = {}
    for (origin, destination), stream in zip(graph.pairs, streams.values()):
        if destination not in finders:
            finders[destination] = PathFinder(graph, destination)
        if origin not in finders[destination].distances:
            advice = "Check those names, and each link's 'from' and 'to': a link is one-way."
            piece = components(graph)
            if piece.get(origin) != piece.get(destination):
                advice = "The graph is not connected: no link, either way, joins their pieces."
            for node in {origin, destination} - graph.nodes.keys():
                advice = f"There is no node '{node}'. {suggestion(node, graph.nodes)}"
            raise stream.error(
                "destination",
                f"no path of links leads from '{origin}' to the destination '{destination}'. "
                + advice,
            )
    return finders


def _detours(
    listed: Any, graph: Graph, numbers: Mapping[str, int], finders: Finders
) -> dict[str, tuple[int, ...]]:
    if not isinstance(listed, Mapping):
        if listed is not None and flag_of(listed, "detours"):
            raise error_at(listed, "here detours must be false, or list links by destination.")
        return {}
    detours, advice = {}, "Set network.detours=true to work them out again."
    for destination, links in ((str(end), links) for end, links in listed.items()):
        key = f"detours.{destination}"
        if destination not in graph.nodes or not isinstance(links, list):
            raise error_at(links, f"{key} must be a node, with a list of links. {advice}")
        if destination not in finders:  # its streams were left out
            continue
        for name in links:
            if name_of(name, f"a link in {key}") not in numbers:
                raise error_at(name, f"{key} names '{name}', which is no link. {advice}")
        flow = {numbers[str(name)] for name in links}
        detours[destination] = finders[destination].leading_there(flow)
        if len(detours[destination]) < len(flow):
            raise error_at(links, f"the links in {key} must lead there without a loop. {advice}")
    return detours


def _search_paths(graph: Graph, finder: PathFinder, origin: str) -> Iterable[Path]:
    if not graph.most_routes:
        return finder.all_paths(origin)
    return itertools.islice(finder.shortest_paths(origin), min(graph.most_routes, MAX_ROUTES + 1))


def _routes(paths: list[Iterable[Path]], names: list[str], where: Any) -> list[RouteDraft]:
    """The routes, from each stream's paths. A search is stopped as soon as it passes the limits."""
    routes, steps = list[RouteDraft](), 0
    for stream, own in enumerate(paths):
        for path in own:
            routes.append((stream, [(names[link], Times()) for link in path]))
            steps += len(path)
            check_route_limits(len(routes), steps, where, FEWER_PATHS)
    return routes


def draft_of_links(top: Mapping[str, Any]) -> Draft:
    """The draft of a description that lists links."""
    keys, streams = GraphKeys.among(top), streams_of(top, StreamBetweenNodes)
    servers, graph = keys.servers_and_graph()
    graph = _with_streams(graph, keys, streams)
    finders, names = _finders(graph, streams), list(servers)
    numbers = {name: number for number, name in enumerate(names)}
    if graph.routing == HOP_BY_HOP:
        graph = replace(graph, detours=_detours(keys.detours, graph, numbers, finders))
    order = keys.order
    if order and order.of_graph != fingerprint(graph, names, streams):
        order = None
    if graph.routing == HOP_BY_HOP:
        hops = order.hops(graph, names, finders) if order else search_hops(graph, finders)
        graph = replace(graph, hops=hops)
        draft = draft_hop_by_hop(servers, streams, graph)
    else:
        paths = [
            order.paths_of(name, (origin, end), graph, numbers)
            if order
            else _search_paths(graph, finders[end], origin)
            for name, (origin, end) in zip(streams, graph.pairs)
        ]
        draft = draft_with_routes(servers, streams, _routes(paths, names, top["links"]))
    # One pair and bare links are a short way to list routes, and are saved and drawn as routes.
    return draft if keys.is_bare and "streams" not in top else replace(draft, graph=graph)
