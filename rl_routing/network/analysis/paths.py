"""The ways through a graph to one destination. A path is a tuple of link numbers."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from rl_routing.network.model.graph import Graph

Path = tuple[int, ...]

CLOSER_BY = 1e-12  # of the distance
ZERO_LENGTH = 1e-9  # of the mean length


def components(graph: Graph) -> dict[str, int]:
    """By node: the number of its connected component, whichever way the links point."""
    import networkx as nx  # slow to import

    undirected = nx.Graph(graph.ends)
    undirected.add_nodes_from(graph.nodes)
    return {
        node: n for n, nodes in enumerate(nx.connected_components(undirected)) for node in nodes
    }


def _whole_lengths(graph: Graph) -> list[int]:
    """Their sums are exact, so that a tie does not depend on the order of adding."""
    longest = max(link.length for link in graph.links)
    lengths = [link.length / longest if longest else 1.0 for link in graph.links]
    zero = ZERO_LENGTH * sum(lengths) / len(lengths)
    return [max(int((length or zero) * 2**100), 1) for length in lengths]


class PathFinder:
    def __init__(self, graph: Graph, destination: str) -> None:
        self.destination, self.ends, self.lengths = destination, graph.ends, _whole_lengths(graph)
        self.leaving, self.entering = defaultdict(list), defaultdict(list)
        for link, (start, end) in enumerate(self.ends):
            if graph.nodes[end].through or end == destination:
                self.leaving[start].append((link, end))
                self.entering[end].append((link, start))
        self.distances = self._distances(avoiding=())

    def _distances(self, avoiding: Collection[str]) -> dict[str, int]:
        """Dijkstra's: of the nodes from which the destination can be reached, nearest first."""
        distances, heap = {}, [(0, self.destination)]
        while heap:
            distance, node = heapq.heappop(heap)
            if node not in distances and node not in avoiding:
                distances[node] = distance
                for link, start in self.entering[node]:
                    heapq.heappush(heap, (distance + self.lengths[link], start))
        return distances

    def closer_links(self) -> dict[str, list[int]]:
        """By node: the links that lead closer, and on to the destination."""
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
        """Those that a job may take on some way to the destination."""
        return sorted(
            link
            for node in self.distances
            for link, end in self.leaving[node]
            if end in self.distances and node not in (end, self.destination)
        )

    def leading_there(self, links: Collection[int]) -> tuple[int, ...]:
        """Of `links`, those after which every way along `links` ends at the destination.

        Dead ends are dropped first. What is still left out is on a loop, or leads into one.
        """
        kept, reached, frontier = set(links), {self.destination}, [self.destination]
        while frontier:
            earlier = {start for link, start in self.entering[frontier.pop()] if link in kept}
            frontier += earlier - reached
            reached |= earlier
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
        """By node: the links of a loop-free flow, and those that lead closer and close no loop."""
        opened: dict[str, list[int]] = {self.destination: []}
        for link in flow:
            opened.setdefault(self.ends[link][0], []).append(link)

        def leads(start: str, goal: str) -> bool:
            reached, frontier = {start}, [start]
            while frontier and goal not in reached:
                onward = {self.ends[link][1] for link in opened.get(frontier.pop(), ())}
                frontier += onward - reached
                reached |= onward
            return goal in reached

        # The nearest come first, so no open link leads yet to a node that is not on the flow.
        for node, links in self.closer_links().items():
            if node in opened:
                links = [link for link in links if not leads(self.ends[link][1], node)]
            opened[node] = sorted({*opened.get(node, ()), *links})
        return opened

    def all_paths(self, origin: str) -> Iterator[Path]:
        """Those without a loop, depth first in the links' order.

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
        """The same paths, shortest first; of equal ones, the first in the links' order.

        The heap holds beginnings of paths, by the least length that they may come to. That of one
        that has turned away from the destination is only a bound, until it comes to the top.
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
