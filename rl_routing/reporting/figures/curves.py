"""The learning curves (Fig. 2 of Wu et al.): the objective against time, iterations or events."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator

from rl_routing.reporting.data.comparisons import optimum_of
from rl_routing.reporting.data.groups import Group
from rl_routing.reporting.figures.looks import Look, Looks
from rl_routing.reporting.figures.panels import (
    COLUMN,
    TWO_COLUMNS,
    PanelRow,
    arrange,
    arrange_in_columns,
    new_figure,
    span,
)
from rl_routing.reporting.figures.scales import ceiling, plain_ticks, rounded, set_heights
from rl_routing.support.arrays import Reals

MOST_POLICIES = 16
MOST_MARKERS = 10  # on one curve
STRIP = "0.92"  # the grey in which time 0 stands, beside the logarithmic axis
FAR_FROM_SCORE = 0.05  # a curve that ends further from the final score would mislead


class _Axis(NamedTuple):
    field: str  # of a `_Curve`
    label: str
    is_logarithmic: bool


BY_TIME = _Axis("seconds", "(a) Learning time (s)", True)
BY_ITERATION = _Axis("iterations", "(b) Iterations", False)
BY_EVENTS = _Axis("events", "Simulated events", True)


class _Curve(NamedTuple):
    iterations: Reals
    seconds: Reals
    events: Reals
    values: Reals  # [seeds, points]; NaN where a seed diverged
    intervals: Reals  # their half-widths; 0 where the run stored none


def _points(group: Group) -> list[list[dict[str, Any]]]:
    """The curves of the finished runs that have the objective, as `value` and `interval`."""
    curves = []
    for run in group.finished:
        key = run.key_of(group.objective)
        has_it = any(p.get(key or "") is not None for p in run.curve)
        if run.curve and (has_it or not run.result.has_score):
            own = ({"value": p.get(key or ""), "interval": p.get(f"{key}_ci95")} for p in run.curve)
            curves.append([point | more for point, more in zip(run.curve, own)])
    return curves


def has_curve(group: Group) -> bool:
    """Whether a group is a learner's, with a finished run to draw."""
    return group.learns and bool(_points(group))


def _curve(group: Group) -> _Curve:
    """The seeds' curves at common iterations. A seed that has stopped keeps its last value."""
    curves = _points(group)
    iterations = np.unique([point["iteration"] for curve in curves for point in curve])
    seconds, events, values, intervals = [], [], [], []
    for curve in curves:
        own = [point["iteration"] for point in curve]
        latest = np.maximum(np.searchsorted(own, iterations, side="right") - 1, 0)
        seconds.append(np.interp(iterations, own, [point["learning_time"] for point in curve]))
        events.append(np.interp(iterations, own, [point["events"] for point in curve]))
        values.append(np.array([point["value"] for point in curve], dtype=float)[latest])
        intervals.append(np.array([point["interval"] or 0 for point in curve])[latest])
    return _Curve(
        iterations=iterations,
        seconds=np.mean(seconds, axis=0),
        events=np.mean(events, axis=0),
        values=np.array(values),
        intervals=np.array(intervals),
    )


def _set_heights(
    axes: Axes, curves: dict[Group, _Curve], ends: dict[Group, float], bound: list[float]
) -> None:
    """Fit the axis to where the policies end, since an untrained one may lie far above."""
    points = [value for curve in curves.values() for value in curve.values.flat if value >= 0]
    results = [end for end in ends.values() if end >= 0] or points  # this leaves out NaN
    sound = [end for group, end in ends.items() if end >= 0 and not group.doubts]
    top = ceiling(sound or results, next(iter(ends)).objective)
    lowest = [min(points)] if points else []
    lower_ends = [end for curve in curves.values() for end in (curve.values - curve.intervals).flat]
    needed = [*(end for end in results if end <= top), *lowest, *bound]
    set_heights(axes, needed, points + lower_ends)


def _set_up_log_axis(axes: Axes, places: list[Reals]) -> float:
    """Set a logarithmic horizontal axis, and return where 0 is drawn: in a strip beside it."""
    positive = [place for own in places for place in own if place > 0] or [1.0]
    start = min(positive) / 1.5
    end = max(max(positive) * 1.3, min(positive) * 10)
    edge = start * (start / end) ** 0.07
    axes.set(xscale="log", xlim=(edge, end))
    plain_ticks(axes.xaxis)
    axes.set_xticks([tick for tick in axes.get_xticks() if start <= tick <= end])
    axes.set_xticks([t for t in axes.get_xticks(minor=True) if start <= t <= end], minor=True)
    axes.axvspan(edge, start, color=STRIP, linewidth=0, zorder=0)
    return float(np.sqrt(edge * start))


