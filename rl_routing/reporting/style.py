"""How figures look, and how they are saved."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from rl_routing.reporting.formats import one_line

Key = tuple[Line2D, str]  # one entry of a legend

# A built-in algorithm has one colour in every figure.
COLOURS = {
    "gsp_pi": "#D55E00",
    "nn_pi": "#0072B2",
    "td_pi": "#009E73",
    "ppo": "#CC79A7",
    "model_based": "#E69F00",
    "optimal": "#000000",
    "gsp": "#8C510A",
    "ssp": "#7B5AA6",
    "bernoulli": "#8A8A8A",
    "least_loaded": "#56B4E9",
    "backpressure": "#9A9A00",
    "priority": "#B2182B",
    "rules": "#117733",
}
SPARE_COLOURS = [
    "#332288",
    "#EE3377",
    "#882255",
    "#BBCC33",
    "#555555",
    "#EE8866",
    "#99DDFF",
    "#225555",
]
MEASURES = {
    "system_time": "Mean system time",
    "mean_jobs": "Mean jobs",
    "holding_cost": "Holding cost",
    "cost": "Cost of holding and losing jobs",
}

_SETTINGS: Any = {
    "text.parse_math": False,  # a name with $ in it stays text
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def colours(algorithms: Iterable[str]) -> list[str]:
    spare, unused = itertools.cycle(SPARE_COLOURS), dict(COLOURS)
    return [unused.pop(name, "") or next(spare) for name in algorithms]


def wrapped(label: str, width: int = 26) -> str:
    return textwrap.fill(one_line(label), width, max_lines=3, placeholder=" ...")


def key(label: str, colour: str = "0.3", line: Any = "", marker: str = "", **style: Any) -> Key:
    return Line2D(
        [], [], color=colour, linestyle=line, marker=marker, markersize=4.5, **style
    ), label


def legend_beside(axes: Axes, keys: list[Key]) -> None:
    if keys:
        handles, labels = zip(*keys)
        axes.legend(
            handles, list(map(wrapped, labels)), loc="center left", bbox_to_anchor=(1.01, 0.5)
        )


def plain_ticks(axis: Any) -> None:
    """A logarithmic axis labels its ticks in mathtext, which is switched off."""
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_minor_formatter(lambda value, _: "")


def rendered(figure: Figure, file_format: str) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=file_format, dpi=140)
    return data.getvalue()
