"""A sweep's figure: the results against one numeric setting, with a line for each policy."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rl_routing.metrics import METRICS, Metric
from rl_routing.reporting.data.comparisons import optimum_of
from rl_routing.reporting.data.groups import Group, by_network, grouped, shown_value
from rl_routing.reporting.data.runs import OVERLOADED
from rl_routing.reporting.figures.looks import Look, Looks
from rl_routing.reporting.figures.panels import COLUMN, PanelRow, arrange, new_figure
from rl_routing.reporting.figures.scales import ceiling, plain_ticks, rounded, set_heights
from rl_routing.reporting.figures.style import fitted, key
from rl_routing.support.arrays import Reals

MOST_LINES = 12
MOST_LEVELS = 6


def _lines(groups: list[Group], swept: str) -> list[list[Group]]:
    """The groups on each line, in the order of their values of the key `swept`."""
    points = []
    for group in groups:
        # Two sweeps may cross at one network, which then lies on the lines of both.
        named = [group.with_overrides(own) for own in group.equal_overrides if swept in own]
        points += [same[0] for same in grouped(named, lambda g: g.network_title(swept))] or [group]
    numeric = [group for group in points if isinstance(group.settings.get(swept), int | float)]
    candidates = [
        sorted(line, key=lambda group: group.settings[swept])
        for line in grouped(numeric, lambda g: (g.network_title(swept), g.title(swept)))
        if any(group.finished for group in line)
    ]
    lines = [line for line in candidates if len({group.settings[swept] for group in line}) > 1]
    # A policy that ran on only one of a sweep's networks is a single point.
    networks = {line[0].network_title(swept) for line in lines if swept.startswith("network.")}
    alone = [line for line in candidates if line not in lines]
    return lines + [line for line in alone if line[0].network_title(swept) in networks]


def swept_numbers(groups: list[Group]) -> Iterator[str]:
    """The keys of the numeric settings over which some policy was swept."""
    each = (own for group in groups for own in (group.differences, *group.equal_overrides))
    keys = dict.fromkeys(swept for own in each for swept in own)
    return (swept for swept in keys if _lines(groups, swept))


def _results(groups: list[Group], metric: Metric) -> tuple[Reals, Reals]:
    """The means, which are NaN without a score, and their intervals."""
    estimates = [group.estimate(metric) for group in groups]
    means = np.array([found.mean if found else np.nan for found in estimates])
    return means, np.array([found.interval or 0 if found else 0 for found in estimates])


def _set_heights(
    axes: Axes, groups: list[Group], swept: str, metric: Metric, bound: list[float]
) -> None:
    means, intervals = _results(groups, metric)
    is_sure = np.array([not group.doubts for group in groups]) & (means >= 0)
    sure = means[is_sure if is_sure.any() else means >= 0].tolist()
    # Results may well grow steeply with a network's load or size, and then that is the finding.
    top = 2 * max(sure, default=0) if swept.startswith("network.") else ceiling(sure, metric)
    ends = np.concatenate([means - intervals, means + intervals])
    # No policy lies below the optimum, so an interval that does is given no room.
    set_heights(axes, [*means[means <= top], *bound], ends[ends >= max(bound, default=0)])


def _set_across(axes: Axes, values: list[float], swept: str) -> None:
    low, high = min(values), max(values)
    if 0 < 20 * low < high:
        margin = (high / low) ** 0.05
        axes.set(xscale="log", xlim=(low / margin, high * margin))
        plain_ticks(axes.xaxis)
    else:
        axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        is_whole = all(float(value).is_integer() for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=is_whole, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    name = swept.removeprefix("algorithm.").removeprefix("network.")
    axes.set_xlabel(fitted(name, COLUMN - 1, 8)[0])


def _draw_line(
    row: PanelRow, line: list[Group], swept: str, metric: Metric, look: Look
) -> list[str]:
    """Draw one policy's line, and return the remarks for its entry in the legend."""
    (axes,) = row.panels
    y, intervals = _results(line, metric)
    x = np.array([group.settings[swept] for group in line], dtype=float)
    is_above = y > axes.get_ylim()[1]
    shown = np.where(is_above, np.nan, y)
    axes.plot(x, y, **look.style())
    axes.errorbar(x, shown, intervals, fmt="none", color=look.colour, linewidth=0.7, capsize=1.5)
    unsure = np.array([bool(group.outcomes["undetermined"]) for group in line])
    hollow = look.style(linestyle="", ms=5.5, markerfacecolor="white", zorder=3)
    axes.plot(x[unsure], y[unsure], **hollow)
    row.mark(axes, x[is_above], "^", look)
    row.mark(axes, x[[bool(group.outcomes["diverged"]) for group in line]], "x", look)
    row.mark(axes, x[[bool(group.outcomes[OVERLOADED]) for group in line]], "s", look)
    above = [
        f"{rounded(value)} at {shown_value(at)}" + (", undetermined" if is_unsure else "")
        for at, value, is_unsure in zip(x[is_above], y[is_above], unsure[is_above])
    ]
    return ["off scale: " + "; ".join(above)] if above else []