def _set_up_axis(axes: Axes, axis: _Axis, curves: list[_Curve]) -> float:
    """Set a horizontal axis, and return where 0 is drawn on it."""
    places = [getattr(curve, axis.field) for curve in curves]
    axes.set_xlabel(axis.label)
    if axis.is_logarithmic:
        zero = _set_up_log_axis(axes, places)
        if axis.field == "events":
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        return zero
    last = max([1.0, *(own[-1] for own in places)])
    axes.set_xlim(-0.03 * last, 1.02 * last)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return 0.0


def _draw_curve(
    row: PanelRow, axes: Axes, curve: _Curve, places: Reals, zero: float, look: Look
) -> None:
    mean = curve.values.mean(axis=0)
    low, high = span(curve.values, curve.intervals)
    x, joined = np.where(places > 0, places, zero), (places > 0) | (zero == 0)
    # A point between two that diverged has no line to show it.
    is_marked = np.convolve(np.isnan(mean), [1, 1, 1])[1:-1] > 0
    is_marked[:: -(1 + len(mean) // MOST_MARKERS)] = True
    axes.plot(x[joined], mean[joined], markevery=is_marked[joined].tolist(), **look.style())
    axes.plot(x[~joined], mean[~joined], **look.style(linestyle=""))
    axes.fill_between(x[joined], low[joined], high[joined], **look.band())
    # A point with no neighbour has no band, so its interval is a bar.
    is_alone = ~joined | (np.convolve(joined & ~np.isnan(mean), [1, 0, 1])[1:-1] == 0)
    axes.vlines(x[is_alone], low[is_alone], high[is_alone], color=look.colour, linewidth=0.7)
    row.mark(axes, x[mean > axes.get_ylim()[1]], "^", look)
    row.mark(axes, x[np.isnan(mean)], "x", look)


def _remarks(group: Group, end: float, top: float) -> list[str]:
    """The legend's remarks on a group, with its score wherever the figure does not show that."""
    score = f"final score {rounded(group.score)}"
    if group.scored and end > top:
        return [*group.doubts, f"off scale, {score}"]
    is_shown = abs(end - group.score) <= FAR_FROM_SCORE * group.score
    return group.doubts if is_shown or not group.scored else [*group.doubts, score]


def _draw_network(
    panels: Sequence[Axes], across: tuple[_Axis, ...], rivals: list[Group], looks: Looks
) -> PanelRow:
    metric = rivals[0].objective
    optimum = optimum_of(rivals, metric)
    finished = [g for g in rivals if g.finished and (g.is_unsettled or not g.solves or not optimum)]
    shown = sorted(finished, key=lambda group: (not has_curve(group), group.rank))[:MOST_POLICIES]
    curves = {g: _curve(g) for g in shown if has_curve(g)}
    ends = {g: curves[g].values[:, -1].mean() if g in curves else g.score for g in shown}
    row = PanelRow(panels=list(panels), title=rivals[0].network_title())
    row.note_left_out(len(shown), len(finished), "policies")
    zeros = [_set_up_axis(*pair, list(curves.values())) for pair in zip(panels, across)]
    _set_heights(panels[0], curves, ends, [optimum.value] if optimum else [])
    panels[0].set_ylabel(metric.axis_label or metric.label)
    chosen = looks.of(shown)
    for number, (group, look) in enumerate(zip(shown, chosen)):
        if group in curves:
            for axes, axis, zero in zip(panels, across, zeros):
                _draw_curve(
                    row, axes, curves[group], getattr(curves[group], axis.field), zero, look
                )
        else:
            row.level(group, metric, look, number)
        row.add_key(group.title(), look, _remarks(group, ends[group], panels[0].get_ylim()[1]))
    if optimum:
        row.optimum(optimum)
    row.keys.append((Patch(**chosen[0].band()), "all seeds' 95% intervals"))
    row.keys.append((Patch(color=STRIP), "before learning"))
    return row


def _figure(networks: list[list[Group]], looks: Looks, across: tuple[_Axis, ...]) -> Figure | None:
    if not (networks := [rivals for rivals in networks if any(map(has_curve, rivals))]):
        return None
    figure = new_figure(TWO_COLUMNS if len(networks) * len(across) > 1 else COLUMN)
    panels = figure.subplots(len(networks), len(across), sharey="row", squeeze=False)
    rows = [_draw_network(own, across, rivals, looks) for own, rivals in zip(panels, networks)]
    return arrange(figure, rows) if len(rows) == 1 else arrange_in_columns(figure, rows)


def curves_figure(networks: list[list[Group]], looks: Looks) -> Figure | None:
    """Fig. 2, with two panels for each network that has a learner, or None if none has."""
    return _figure(networks, looks, (BY_TIME, BY_ITERATION))


def efficiency_figure(networks: list[list[Group]], looks: Looks) -> Figure | None:
    """The same curves against the simulated events."""
    return _figure(networks, looks, (BY_EVENTS,))
