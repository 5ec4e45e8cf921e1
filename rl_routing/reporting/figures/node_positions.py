"""Where a graph's nodes stand on its map."""

import numpy as np
from scipy import sparse

from rl_routing.network.model.graph import Graph
from rl_routing.support.arrays import Integers, Reals

SWEEPS = 100
TRIES, MOST_NODES_TRIED = 40, 60


def _distances(size: int, ends: Integers, lengths: Reals) -> Reals:
    direct = np.full((size, size), np.inf)
    np.minimum.at(direct, tuple(ends.T), lengths)
    distances = sparse.csgraph.shortest_path(direct, directed=False)
    return np.minimum(distances, distances[np.isfinite(distances)].max() + 1)


def _by_distance(distances: Reals, noise: Reals) -> Reals:
    """Positions whose distances approximate the given ones.

    Classical scaling gives the start, and stress majorisation (Gansner, Koren and North, 2004)
    improves it.
    """
    size = len(distances)
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(abs(values[:-3:-1])) + noise
    weights = (1 - np.eye(size)) / (distances + np.eye(size)) ** 2
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    for _ in range(SWEEPS):
        apart = np.hypot(*(np.subtract.outer(axis, axis) for axis in points.T))
        pull = weights * distances / np.maximum(apart, 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _clutter(points: Reals, ends: Integers) -> float:
    """A penalty for links that cross, and for nodes that lie on or beside others' links."""
    plane = points @ [1, 1j]
    start, end = np.unique(np.sort(ends), axis=0).T
    span = (plane[end] - plane[start] + 1e-9)[:, None]
    seen = (plane - plane[start, None]) / span  # [links, nodes]: a link runs from 0 to 1
    is_between = seen.imag[:, start] * seen.imag[:, end] < -1e-6
    apart = abs(seen - seen.real.clip(0, 1)) * abs(span)
    return float((is_between & is_between.T).sum() / 2 + np.exp(-((4 * apart) ** 2)).sum())


def _without_coordinates(graph: Graph, ends: Integers) -> Reals:
    """Positions from the links' lengths. A small graph takes the clearest of several tries."""
    size = len(graph.nodes)
    lengths = np.array([link.length for link in graph.links])
    # The lengths are evened out, so that no two nodes coincide.
    lengths = np.sqrt(np.clip(lengths / (np.median(lengths) or lengths.max() or 1), 0.3, 10))
    rng = np.random.default_rng(0)
    tries = []
    for share in np.linspace(0, 1, TRIES if size <= MOST_NODES_TRIED else 1):
        distances = _distances(size, ends, lengths ** (1 - share))
        tries.append(_by_distance(distances, rng.normal(0, 0.01 + share, (size, 2))))
    return min(tries, key=lambda points: _clutter(points, ends))


def node_positions(graph: Graph, ends: Integers) -> tuple[Reals, bool]:
    """The nodes' positions as [nodes, 2], and whether they are the file's own coordinates.

    `ends` is [links, 2]: the numbers of the nodes that each link joins.
    """
    points = np.array([node.position or (np.nan, np.nan) for node in graph.nodes.values()])
    is_placed = ~np.isnan(points[:, 0])
    if is_placed.mean() < 0.5 or not np.ptp(points[is_placed], axis=0).any():
        return _without_coordinates(graph, ends), False
    # The few without a position stand among their nearest neighbours.
    weights = _distances(len(points), ends, np.ones(len(ends)))[~is_placed][:, is_placed] ** -4
    points[~is_placed] = weights @ points[is_placed] / weights.sum(axis=1, keepdims=True)
    return points, True
