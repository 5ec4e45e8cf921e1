"""How figures and their text look, and how they are saved."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from rl_routing.network.model import Network
from rl_routing.reporting.fonts import Fonts
from rl_routing.reporting.formats import one_line

Key = tuple[Artist, str]  # one entry of a legend

MEASURES = {
    "system_time": "Mean system time",
    "mean_jobs": "Mean jobs",
    "holding_cost": "Holding cost",
    "cost": "Cost of holding and losing jobs",
}

_SETTINGS: Any = {
    "text.parse_math": False,  # a name with $ in it stays text
    "text.usetex": False,
    "text.hinting": "none",  # so that text is as wide at any resolution
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "legend.handlelength": 3.2,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.35,
    "pdf.fonttype": 42,
}


@contextmanager
def house_style(fonts: Fonts) -> Iterator[None]:
    settings = _SETTINGS | {"font.family": list(fonts.families)}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `fonts.caution` says it once
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def names_in(network: Network) -> list[str]:
    """All that a drawing of it may show."""
    topology, nodes = network.topology, network.graph.nodes if network.graph else ()
    return [network.name, *topology.servers, *topology.streams, *topology.queue_names, *nodes]


def wrapped(label: str, width: int) -> str:
    """For a node, which has little room."""
    return textwrap.fill(one_line(label), width, max_lines=3, placeholder=" ...")


def fitted(text: str, inches: float, size: float) -> tuple[str, float]:
    """The whole text in lines no wider than `inches`, and the width of the widest."""
    font, characters = FontProperties(size=size), max(len(text), 1)
    while True:
        lines = textwrap.wrap(one_line(text), characters)
        widths = [text_to_path.get_text_width_height_descent(t, font, False)[0] for t in lines]
        width = max(widths, default=0) / 72
        if width <= inches or characters == 1:
            return "\n".join(lines), width
        characters = max(min(characters - 1, int(characters * inches / width)), 1)


def key(label: str, **style: Any) -> Key:
    plain: dict[str, Any] = {"color": "0.3", "linestyle": "", "ms": 4}
    return Line2D([], [], **plain | style), label


def rendered(figure: Figure, file_format: str, dpi: int = 140) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=file_format, dpi=dpi)
    return data.getvalue()
