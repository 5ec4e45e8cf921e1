"""`order`: the queues or the paths of a graph, as a run's folder states them.

A saved policy knows a queue only by its number. So a stored graph is not searched again, and no
change to the search can alter what its policy means. The statement holds only for the graph whose
fingerprint it has: after an override or an edit that the search would see, it is ignored.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rl_routing.network.analysis.paths import Path, PathFinder
from rl_routing.network.files.schema import Entry, Name
from rl_routing.network.model import Topology
from rl_routing.network.model.graph import Graph, Hop

MISFIT = "order does not fit the graph. Remove it, and the queues are worked out again."


def fingerprint(graph: Graph, links: Iterable[str], streams: Iterable[str]) -> str:
    """A digest of all that the search reads. It is stored, so it must never change."""
    searched = [
        [(name, link.start, link.end, link.length) for name, link in zip(links, graph.links)],
        sorted(name for name, node in graph.nodes.items() if not node.through),
        list(zip(streams, graph.pairs)),
        [graph.routing, graph.most_routes, sorted(graph.detours.items())],
    ]
    return hashlib.sha256(json.dumps(searched).encode()).hexdigest()[:16]


class OrderEntry(Entry):
    """The outcome of the search of a graph."""

    of_graph: Name  # the fingerprint
    queues: dict[str, list[str]] | None = None  # hop by hop: each link's destinations
    paths: dict[str, list[list[str]]] | None = None  # or else each stream's paths

    @staticmethod
    def describing(graph: Graph, topology: Topology) -> dict[str, Any]:
        """The keys that state a graph's order."""
        links, listed = topology.servers, defaultdict[str, list[Any]](list)
        for link, destination in graph.hops:
            listed[links[link]].append(destination)
        for route in topology.listed_routes or ():
            listed[topology.streams[route.stream]].append([links[link] for link in route.servers])
        digest = fingerprint(graph, links, topology.streams)
        return {"of_graph": digest, "paths" if topology.has_routes else "queues": dict(listed)}

    def hops(
        self, graph: Graph, links: Sequence[str], finders: Mapping[str, PathFinder]
    ) -> tuple[Hop, ...]:
        """The stated queues. Each must lie on a loop-free way from an origin to its destination."""
        listed = self.queues or {}
        hops = tuple((link, end) for link, name in enumerate(links) for end in listed.get(name, ()))
        opened = defaultdict[str, list[int]](list)
        for link, destination in hops:
            opened[destination].append(link)
        left = {(graph.links[link].start, end) for link, end in hops}
        reached = {*graph.pairs, *((graph.links[link].end, end) for link, end in hops)}
        if left != {(node, end) for node, end in reached if node != end} or any(
            end not in finders or finders[end].leading_there(own) != tuple(own)
            for end, own in opened.items()
        ):
            raise self.error("queues", MISFIT)
        return hops

    def paths_of(
        self, stream: str, pair: tuple[str, str], graph: Graph, links: Mapping[str, int]
    ) -> list[Path]:
        """A stream's stated paths. Each must lead from its origin to its destination."""

        def leads_there(path: list[str]) -> bool:
            steps = [graph.links[links[name]] for name in path]
            return [pair[0], *(s.end for s in steps)] == [*(s.start for s in steps), pair[1]]

        listed = (self.paths or {}).get(stream)
        if not listed or not all(links.keys() >= set(p) and leads_there(p) for p in listed):
            raise self.error("paths", MISFIT)
        return [tuple(links[name] for name in path) for path in listed]
