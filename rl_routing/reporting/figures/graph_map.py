"""A graph's map: each link is an arrow on its right-hand side, coloured by its load."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from rl_routing.network.analysis.capacity import limiting_servers
from rl_routing.network.model import Network
from rl_routing.network.model.graph import Graph
from rl_routing.reporting.figures.node_positions import node_positions
from rl_routing.reporting.figures.style import fitted, key, wrapped
from rl_routing.support.arrays import Integers, Reals

MOST_NAMES = 130
LONGEST_NAME_INSIDE = 3
MARGIN = 45.0  # all sizes are in points
WITH_NAME_INSIDE = 8.5  # a node's radius
LIMITING, UNUSED = "#00B4F0", "0.82"
LOADS = ListedColormap(colormaps["YlOrRd"](np.linspace(0.2, 1, 256)))


def _fitted(points: Reals, ends: Integers, link: float) -> Reals:
    """The positions in points from the lower left corner, with a usual link about `link` long."""
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    usual = np.median(np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1))
    return points * np.clip(link / max(usual, 1e-3), 330, 850)


def _draw_links(
    axes: Axes, points: Reals, ends: Integers, colours: Any, limiting: Any, radius: float
) -> None:
    width = np.clip(radius / 3, 1.4, 2.6)
    seen = Counter[tuple[int, ...]]()
    lanes = []  # links that join the same two nodes lie side by side
    for pair in map(tuple, ends):
        lanes.append(0.9 + 1.8 * seen[pair])
        seen[pair] += 1
    span = points[ends[:, 1]] - points[ends[:, 0]]
    length = np.maximum(np.linalg.norm(span, axis=1, keepdims=True), 1e-9)
    along = span / length
    gap = np.minimum(radius + 1, length / 4)
    right = along[:, ::-1] * [1, -1] * width
    start = points[ends[:, 0]] + right * np.c_[lanes] + along * gap
    tip = start + along * (length - 2 * gap)
    neck = tip - along * np.minimum(3.5 * width, length / 4)
    # Half a head, so that the two directions of a street do not overlap.
    arrows = [start - right / 2, tip - right / 2, neck + 1.6 * right, neck + right / 2]
    outlines = np.stack([*arrows, start + right / 2], axis=1)
    halos = list(np.stack([start, tip], axis=1)[limiting])
    axes.add_collection(LineCollection(halos, colors=LIMITING, linewidths=3 * width + 2, zorder=1))
    axes.add_collection(PolyCollection(list(outlines), facecolors=colours, linewidths=0, zorder=2))


def _clearest_side(points: Reals, ends: Integers, node: int) -> Reals:
    """Of eight directions, that furthest from the node's links and from the nodes beside it."""
    offsets = points - points[node]
    near = np.linalg.norm(offsets, axis=1) < MARGIN
    near[ends[(ends == node).any(axis=1)]] = True
    taken = np.angle(offsets[near & offsets.any(axis=1)] @ [1, 1j])
    sides = np.pi / 4 * np.array([2, 6, 0, 4, 1, 3, 5, 7])
    best = sides[np.cos(sides[:, None] - taken).max(axis=1, initial=-1).argmin()]
    return np.array([np.cos(best), np.sin(best)])


def _draw_nodes(
    axes: Axes, graph: Graph, points: Reals, ends: Integers, named: Integers, radius: float
) -> None:
    faces = ["white" if node.through else "0.7" for node in graph.nodes.values()]
    x, y = points.T
    names = list(graph.nodes)
    halo = [withStroke(linewidth=2, foreground="white")]
    axes.scatter(x, y, s=4 * radius**2, c=faces, edgecolors="0.3", linewidths=0.6, zorder=3)
    for node in named:
        side = _clearest_side(points, ends, node) * (radius < WITH_NAME_INSIDE)
        across, up = np.rint(side).astype(int)
        ha, va = ("center", "left", "right")[across], ("center", "bottom", "top")[up]
        at = points[node] + side * (radius + 4)
        axes.text(at[0], at[1], wrapped(names[node], 14), ha=ha, va=va, size=7, path_effects=halo)


def map_figure(network: Network, graph: Graph, loads: Reals, title: str) -> Figure:
    """The map of a network that is a graph. `loads` is each link's utilisation."""
    numbers = {name: number for number, name in enumerate(graph.nodes)}
    ends = np.array([[numbers[start], numbers[end]] for start, end in graph.ends])
    points, is_to_scale = node_positions(graph, ends)
    limiting = limiting_servers(network)
    is_large = len(numbers) > MOST_NAMES
    has_names_inside = max(map(len, numbers)) <= LONGEST_NAME_INSIDE
    radius = 2.2 if is_large else WITH_NAME_INSIDE if has_names_inside else 4.5
    points = _fitted(points, ends, 60 if has_names_inside else 110)
    named = np.unique(ends[limiting])[:MOST_NAMES] if is_large else np.arange(len(numbers))
    size = np.maximum(points.max(axis=0), [330, 0]) + 2 * MARGIN + [60, 60]
    title, _ = fitted(title, size[0] / 72 - 0.2, 9)
    more = 11 * title.count("\n")  # room for its further lines
    figure = Figure(figsize=(size[0] / 72, (size[1] + more) / 72))
    axes = figure.add_axes((0, 0, 1, 1))
    left, bottom = (points.max(axis=0) - size) / 2 - [0, 10]
    size[1] += more
    axes.set(xlim=(left, left + size[0]), ylim=(bottom, bottom + size[1]))
    axes.set_axis_off()

    scale = ScalarMappable(Normalize(0, max(loads.max(), 1)), LOADS)
    is_unused = loads < 1e-6 * loads.max()
    colours = [UNUSED if unused else scale.to_rgba(load) for load, unused in zip(loads, is_unused)]
    _draw_links(axes, points, ends, colours, limiting, radius)
    _draw_nodes(axes, graph, points, ends, named, radius)

    bar = figure.add_axes((25 / size[0], 30 / size[1], 150 / size[0], 7 / size[1]))
    figure.colorbar(scale, bar, orientation="horizontal", format="{x:.0%}")
    bar.set_title("Load of a link", size=9)
    keys = [key("Limits the capacity", color=LIMITING, linestyle="-", linewidth=7)]
    if is_unused.any():
        keys.append(key("Not used", color=UNUSED, linestyle="-", linewidth=2))
    if not all(node.through for node in graph.nodes.values()):
        keys.append(key("Not passed through", color="0.7", marker="o", markeredgecolor="0.3"))
    figure.legend(*zip(*keys), loc="lower right")
    note = "" if is_to_scale else "\nThe nodes have no coordinates, so this is not to scale."
    figure.suptitle(title + note, size=9, y=1 - 8 / size[1])
    return figure
