"""The loop-free paths of a directed graph."""

from collections import defaultdict
from collections.abc import Iterator, Sequence


def loop_free_paths(
    links: Sequence[tuple[str, str]], origin: str, destination: str
) -> Iterator[list[int]]:
    """Paths as lists of link numbers, depth first in the links' order.

    A link is followed only if the destination can still be reached, so dead ends cost nothing
    and the time between two paths is polynomial.
    """
    leaving, entering = defaultdict(list), defaultdict(list)
    for link, (start, end) in enumerate(links):
        leaving[start].append((link, end))
        entering[end].append(start)

    def extend(node: str, path: list[int], visited: set[str]) -> Iterator[list[int]]:
        if node == destination:
            yield path
            return
        useful, frontier = {destination}, [destination]
        while frontier:
            found = set(entering[frontier.pop()]) - useful - visited
            useful |= found
            frontier += found
        for link, end in leaving[node]:
            if end in useful:
                yield from extend(end, [*path, link], visited | {end})

    return extend(origin, [], {origin})
