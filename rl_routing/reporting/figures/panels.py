"""Panels as wide as a paper's column, with their title above and their legend below."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from rl_routing.metrics import Metric
from rl_routing.reporting.data.comparisons import Optimum
from rl_routing.reporting.data.groups import Group
from rl_routing.reporting.figures.looks import Look
from rl_routing.reporting.figures.style import Key, fitted, key
from rl_routing.support.arrays import Reals

# In inches.
COLUMN, TWO_COLUMNS = 3.4, 7.0
HEIGHT, LOW = 2.0, 1.2  # of a panel, and of one among several networks
MOST_ACROSS = 3  # networks
EDGE, RIGHT, BETWEEN = 0.06, 0.18, 0.15  # margins: all round, on the right, and between panels
HANDLE = 0.55  # the sample of a line in the legend
MARGIN_LINE = 5  # in points: the spacing of the marks above a panel
SLACK = 1.05  # text is a little taller when a user saves the figure outside our style
MARKS = {"^": "above the axis", "x": "a seed diverged", "s": "overloaded"}


def span(values: ArrayLike, intervals: ArrayLike) -> tuple[Reals, Reals]:
    """The lowest and the highest end of the seeds' intervals. Seeds are on the first axis."""
    return np.subtract(values, intervals).min(axis=0), np.add(values, intervals).max(axis=0)


@dataclass
class PanelRow:
    """Panels side by side, with one vertical scale and one legend."""

    panels: Sequence[Axes]
    title: str = ""
    keys: list[Key] = field(default_factory=list)
    _series: dict[str, tuple[str, Look, list[str]]] = field(default_factory=dict)  # by label
    _margin_lines: list[Look] = field(default_factory=list)
    _marks: set[str] = field(default_factory=set)

    def note_left_out(self, shown: int, total: int, things: str) -> None:
        """Say in the title if there was no room for all the series."""
        if shown < total:
            self.title += f" ({shown} of {total} {things})"

    def add_key(self, title: str, look: Look, remarks: list[str]) -> None:
        """Add a series to the legend, with any remarks in brackets."""
        label = f"{title} ({'; '.join(remarks)})" if remarks else title
        self.keys.append(key(label, **look.style()))
        self._series[label] = title, look, remarks

    def level(self, group: Group, metric: Metric, look: Look, number: int) -> None:
        """Draw a group's mean, if it has one, as a level line in a band.

        `number` shifts its markers, so that two equal levels both show.
        """
        if not (estimate := group.estimate(metric)):
            return
        scores = [run.score(metric) for run in group.scored]
        low, high = span(*([own[part] or 0 for own in scores] for part in range(2)))
        line = np.linspace(0, 1, 61), np.full(61, estimate.mean)
        marked = slice(3 + number * 7 % 17, 58, 19)
        for axes in self.panels:
            along = axes.get_yaxis_transform()
            axes.plot(*line, transform=along, markevery=marked, zorder=1.5, **look.style())
            axes.axhspan(float(low), float(high), **look.band())

    def optimum(self, optimum: Optimum) -> None:
        """Draw the solver's value as a black line, which is broken if it is only a bound."""
        line = "-" if optimum.settled else "-."
        for axes in self.panels:
            axes.axhline(optimum.value, color="black", linestyle=line, linewidth=0.9, zorder=1)
        label = "exact optimum" if optimum.settled else "lower bound"
        self.keys.append(key(label, color="black", linestyle=line))

    def mark(self, axes: Axes, across: ArrayLike, mark: str, look: Look) -> None:
        """Mark points that have no place on the axis above the panel, on a line per series."""
        if not np.size(across):
            return
        if look not in self._margin_lines:
            self._margin_lines.append(look)
        self._marks.add(mark)
        up = MARGIN_LINE * (0.7 + self._margin_lines.index(look))
        above = offset_copy(axes.get_xaxis_transform(), axes.get_figure(), y=up, units="points")  # type: ignore[arg-type]
        tops = np.ones(np.size(across))
        axes.plot(across, tops, mark, color=look.colour, ms=3.5, clip_on=False, transform=above)

    @classmethod
    def together(cls, rows: "list[PanelRow]") -> "PanelRow":
        """A row that only holds one legend for all these. A remark names the row that it is of."""
        joint = cls(panels=rows[-1].panels)
        remarks: dict[tuple[str, Look], list[str]] = defaultdict(list)
        for row in rows:
            joint._marks |= row._marks
            for title, look, own in row._series.values():
                remarks[title, look] += [f"{row.title}: {', '.join(own)}"] if own else []
        for (title, look), own in remarks.items():
            joint.add_key(title, look, own)
        others = (key for row in rows for key in row.keys if key[1] not in row._series)
        joint.keys += {label: (handle, label) for handle, label in others}.values()
        return joint

    def legend(self, width: float, widest: float = COLUMN) -> Legend | None:
        """Make the legend, in as many columns as fit into `width` inches."""
        keys = self.keys + [key(MARKS[mark], marker=mark) for mark in MARKS if mark in self._marks]
        if not keys:
            return None
        axes = self.panels[-1]
        handles = [handle for handle, _ in keys]
        room = min(width, widest) - HANDLE
        labels, widths = zip(*(fitted(label, room, 7) for _, label in keys))
        columns = min(max(int(width / (max(widths) + HANDLE)), 1), len(keys))
        return axes.legend(handles, labels, loc="upper center", ncols=columns, borderaxespad=0)

    def set_title(self, width: float) -> float:
        """Set the title, and return the inches that it and the marks below it take."""
        text, _ = fitted(self.title, width, 9)
        pad = 4 + MARGIN_LINE * len(self._margin_lines)
        title = self.panels[0].set_title(text, loc="left", pad=pad, size=9)
        return pad / 72 + title.get_window_extent().height / self.panels[0].figure.dpi


