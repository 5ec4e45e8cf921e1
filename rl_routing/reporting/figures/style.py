"""How figures and their text look, and how they are saved."""

import io
import re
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
from rl_routing.reporting.figures.fonts import Fonts
from rl_routing.reporting.markup import one_line

Key = tuple[Artist, str]  # one entry of a legend

LONGEST_WORD, MOST_LINES = 16, 3  # of a node's name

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
    """Matplotlib's settings for our figures, in force while one is built and saved."""
    settings = _SETTINGS | {"font.family": list(fonts.families)}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `fonts.caution` says it once
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def names_in(network: Network) -> list[str]:
    """All the names that a drawing of the network may show."""
    topology = network.topology
    nodes = network.graph.nodes if network.graph else ()
    return [network.name, *topology.servers, *topology.streams, *topology.queue_names, *nodes]


def wrapped(label: str, width: int) -> str:
    """A node's name in lines of about `width` characters, broken between words if it has any."""
    lines = [""]
    for word in re.findall(rf"[^\s_./-]{{0,{LONGEST_WORD}}}[\s_./-]?", one_line(label)):
        if lines[-1] and len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    lines = [line.strip() for line in lines if line.strip()]
    return "\n".join(lines[:MOST_LINES]) + (" ..." if len(lines) > MOST_LINES else "")


def text_width(line: str, size: float) -> float:
    """The width of one line of text, in points."""
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(line, font, False)[0])


def fitted(text: str, inches: float, size: float) -> tuple[str, float]:
    """The whole text in lines no wider than `inches`, and the width of the widest."""
    characters = max(len(text), 1)
    while True:
        lines = textwrap.wrap(one_line(text), characters)
        width = max((text_width(line, size) for line in lines), default=0) / 72
        if width <= inches or characters == 1:
            return "\n".join(lines), width
        characters = max(min(characters - 1, int(characters * inches / width)), 1)


def key(label: str, **style: Any) -> Key:
    """An entry of a legend, whose handle is a line with the given style."""
    plain: dict[str, Any] = {"color": "0.3", "linestyle": "", "ms": 4}
    return Line2D([], [], **plain | style), label


def rendered(figure: Figure, file_format: str, dpi: int = 140) -> bytes:
    """The contents of the figure's file."""
    data = io.BytesIO()
    figure.savefig(data, format=file_format, dpi=dpi)
    return data.getvalue()