def _explain_marks(row: PanelRow, groups: list[Group], metric: Metric) -> None:
    low, high = row.panels[0].get_ylim()
    means, intervals = _results(groups, metric)
    if any(group.outcomes["undetermined"] and y <= high for group, y in zip(groups, means)):
        row.keys.append(key("hollow: undetermined", marker="o", markerfacecolor="white"))
    if ((means <= high) & ((means - intervals < low) | (means + intervals > high))).any():
        row.keys.append(key("an interval with no cap runs off the axis", marker="|", ms=7))


def _draw_panel(
    axes: Axes, groups: list[Group], swept: str, metric: Metric, looks: Looks
) -> PanelRow:
    every_line = _lines(groups, swept)
    lines = every_line[:MOST_LINES]
    points = [group for line in lines for group in line]
    # On a single network, what the swept number does not touch is a level line.
    rivals = groups if len(by_network(groups)) == 1 and not swept.startswith("network.") else []
    optimum = optimum_of(rivals, metric)
    others = [
        g for g in rivals if g.scored and swept not in g.settings and not (g.solves and optimum)
    ]
    levels = others[:MOST_LEVELS]

    networks = {group.network_title(swept) for group in points}
    row = PanelRow(panels=[axes], title=min(networks) if len(networks) == 1 else "")
    row.note_left_out(len(lines) + len(levels), len(every_line) + len(others), "lines")
    _set_across(axes, [group.settings[swept] for group in points], swept)
    _set_heights(axes, points + levels, swept, metric, [optimum.value] if optimum else [])
    axes.set_ylabel(metric.axis_label or metric.label)
    chosen = looks.of([*(line[0] for line in lines), *levels], swept)
    for number, (line, look) in enumerate(zip(lines, chosen)):
        label = line[0].title(swept)
        if len(networks) > 1:
            label += f" on {line[0].network_title(swept)}"
            look = look.variant(number)
        row.add_key(label, look, _draw_line(row, line, swept, metric, look))
    for number, (group, look) in enumerate(zip(levels, chosen[len(lines) :])):
        row.level(group, metric, look, number)
        (value,), _ = _results([group], metric)
        above = [f"off scale: {rounded(value)}"] if value > axes.get_ylim()[1] else []
        row.add_key(group.title(), look, group.doubts + above)
    if optimum:
        row.optimum(optimum)
    _explain_marks(row, points, metric)
    return row


def _measures(points: list[Group], swept: str) -> tuple[Metric, ...]:
    """The metrics to draw, each in a panel of its own."""
    if unranked := [group for group in points if group.lacking_cost]:
        return unranked[0].measures
    # Where the networks' objectives differ, the most general cost serves them all.
    metric = max((group.objective for group in points), key=lambda m: (m.counts_losses, m.is_cost))
    metric = next((group.ranked_by for group in points if group.ranked_by), metric)
    if swept == "network.load" and not points[0].ranked_by and metric == METRICS["system_time"]:
        return (METRICS["mean_jobs"],)  # which shows stability better
    return (metric,)


def sweep_figure(groups: list[Group], swept: str, looks: Looks) -> Figure:
    """The results against the key `swept`, with a panel for each metric that compares policies."""
    points = [group for line in _lines(groups, swept)[:MOST_LINES] for group in line]
    measures = _measures(points, swept)
    figure = new_figure(COLUMN)
    panels = zip(figure.subplots(len(measures), squeeze=False).flat, measures)
    return arrange(figure, [_draw_panel(a, groups, swept, metric, looks) for a, metric in panels])