def new_figure(width: float) -> Figure:
    """An empty figure of `width` inches, whose height `arrange` sets."""
    figure = Figure(figsize=(width, HEIGHT))
    FigureCanvasAgg(figure)  # to measure text with
    return figure


def _overhang(axes: Axes, axis: str, side: int) -> float:
    """The inches that an axis's text takes, left of the panel or below it."""
    box = getattr(axes, axis).get_tightbbox()
    return float(axes.bbox.p0[side] - box.p0[side]) / axes.figure.dpi


def arrange(figure: Figure, rows: list[PanelRow]) -> Figure:
    """Place the rows, and make the figure so tall that no text is cut off."""
    width = figure.get_figwidth()

    left = EDGE + max(_overhang(row.panels[0], "yaxis", 0) for row in rows)
    height = 0.0
    placed = []
    for row in reversed(rows):  # from the bottom up
        legend = row.legend(width - 2 * EDGE)
        legend_height = legend.get_window_extent().height / figure.dpi if legend else 0
        head = height + EDGE + SLACK * legend_height
        height = head + EDGE + _overhang(row.panels[0], "xaxis", 1)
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


def arrange_in_columns(figure: Figure, rows: list[PanelRow]) -> Figure:
    """Stack each row's panels into a column, a few columns across, with one legend below all."""
    width, across = figure.get_figwidth(), 2 if len(rows) in (2, 4) else MOST_ACROSS
    for row in rows:
        for axes in row.panels:
            axes.set_ylabel(fitted(row.panels[0].get_ylabel(), LOW + 0.2, 8)[0], labelpad=2)
            axes.tick_params(labelleft=True, labelsize=7, pad=2)
            axes.xaxis.labelpad = 1
    legend = PanelRow.together(rows).legend(width - 2 * EDGE, widest=(width - 3 * EDGE) / 3)
    head = EDGE + (SLACK * legend.get_window_extent().height / figure.dpi if legend else 0)
    left = EDGE + max(_overhang(row.panels[0], "yaxis", 0) for row in rows)
    step, height, boxes = (width - EDGE) / across, head, []
    panel = step - left - EDGE
    for first in reversed(range(0, len(rows), across)):  # from the bottom up
        band = rows[first : first + across]
        marks = MARGIN_LINE / 72 * max(len(row._margin_lines) for row in band)
        for level in reversed(range(len(band[0].panels))):
            height += EDGE + _overhang(band[0].panels[level], "xaxis", 1)
            for number, row in enumerate(band):
                boxes.append((row.panels[level], (left + number * step, height, panel, LOW)))
            height += LOW + (marks if level else max(row.set_title(panel) for row in band) + EDGE)
    figure.set_figheight(height)
    for axes, box in boxes:
        axes.set_position(tuple(np.divide(box, [width, height] * 2)))
    if legend:
        legend.set_bbox_to_anchor((0.5, head / height), figure.transFigure)
    return figure
