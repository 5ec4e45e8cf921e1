"""A network's day under one policy: arrivals, units on duty, occupancy and service by period."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rl_routing.metrics import METRICS
from rl_routing.reporting.data.groups import grouped
from rl_routing.reporting.figures.looks import COLOURS
from rl_routing.reporting.figures.panels import TWO_COLUMNS
from rl_routing.reporting.figures.style import fitted

MOST_STREAMS = 6  # those with the most arrivals are drawn
LAST_PERIOD = 0.15  # one that holds for ever is drawn for this share of the others' time

Row = dict[str, Any]


def _column(rows: list[Row], key: str) -> np.ndarray:
    return np.array([row.get(key) for row in rows], dtype=float)


def _steps(axes: Axes, rows: list[Row], key: str, edges: np.ndarray, colour: str) -> Any:
    values, half_widths = _column(rows, key), np.nan_to_num(_column(rows, f"{key}_ci95"))
    low, high = (np.append(own, own[-1]) for own in (values - half_widths, values + half_widths))
    axes.fill_between(edges, low, high, step="post", color=colour, alpha=0.18, linewidth=0)
    return axes.stairs(values, edges, baseline=None, color=colour, linewidth=1.2)


def day_figure(rows: list[Row], title: str) -> Figure:
    """The figure of a group's `periods.csv`. Without a target, it has the share that waits."""
    every = grouped(rows, lambda row: row["stream"])
    busiest = sorted(every, key=lambda own: -_column(own, "arrival_rate").sum())[:MOST_STREAMS]
    streams = [own for own in every if own in busiest]
    starts, last = _column(streams[0], "start"), streams[0][-1]["length"]
    edges = np.append(starts, starts[-1] + (last or LAST_PERIOD * starts[-1] or 1))
    has_target = any(row["service_level"] is not None for own in streams for row in own)
    service = METRICS["service_level" if has_target else "wait_share"]
    figure = Figure(figsize=(TWO_COLUMNS, 4.2), layout="constrained")
    (arrivals, units), (occupancy, served) = figure.subplots(2, 2, sharex=True)
    handles = []
    for own, colour in zip(streams, COLOURS):
        handles.append(_steps(arrivals, own, "arrival_rate", edges, colour))
        _steps(served, own, service.key, edges, colour)
    _steps(units, streams[0], "units", edges, "black")
    _steps(occupancy, streams[0], "occupancy", edges, "black")
    labels = "Arrival rate", "Units on duty", "Occupancy", service.label
    for axes, label in zip((arrivals, units, occupancy, served), labels):
        axes.set(ylabel=label, xlim=(edges[0], edges[-1]), ylim=(0, 1.1 * axes.dataLim.y1 or 1))
    for axes in (occupancy, served):
        axes.set(xlabel="Time of day", ylim=(0, 1.02 * max(axes.dataLim.y1, 1)))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if len(every) > len(streams):
        title += f" ({len(streams)} of {len(every)} streams)"
    figure.suptitle(fitted(title, TWO_COLUMNS - 0.3, 9)[0], x=0.01, ha="left", size=9)
    if len(every) > 1:
        names = [fitted(own[0]["stream"], 1.6, 7)[0] for own in streams]
        figure.legend(handles, names, loc="outside lower center", ncols=3)
    return figure
