"""Panels as wide as a paper's column, with their title above and their legend below."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from rl_routing.reporting.data.groups import Group
from rl_routing.reporting.figures.looks import Look
from rl_routing.reporting.figures.style import Key, fitted, key
from rl_routing.support.arrays import Reals

# In inches.
COLUMN, TWO_COLUMNS = 3.4, 7.0
HEIGHT, EDGE, RIGHT, BETWEEN, HANDLE = 2.0, 0.06, 0.18, 0.15, 0.55
MARGIN_LINE = 5  # points
SLACK = 1.05  # text is a little taller when a user saves the figure outside our style
MARKS = {"^": "above the axis", "x": "a seed diverged", "s": "overloaded"}


def legend_entry(title: str, look: Look, remarks: Iterable[str] = ()) -> Key:
    remark = "; ".join(remarks)
    return key(title + f" ({remark})" * bool(remark), **look.style())


def left_out(shown: int, total: int, things: str) -> str:
    """The end of a title, where a panel has no room for everything."""
    return f" ({shown} of {total} {things})" if shown < total else ""


def doubts_of(group: Group) -> list[str]:
    return [outcome for outcome in ("diverged", "undetermined") if group.outcomes[outcome]]


def span(values: ArrayLike, intervals: ArrayLike) -> tuple[Reals, Reals]:
    """The lowest and the highest end of the seeds' intervals. Seeds are on the first axis."""
    return np.subtract(values, intervals).min(axis=0), np.add(values, intervals).max(axis=0)


@dataclass
class Row:
    """Panels side by side, with one vertical scale and one legend."""

    panels: Sequence[Axes]
    title: str = ""
    keys: list[Key] = field(default_factory=list)
    _margin_lines: list[Look] = field(default_factory=list)
    _marks: set[str] = field(default_factory=set)

    def level(self, group: Group, measure: str, look: Look, number: int) -> None:
        """A score as a line in its band. Markers stand apart, so that equal levels both show."""
        values, intervals = (
            [getattr(run.result, name) or 0 for run in group.scored]
            for name in (measure, f"{measure}_ci95")
        )
        heights, (low, high) = [np.mean(values)] * 61, span(values, intervals)
        across, marked = np.linspace(0, 1, 61), slice(3 + number * 7 % 17, 58, 19)
        for axes in self.panels:
            along = axes.get_yaxis_transform()
            axes.plot(
                across, heights, transform=along, markevery=marked, zorder=1.5, **look.style()
            )
            axes.axhspan(float(low), float(high), **look.band())

    def optimum(self, value: float, label: str) -> None:
        for axes in self.panels:
            axes.axhline(value, color="black", linewidth=0.9, zorder=1)
        self.keys.append(key(label, color="black", linestyle="-"))

    def mark(self, axes: Axes, across: ArrayLike, mark: str, look: Look) -> None:
        """What has no place on the axis is marked above it, on a line for each series."""
        if not np.size(across):
            return
        if look not in self._margin_lines:
            self._margin_lines.append(look)
        self._marks.add(mark)
        up = MARGIN_LINE * (0.7 + self._margin_lines.index(look))
        above = offset_copy(axes.get_xaxis_transform(), axes.get_figure(), y=up, units="points")  # type: ignore[arg-type]
        tops = np.ones(np.size(across))
        axes.plot(across, tops, mark, color=look.colour, ms=3.5, clip_on=False, transform=above)

    def legend(self, width: float) -> Legend | None:
        """In as many columns as fit."""
        keys = self.keys + [key(MARKS[mark], marker=mark) for mark in MARKS if mark in self._marks]
        if not keys:
            return None
        axes, handles = self.panels[-1], [handle for handle, _ in keys]
        room = min(width, COLUMN) - HANDLE
        labels, widths = zip(*(fitted(label, room, 7) for _, label in keys))
        columns = min(max(int(width / (max(widths) + HANDLE)), 1), len(keys))
        return axes.legend(handles, labels, loc="upper center", ncols=columns, borderaxespad=0)

    def set_title(self, width: float) -> float:
        """Returns the height that it takes, with the marks below it."""
        text, _ = fitted(self.title, width, 9)
        pad = 4 + MARGIN_LINE * len(self._margin_lines)
        title = self.panels[0].set_title(text, loc="left", pad=pad, size=9)
        return pad / 72 + title.get_window_extent().height / self.panels[0].figure.dpi


def new_figure(width: float) -> Figure:
    figure = Figure(figsize=(width, HEIGHT))
    FigureCanvasAgg(figure)  # to measure text with
    return figure


def arrange(figure: Figure, rows: list[Row]) -> Figure:
    """Make the figure as tall as its text needs, so that none is cut off."""
    width, dpi = figure.get_figwidth(), figure.dpi

    def overhang(axes: Axes, axis: str, side: int) -> float:
        box = getattr(axes, axis).get_tightbbox()
        return float(axes.bbox.p0[side] - box.p0[side]) / dpi

    left = EDGE + max(overhang(row.panels[0], "yaxis", 0) for row in rows)
    height, placed = 0.0, []
    for row in reversed(rows):  # from the bottom up
        legend = row.legend(width - 2 * EDGE)
        head = height + EDGE + (SLACK * legend.get_window_extent().height / dpi if legend else 0)
        height = head + EDGE + overhang(row.panels[0], "xaxis", 1)
        placed.append((row, legend, head, height))
        height += HEIGHT + row.set_title(width - left - RIGHT) + 2 * EDGE
    figure.set_figheight(height)
    for row, legend, head, bottom in placed:
        step = (width - left - RIGHT + BETWEEN) / len(row.panels)
        for number, axes in enumerate(row.panels):
            box = left + number * step, bottom, step - BETWEEN, HEIGHT
            axes.set_position(tuple(np.divide(box, [width, height] * 2)))
        if legend:
            legend.set_bbox_to_anchor((0.5, head / height), figure.transFigure)
    return figure
