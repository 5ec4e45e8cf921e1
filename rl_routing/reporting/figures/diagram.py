"""A drawing of a network, with the flow of jobs between its servers."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, FancyArrowPatch, Patch, Rectangle

from rl_routing.network.analysis.flows import Flows
from rl_routing.network.model import Network
from rl_routing.reporting.figures.flow_chart import Arrows, chart_arrows, chart_positions, exit_node
from rl_routing.reporting.figures.graph_map import map_figure
from rl_routing.reporting.figures.scales import rounded
from rl_routing.reporting.figures.style import fitted, text_width, wrapped
from rl_routing.support.arrays import Reals
from rl_routing.support.intervals import percent

# In the chart's units, in which rows are 1 apart. Nodes grow with their text, and then it shrinks.
LEAST_RADIUS, MOST_RADIUS = 0.29, 0.4
TEXT_SIZE = 6.5  # in points, where a unit is an inch
LINE_HEIGHT = 1.2  # in text sizes
LINE_LENGTHS = (18, 14, 11, 8)  # in characters
MOST_FLOW_LABELS = 16
MOST_ARROWS = 600
MOST_NODES = 1500
CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}
ARROW_HEAD: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 11}
FLOW_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 1}


def _bend(start: Reals, end: Reals, obstacles: list[Reals], radius: float) -> float:
    """The least curvature at which an arrow passes no other node."""
    normal = np.array([end[1] - start[1], start[0] - end[0]])
    outward = np.sign(normal @ [0, start[1] + end[1]]) or 1.0
    t = np.linspace(0, 1, 25)[:, None]
    room = 1.15 * radius
    for bend in (0.0, 0.3 * outward, -0.3 * outward, 0.5 * outward, -0.5 * outward):
        points = start + t * (end - start) + 2 * t * (1 - t) * bend * normal
        if (np.linalg.norm(points[:, None] - np.reshape(obstacles, (-1, 2)), axis=2) > room).all():
            return bend
    return 0.3


def _draw_flows(
    axes: Axes, arrows: Arrows, positions: dict[int, Reals], nodes: dict[int, Patch], radius: float
) -> list[Reals]:
    """Draw the arrows with their labels, and return their middles."""
    largest = max(arrows.values()) or 1.0
    centres = np.array([(positions[a] + positions[b]) / 2 for a, b in arrows])
    middles = []
    for (a, b), flow in sorted(arrows.items(), key=lambda item: -item[1])[:MOST_ARROWS]:
        start, end = positions[a], positions[b]
        colour = "#4A6F8A" if flow > 1e-4 * largest else "0.8"
        style: dict[str, Any] = {"linewidth": 0.5 + 3 * flow / largest, "color": colour}
        if a == b:
            axes.add_patch(Arc((start[0], start[1] + radius), 0.3, 0.4, zorder=0, **style))
            middle = start + np.array([0, radius + 0.3])
        else:
            others = [at for node, at in positions.items() if node not in (a, b)]
            bend = 0.3 if (b, a) in arrows else _bend(start, end, others, radius)
            style |= {"patchA": nodes[a], "patchB": nodes[b], "connectionstyle": f"arc3,rad={bend}"}
            axes.add_patch(FancyArrowPatch(tuple(start), tuple(end), **ARROW_HEAD, **style))
            # Two arrows that cross in the middle would hide each other's label there.
            crossed = (np.abs(centres - (start + end) / 2).sum(axis=1) < 0.15).sum() > 1
            along = 0.36 if crossed and not bend else 0.5
            middle = start + along * (end - start) + bend / 2 * (end - start)[::-1] * [1, -1]
        middles.append(middle)
        if len(arrows) <= MOST_FLOW_LABELS:
            axes.text(middle[0], middle[1], rounded(flow), size=7.5, bbox=FLOW_BOX, **CENTRED)
    return middles


def _server_text(network: Network, server: int, load: float) -> str:
    topology = network.topology
    own = np.unique(network.step_rates[topology.activity_server == server])
    rates = "/".join(map(rounded, own))
    shown = rates if len(rates) < 8 else "by step" if topology.has_routes else "by queue"
    counts = "–".join(
        map(str, sorted({min(topology.pools[server].counts), topology.units[server]}))
    )
    units = "" if counts == "1" else f"{counts} at "
    return f"\nμ {shown}\n{units}{percent(load, decimals=0)}"


def _label(name: str, below: str, is_round: bool) -> tuple[str, float]:
    """A node's text, wrapped to need the least room, and the radius that it needs."""

    def radius(text: str) -> float:
        lines = text.split("\n")
        across = np.array([text_width(line, TEXT_SIZE) / 2 for line in lines])
        up = TEXT_SIZE * (LINE_HEIGHT * abs(np.arange(len(lines)) - (len(lines) - 1) / 2) + 0.45)
        return max(float(np.hypot(across, up * is_round).max() + 1.5) / 72, LEAST_RADIUS)

    texts = dict.fromkeys(wrapped(name, length) + below for length in LINE_LENGTHS)
    best = min(texts, key=lambda text: ("..." in text, radius(text)))
    return best, radius(best)


