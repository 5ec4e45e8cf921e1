"""A swept number against the result, with a line for each policy."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from rl_routing.reporting.comparisons import optimum_of
from rl_routing.reporting.groups import Group, by_network, grouped
from rl_routing.reporting.style import MEASURES, Key, colours, key, legend_beside, plain_ticks

MOST_LINES = 12
MOST_LEVELS = 6
MARGIN_STEP = 0.03


def _lines(groups: list[Group], swept: str) -> dict[str, list[Group]]:
    numeric = [group for group in groups if isinstance(group.settings.get(swept), int | float)]
    several_networks = len({group.network_label for group in numeric}) > 1

    def label(group: Group) -> str:
        return f"{group.network_label}: " * several_networks + group.label(
            lambda other: other == swept
        )

    return {
        label(line[0]): sorted(line, key=lambda group: group.settings[swept])
        for line in grouped(numeric, label)
        if len({group.settings[swept] for group in line}) > 1
    }


def swept_numbers(groups: list[Group]) -> Iterator[str]:
    keys = dict.fromkeys(swept for group in groups for swept in group.differences)
    return (swept for swept in keys if _lines(groups, swept))


def _draw_line(
    axes: Axes, line: list[Group], swept: str, measure: str, colour: str, row: int
) -> None:
    x = np.array([group.settings[swept] for group in line], dtype=float)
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


def _choose_scale(values: list[float], set_scale: Callable[[str], None], axis: Axis) -> None:
    if values and 0 < 20 * min(values) < max(values):
        set_scale("log")
        plain_ticks(axis)


def _draw_levels(axes: Axes, groups: list[Group], swept: str, measure: str) -> list[Key]:
    """On a single network, what the swept number does not touch is a level line."""
    if len(by_network(groups)) != 1:
        return []
    optimum, keys = optimum_of(groups), []
    others = [g for g in groups if g.scored and swept not in g.settings and not g.solves]
    for group, colour in zip(others[:MOST_LEVELS], colours(g.algorithm for g in others)):
        axes.axhline(group.cost, color=colour, linestyle="--", linewidth=1.1)
        keys.append(key(group.policy_label, colour, "--"))
    if optimum:
        axes.axhline(getattr(optimum, measure), color="black", linewidth=1.1)
        keys.append(key(optimum.label, "black", "-"))
    return keys


def sweep_figure(groups: list[Group], swept: str) -> Figure:
    lines = dict(list(_lines(groups, swept).items())[:MOST_LINES])
    shown = [group for line in lines.values() for group in line]
    measure = min(group.objective for group in shown)  # the widest cost that any needs
    if swept == "network.load" and measure == "system_time":
        measure = "mean_jobs"  # which shows stability better
    figure = Figure(figsize=(8.5, 4.4))
    figure.subplots_adjust(0.09, 0.12, 0.73, 0.86)
    axes, legend, margin_rows = figure.subplots(), [], 0
    palette = colours(line[0].algorithm for line in lines.values())
    for (label, line), colour in zip(lines.items(), palette):
        _draw_line(axes, line, swept, measure, colour, margin_rows % 5)
        margin_rows += any(group.outcomes["diverged"] for group in line)
        legend.append(key(label, colour, "-", "o"))
    legend += _draw_levels(axes, groups, swept, measure)
    for outcome, marker in (("undetermined", "o"), ("diverged", "x")):
        if any(group.outcomes[outcome] for group in shown):
            legend.append(key(outcome, marker=marker, markerfacecolor="white"))
    across = [group.settings[swept] for group in shown]
    _choose_scale(across, axes.set_xscale, axes.xaxis)
    heights = [found.mean for group in shown if (found := group.estimate(measure))]
    _choose_scale(heights, axes.set_yscale, axes.yaxis)
    if axes.get_xscale() == "linear":
        axes.set_xlim(min(across) - 0.04 * np.ptp(across), max(across) + 0.04 * np.ptp(across))
    axes.set(xlabel=swept, ylabel=MEASURES[measure])
    legend_beside(axes, legend)
    return figure
