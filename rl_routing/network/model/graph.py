"""The nodes and links that a network was made from. Link n is server n."""

from dataclasses import dataclass, field

HOP_BY_HOP, PATHS = ROUTINGS = ("hop_by_hop", "paths")


@dataclass(frozen=True)
class Node:
    position: tuple[float, float] | None = None
    through: bool = True  # if not, a job may only start or end here


@dataclass(frozen=True)
class Link:
    start: str
    end: str
    length: float = 1.0  # it decides which ways are open, and takes no time


@dataclass(frozen=True)
class Graph:
    nodes: dict[str, Node]
    links: tuple[Link, ...]
    pairs: tuple[tuple[str, str], ...] = ()  # by stream: its origin and its destination
    routing: str = PATHS
    most_routes: int | None = None
    read_from: str | None = None  # the files, and the columns that were used
    # By destination: the links of a loop-free flow, which are open even if they lead no closer.
    detours: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def ends(self) -> list[tuple[str, str]]:
        return [(link.start, link.end) for link in self.links]
