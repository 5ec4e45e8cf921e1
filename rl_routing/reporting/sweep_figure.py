"""A swept number against the result, with a line for each policy."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rl_routing.reporting.comparisons import optimum_of
from rl_routing.reporting.groups import Group, by_network, grouped
from rl_routing.reporting.style import colours, plain_ticks, wrapped

MOST_LINES = 12
MARGIN_STEP = 0.03


def _lines(groups: list[Group], key: str) -> dict[str, list[Group]]:
    swept = [group for group in groups if isinstance(group.settings.get(key), int | float)]
    several_networks = len({group.network_label for group in swept}) > 1

    def label(group: Group) -> str:
        return f"{group.network_label}: " * several_networks + group.label(
            lambda other: other == key
        )

    return {
        label(line[0]): sorted(line, key=lambda group: group.settings[key])
        for line in grouped(swept, label)
        if len({group.settings[key] for group in line}) > 1
    }


def swept_numbers(groups: list[Group]) -> Iterator[str]:
    keys = dict.fromkeys(key for group in groups for key in group.differences)
    return (key for key in keys if _lines(groups, key))


def _draw_line(
    axes: Axes, line: list[Group], key: str, measure: str, colour: str, row: int
) -> None:
    x = np.array([group.settings[key] for group in line], dtype=float)
    estimates = [group.estimate(measure) for group in line]
    y = np.array([found.mean if found else np.nan for found in estimates])
    intervals = [found.interval or 0 if found else 0 for found in estimates]
    axes.errorbar(x, y, intervals, color=colour, marker="o", markersize=3.5, linewidth=1.2)
    unsure = np.array([bool(group.outcomes["undetermined"]) for group in line])
    axes.plot(
        x[unsure], y[unsure], "o", color=colour, markerfacecolor="white", markersize=6, zorder=3
    )
    diverged = x[[bool(group.outcomes["diverged"]) for group in line]]
    height = np.full(len(diverged), 1.02 + MARGIN_STEP * row)
    axes.plot(
        diverged, height, "x", color=colour, clip_on=False, transform=axes.get_xaxis_transform()
    )


def sweep_figure(groups: list[Group], key: str) -> Figure:
    # Under a changing load, the backlog shows stability better than the time does.
    measure = "mean_jobs" if key == "network.load" else "system_time"
    lines = dict(list(_lines(groups, key).items())[:MOST_LINES])
    figure = Figure(figsize=(8.5, 4.4))
    figure.subplots_adjust(0.09, 0.12, 0.7, 0.86)
    axes, legend, margin_rows = figure.subplots(), [], 0
    for (label, line), colour in zip(
        lines.items(), colours(line[0].algorithm for line in lines.values())
    ):
        _draw_line(axes, line, key, measure, colour, margin_rows % 5)
        margin_rows += any(group.outcomes["diverged"] for group in line)
        legend.append((Line2D([], [], color=colour, marker="o", markersize=3.5), wrapped(label)))
    shown = [group for line in lines.values() for group in line]
    networks = by_network(groups)
    if (
        len(networks) == 1
        and (optimum := optimum_of(networks[0]))
        and measure == shown[0].objective
    ):
        legend.append(
            (
                axes.axhline(optimum.system_time, color="black"),
                "exact optimum" if optimum.settled else "lower bound",
            )
        )
    for outcome, marker in (("undetermined", "o"), ("diverged", "x")):
        if any(group.outcomes[outcome] for group in shown):
            legend.append(
                (
                    Line2D(
                        [], [], color="0.3", marker=marker, markerfacecolor="white", linestyle=""
                    ),
                    outcome,
                )
            )
    across = [group.settings[key] for group in shown]
    up = [found.mean for group in shown if (found := group.estimate(measure))]
    for values, set_scale, axis in (
        (across, axes.set_xscale, axes.xaxis),
        (up, axes.set_yscale, axes.yaxis),
    ):
        if values and 0 < 20 * min(values) < max(values):
            set_scale("log")
            plain_ticks(axis)
    if axes.get_xscale() == "linear":
        axes.set_xlim(min(across) - 0.04 * np.ptp(across), max(across) + 0.04 * np.ptp(across))
    axes.set(xlabel=key, ylabel="Mean jobs" if measure == "mean_jobs" else "Mean system time")
    axes.legend(*zip(*legend), loc="center left", bbox_to_anchor=(1.02, 0.5))
    return figure
