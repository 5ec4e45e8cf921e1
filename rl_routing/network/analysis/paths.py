"""The paths through a graph to one destination. A path is a tuple of link numbers."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from typing import TypeVar

from rl_routing.network.model.graph import Graph

Path = tuple[int, ...]
Place = TypeVar("Place", bound=Hashable)

CLOSER_BY = 1e-12  # of the distance
ZERO_LENGTH = 1e-9  # of the mean length


def reachable(starts: Iterable[Place], following: Callable[[Place], Iterable[Place]]) -> set[Place]:
    """The starts, and all that can be reached from them in any number of steps."""
    reached = set(starts)
    frontier = list(reached)
    while frontier:
        onward = set(following(frontier.pop())) - reached
        frontier += onward
        reached |= onward
    return reached


def components(graph: Graph) -> dict[str, int]:
    """The number of each node's connected component, whichever way the links point."""
    import networkx as nx  # slow to import

    undirected = nx.Graph(graph.ends)
    undirected.add_nodes_from(graph.nodes)
    return {
        node: n for n, nodes in enumerate(nx.connected_components(undirected)) for node in nodes
    }


def _whole_lengths(graph: Graph) -> list[int]:
    """The links' lengths as integers, so that no tie depends on the order of adding."""
    longest = max(link.length for link in graph.links)
    lengths = [link.length / longest if longest else 1.0 for link in graph.links]
    zero = ZERO_LENGTH * sum(lengths) / len(lengths)
    return [max(int((length or zero) * 2**100), 1) for length in lengths]


class PathFinder:
    """The searches of a graph for one destination. A closed node is never passed through."""

    def __init__(self, graph: Graph, destination: str) -> None:
        self.destination, self.ends, self.lengths = destination, graph.ends, _whole_lengths(graph)
        self.leaving, self.entering = defaultdict(list), defaultdict(list)
        for link, (start, end) in enumerate(self.ends):
            if graph.nodes[end].through or end == destination:
                self.leaving[start].append((link, end))
                self.entering[end].append((link, start))
        self.distances = self._distances(avoiding=())

    def _distances(self, avoiding: Collection[str]) -> dict[str, int]:
        """Dijkstra's distances to the destination, nearest first, of the nodes that reach it."""
        distances, heap = {}, [(0, self.destination)]
        while heap:
            distance, node = heapq.heappop(heap)
            if node not in distances and node not in avoiding:
                distances[node] = distance
                for link, start in self.entering[node]:
                    heapq.heappush(heap, (distance + self.lengths[link], start))
        return distances

    def closer_links(self) -> dict[str, list[int]]:
        """The links from each node that lead closer, and on to the destination."""
        closer: dict[str, list[int]] = {self.destination: []}
        for node, distance in self.distances.items():
            if links := [
                link
                for link, end in self.leaving[node]
                if end in closer and distance - self.distances[end] > CLOSER_BY * distance
            ]:
                closer[node] = links
        return closer

    def usable_links(self) -> list[int]:
        """The links that a job may take on some path to the destination."""
        return sorted(
            link
            for node in self.distances
            for link, end in self.leaving[node]
            if end in self.distances and node not in (end, self.destination)
        )

    def leading_there(self, links: Collection[int]) -> tuple[int, ...]:
        """The links among `links` after which every walk along `links` ends at the destination.

        Dead ends are dropped first. What is still left out is on a loop, or leads into one.
        """
        kept = set(links)
        reached = reachable(
            [self.destination],
            lambda node: [start for n, start in self.entering[node] if n in kept],
        )
        kept = {
            link for link in kept.intersection(self.usable_links()) if self.ends[link][1] in reached
        }
        unchecked = Counter(self.ends[link][0] for link in kept)
        sound, frontier = [], [self.destination]
        while frontier:
            for link, start in self.entering[frontier.pop()]:
                if link in kept:
                    sound.append(link)
                    unchecked[start] -= 1
                    if not unchecked[start]:
                        frontier.append(start)
        return tuple(sorted(sound))

    def open_links(self, flow: Collection[int]) -> dict[str, list[int]]:
        """The open links from each node: a loop-free flow's, and closer ones that close no loop."""
        opened: dict[str, list[int]] = {self.destination: []}
        for link in flow:
            opened.setdefault(self.ends[link][0], []).append(link)

        def onward(node: str) -> list[str]:
            return [self.ends[link][1] for link in opened.get(node, ())]

        # Nodes come nearest first, so only a link from a node on the flow can close a loop.
        for node, links in self.closer_links().items():
            if node in opened:
                links = [n for n in links if node not in reachable([self.ends[n][1]], onward)]
            opened[node] = sorted({*opened.get(node, ()), *links})
        return opened

    def all_paths(self, origin: str) -> Iterator[Path]:
        """The loop-free paths from an origin, depth first in the links' order.

        A link is followed only if the destination can still be reached, so dead ends cost nothing
        and the time between two paths is polynomial.
        """
        stack: list[tuple[str, Path]] = [(origin, ())]
        while stack:
            node, path = stack.pop()
            if node == self.destination:
                yield path
                continue
            useful = self._distances({origin, *(self.ends[link][1] for link in path)})
            stack += [(end, (*path, n)) for n, end in self.leaving[node][::-1] if end in useful]

    def shortest_paths(self, origin: str) -> Iterator[Path]:
        """The loop-free paths from an origin, shortest first, with ties in the links' order.

        This is a best-first search. The heap holds partial paths, each with a lower bound on its
        full length. If a path has turned away from the destination, the shortest way on may cross
        it, so its bound is made exact when it comes to the top.
        """
        heap: list[tuple[int, Path, str, bool]] = [(0, (), origin, True)]
        while heap:
            _, path, node, is_exact = heapq.heappop(heap)
            passed = {self.ends[link][0] for link in path}
            length = sum(self.lengths[link] for link in path)
            if node == self.destination:
                yield path
            elif is_exact:
                nearest = min(self.distances[other] for other in (*passed, node))
                for link, end in self.leaving[node]:
                    if end in self.distances and end not in passed and end != node:
                        least = length + self.lengths[link] + self.distances[end]
                        is_ahead = self.distances[end] <= nearest
                        heapq.heappush(heap, (least, (*path, link), end, is_ahead))
            elif (rest := self._distances(passed).get(node)) is not None:
                heapq.heappush(heap, (length + rest, path, node, True))