def network_figure(split: Flows, served: Reals, loads: Reals, title: str) -> Figure:
    """A drawing of the network, as a map if it is a graph.

    Arrows carry jobs per unit of time, a server is shaded by its load, and a queue is a box.
    `served` is each activity's throughput, and `loads` each server's utilisation.
    """
    if split.network.graph:
        return map_figure(split.network, split.network.graph, loads, title)
    topology = split.network.topology
    arrows = chart_arrows(split, served)
    positions = chart_positions(topology, arrows, served)
    figure = Figure()
    if len(positions) > MOST_NODES:
        excuse = f"With {len(positions):,} nodes, this network is too large to draw."
        figure.text(0.5, 0.5, excuse, ha="center")
        return figure
    scale = min(1.25, 14 / (np.ptp(np.array(list(positions.values())), axis=0).max() + 1))
    axes = figure.add_axes((0, 0, 1, 1))
    names = [*topology.servers, *topology.streams, "out", *topology.queue_names]
    below = {n: _server_text(split.network, n, loads[n]) for n in range(topology.n_servers)}
    labels = {n: _label(names[n], below.get(n, ""), n <= exit_node(topology)) for n in positions}
    radius = min(max(needed for _, needed in labels.values()), MOST_RADIUS)
    nodes: dict[int, Patch] = {}
    for node, (x, y) in positions.items():
        if node < topology.n_servers:
            face = colormaps["Oranges"](0.55 * min(loads[node], 1.2))
            nodes[node] = Circle((x, y), radius, facecolor=face, edgecolor="0.25")
        elif node <= exit_node(topology):
            nodes[node] = Circle((x, y), radius, facecolor="white", edgecolor="none")
        else:
            corner = x - radius, y - 0.17
            nodes[node] = Rectangle(corner, 2 * radius, 0.34, facecolor="0.95", edgecolor="0.25")
        text, needed = labels[node]
        axes.add_patch(nodes[node])
        axes.text(x, y, text, size=TEXT_SIZE * scale * min(radius / needed, 1), **CENTRED)
    points = np.array([*positions.values(), *_draw_flows(axes, arrows, positions, nodes, radius)])
    margin = radius + 0.11
    left, bottom = points.min(axis=0) - margin
    right, top = points.max(axis=0) + margin
    spare = max(4.5 - (right - left), 0) / 2
    width = scale * (right - left + 2 * spare)
    title, _ = fitted(title, width - 0.2, 9)
    above = 0.4 + 0.16 * title.count("\n")
    axes.set(xlim=(left - spare, right + spare), ylim=(bottom, top + above / scale))
    figure.set_size_inches(width, scale * (top - bottom) + above)
    axes.set_axis_off()
    figure.suptitle(title, size=9, y=1 - 0.08 / figure.get_figheight())
    return figure
