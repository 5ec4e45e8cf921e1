"""Fig. 2: system time against learning time and against iterations."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rl_routing.reporting.comparisons import optimum_of
from rl_routing.reporting.groups import Group
from rl_routing.reporting.style import MEASURES, colours, key, legend_beside, plain_ticks, wrapped
from rl_routing.support.arrays import Reals

MOST_POLICIES = 12
ROW_INCHES = 3.7
BEFORE_LEARNING = 0.03  # where time 0 stands on the logarithmic axis, as a share of its width
MARGIN_STEP = 0.035
MARKS = {"D": "before learning", "^": "above the axis", "x": "a seed diverged"}


@dataclass(frozen=True)
class _Curve:
    iterations: Reals
    seconds: Reals
    values: Reals  # [seeds, points]; NaN where a seed diverged


def _curve(group: Group) -> _Curve:
    """A seed that has stopped keeps its last policy, and so its last value."""
    curves = [run.curve for run in group.finished if run.curve]
    iterations = np.unique([point["iteration"] for curve in curves for point in curve])
    seconds, values = [], []
    for curve in curves:
        own = [point["iteration"] for point in curve]
        latest = np.maximum(np.searchsorted(own, iterations, side="right") - 1, 0)
        seconds.append(np.interp(iterations, own, [point["learning_time"] for point in curve]))
        values.append(np.array([point[group.objective] for point in curve], dtype=float)[latest])
    return _Curve(iterations, np.mean(seconds, axis=0), np.array(values))


def _limits(curves: list[_Curve], levels: list[float]) -> tuple[float, float]:
    """Wide enough for every final result; an untrained policy may lie far above."""
    points = [value for curve in curves for value in curve.values.ravel() if np.isfinite(value)]
    finals = [value for curve in curves for value in curve.values[:, -1] if np.isfinite(value)]
    if not points and not levels:
        return 0.0, 1.0
    low, high = min(points + levels), max(finals + levels or points)
    high = max([high, *(value for value in points if value < 1.3 * high)])
    return low - 0.06 * (high - low) - 0.003 * low, high + 0.06 * (high - low) + 0.003 * low


def _draw_curve(axes: Axes, x: Reals, curve: _Curve, colour: str, row: int) -> set[str]:
    """Draw one learner, and return the kinds of mark that it needed in the margins."""
    mean, top = curve.values.mean(axis=0), axes.get_ylim()[1]
    timed = x > 0 if axes.get_xscale() == "log" else np.ones(len(x), dtype=bool)
    axes.plot(x[timed], mean[timed], color=colour, marker="o", markersize=2.5, linewidth=1.4)
    band = curve.values.min(axis=0)[timed], curve.values.max(axis=0)[timed]
    axes.fill_between(x[timed], *band, color=colour, alpha=0.2, linewidth=0)
    to_share = axes.transScale + axes.transLimits
    across = np.full(len(x), BEFORE_LEARNING)
    across[timed] = to_share.transform(np.column_stack([x[timed], x[timed]]))[:, 0]
    margin = np.full(len(x), 1.03 + MARGIN_STEP * row)
    height = (mean - axes.get_ylim()[0]) / np.ptp(axes.get_ylim())
    marks = {
        "x": (np.isnan(mean), margin),
        "^": (mean > top, margin),
        "D": (~timed & (mean <= top), height),
    }
    for marker, (chosen, y) in marks.items():
        if chosen.any():
            axes.plot(
                across[chosen],
                y[chosen],
                marker,
                color=colour,
                markersize=4.5,
                clip_on=False,
                transform=axes.transAxes,
            )
    return {marker for marker, (chosen, _) in marks.items() if chosen.any()}


def _set_up_axes(by_time: Axes, by_iteration: Axes, curves: list[_Curve]) -> None:
    seconds = [t for curve in curves for t in curve.seconds if t > 0] or [1.0]
    start, end = min(seconds) / 1.5, max(max(seconds) * 1.3, min(seconds) * 10)
    by_time.set_xscale("log")
    by_time.set_xlim(start * (start / end) ** 0.07, end)
    by_time.axvspan(by_time.get_xlim()[0], start, color="0.93", linewidth=0, zorder=0)
    plain_ticks(by_time.xaxis)
    by_time.set(xlabel="(a) Learning time (s)")
    last = max([1.0, *(curve.iterations[-1] for curve in curves)])
    by_iteration.set(xlim=(-0.03 * last, 1.02 * last), xlabel="(b) Iterations")
    by_iteration.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_network(by_time: Axes, by_iteration: Axes, rivals: list[Group]) -> None:
    optimum, measure = optimum_of(rivals), rivals[0].objective
    finished = [g for g in rivals if g.finished and not (optimum and g.solves)]
    shown = sorted(finished, key=lambda group: (not group.learns, group.cost))[:MOST_POLICIES]
    curves = {g: _curve(g) for g in shown if g.learns and any(run.curve for run in g.finished)}
    levels = {g: g.cost for g in shown if g not in curves and g.scored}
    bound = [getattr(optimum, measure)] if optimum else []
    _set_up_axes(by_time, by_iteration, list(curves.values()))
    by_time.set(
        ylim=_limits(list(curves.values()), [*levels.values(), *bound]), ylabel=MEASURES[measure]
    )
    legend, marks = [], set()
    for row, (group, colour) in enumerate(zip(shown, colours(g.algorithm for g in shown))):
        for axes in (by_time, by_iteration):
            if curve := curves.get(group):
                x = curve.seconds if axes is by_time else curve.iterations
                marks |= _draw_curve(axes, x, curve, colour, row % 4)
            elif group in levels:
                axes.axhline(levels[group], color=colour, linestyle="--", linewidth=1.1, zorder=1)
        doubts = [f"({name})" for name in ("diverged", "undetermined") if group.outcomes[name]]
        line = "-" if group in curves else "--" if group in levels else ""
        legend.append(
            key(" ".join([group.policy_label, *doubts]), colour, line, "" if line else "x")
        )
    if optimum:
        for axes in (by_time, by_iteration):
            axes.axhline(bound[0], color="black", linewidth=1.1, zorder=1)
        legend.append(key(optimum.label, "black", "-"))
    legend += [key(meaning, marker=marker) for marker, meaning in MARKS.items() if marker in marks]
    legend_beside(by_iteration, legend)
    left_out = f" ({len(shown)} of {len(finished)} policies)" * (len(finished) > len(shown))
    by_time.set_title(
        wrapped(rivals[0].full_network_label + left_out, 100), loc="left", pad=30, fontweight="bold"
    )


def curves_figure(networks: list[list[Group]]) -> Figure:
    """A row for each network. Lines are means over seeds, and bands span all the seeds."""
    rows = max(len(networks), 1)
    figure = Figure(figsize=(10.5, ROW_INCHES * rows))
    figure.subplots_adjust(0.065, 0.135 / rows, 0.79, 1 - 0.18 / rows, wspace=0.06, hspace=0.46)
    panels = figure.subplots(rows, 2, sharey="row", squeeze=False)
    for (by_time, by_iteration), rivals in zip(panels, networks):
        _draw_network(by_time, by_iteration, rivals)
    return figure
