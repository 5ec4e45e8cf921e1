"""The nodes and links that a network was made from. Link n is server n."""

from dataclasses import dataclass, field

HOP_BY_HOP, PATHS = ROUTINGS = ("hop_by_hop", "paths")

Hop = tuple[int, str]  # a link, and the destination of the jobs that wait for it


@dataclass(frozen=True)
class Node:
    """A node of a graph."""

    position: tuple[float, float] | None = None
    through: bool = True  # if not, a job may only start or end here


@dataclass(frozen=True)
class Link:
    """A one-way link between two nodes."""

    start: str
    end: str
    length: float = 1.0  # it decides which ways are open, and takes no time


@dataclass(frozen=True)
class Graph:
    """A graph, the pairs of nodes between which jobs travel, and how they are routed."""

    nodes: dict[str, Node]
    links: tuple[Link, ...]
    pairs: tuple[tuple[str, str], ...] = ()  # by stream: its origin and its destination
    routing: str = PATHS
    most_routes: int | None = None
    read_from: str | None = None  # the files, and the columns that were used
    # By destination: the links of a loop-free flow, which are open even if they lead no closer.
    detours: dict[str, tuple[int, ...]] = field(default_factory=dict)
    hops: tuple[Hop, ...] = ()  # by queue, if the graph is routed hop by hop

    @property
    def ends(self) -> list[tuple[str, str]]:
        """The start and the end of each link."""
        return [(link.start, link.end) for link in self.links]
