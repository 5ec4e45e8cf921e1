"""The main table and the leaderboard as LaTeX that fits a page. A user's text is escaped."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby, product

from rl_routing.reporting.markup import TextTable, one_line
from rl_routing.reporting.tables.leaderboard import ScoreBoard

MOST_LINES = 42  # of one tabular, which cannot break across pages
TEXT_WIDTH, HEADING_WIDTH, NAME_WIDTH, NETWORK_WIDTH = 30, 8, 16, 70  # in characters

_GREEK = "αβγδεζηθικλμνξπρστυφχψω"
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"±": r"$\pm$", "≤": r"$\le$", "≥": r"$\ge$", "†": r"$^\dagger$", '"': r"\texttt{\char34}"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in _GREEK},
    "λ": r"$\lambda$",  # which Unicode spells without its b
}
_NEEDS = r"% Needs \usepackage{booktabs}. With graphicx, a table that is too wide shrinks to fit."
_OTHER_SCRIPT = "% Some text is not in Latin script: use XeLaTeX or LuaLaTeX, with a font for it."
_FITTED = (
    r"\noindent\ifdim\wd0>\linewidth\ifdefined\resizebox\resizebox{\linewidth}{!}{\usebox0}"
    r"\else\usebox0\fi\else\usebox0\fi\endgroup\par\smallskip"
)
_CLOSING = r"\bottomrule", r"\end{tabular}}%", _FITTED


def _opening(columns: str) -> Iterator[str]:
    yield r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}\sbox0{%"
    yield from (rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule")


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in text)


def _stacked(lines: list[str], align: str = "l", level: str = "t") -> str:
    text = r"\\".join(map(_escaped, lines))
    stack = rf"\begin{{tabular}}[{level}]{{@{{}}{align}@{{}}}}{text}\end{{tabular}}"
    return stack if len(lines) > 1 else text


def _pages(rows: list[list[str]]) -> Iterator[list[list[str]]]:
    """The rows in parts that each fit a page."""
    page: list[list[str]] = []
    lines = 0
    for row in rows:
        height = max(len(textwrap.wrap(cell, TEXT_WIDTH)) for cell in row[1:])
        heading = 1 + len(textwrap.wrap(row[0], NETWORK_WIDTH))
        if page and lines + height + heading > MOST_LINES:
            yield page
            page, lines = [], 0
        lines += height if page and page[-1][0] == row[0] else height + heading
        page.append(row)
    yield page


def _tabular(table: TextTable, rows: list[list[str]]) -> Iterator[str]:
    """The lines of one tabular. The first column, the network, becomes a heading above its rows."""
    columns = "".join("r" if right else "l" for right in table.numeric[1:])
    header = (
        _stacked(textwrap.wrap(name, HEADING_WIDTH), align, "b")
        for name, align in zip(table.header[1:], columns)
    )
    yield from _opening(columns)
    yield " & ".join(header) + r" \\"
    for network, own in groupby(rows, lambda row: row[0]):
        heading = _stacked(textwrap.wrap(network, NETWORK_WIDTH))
        yield r"\midrule"
        yield rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\itshape {heading}}} \\"
        for row in own:
            yield " & ".join(_stacked(textwrap.wrap(cell, TEXT_WIDTH)) for cell in row[1:]) + r" \\"
    yield from _CLOSING


def latex_table(table: TextTable, notes: Sequence[str]) -> str:
    """The contents of `table.tex`: a tabular for each page, and then the notes."""
    lines = [line for page in _pages(table.rows) for line in _tabular(table, page)]
    return _document(lines, notes)


def latex_leaderboard(board: ScoreBoard) -> str:
    """The contents of `leaderboard.tex`: a tabular for every few networks, and then the notes."""
    lines, height = [], MOST_LINES // 2  # a policy's name may take two lines
    for networks, first in product(board.parts, range(0, len(board.rows), height)):
        lines += [*_opening("l" + "r" * len(networks))]
        heads = (_stacked(textwrap.wrap(name, NAME_WIDTH), "r", "b") for name in networks)
        lines.append(" & ".join(["Policy", *heads]) + r" \\")
        measures = (rf"\itshape {_escaped(board.measures[name])}" for name in networks)
        lines += [" & ".join(["", *measures]) + r" \\", r"\midrule"]
        for policy, cells in list(board.rows.items())[first : first + height]:
            texts = [_stacked(textwrap.wrap(policy, TEXT_WIDTH))]
            for name in networks:
                text = _escaped(cells.get(name, "")) or "--"
                texts.append(rf"\textbf{{{text}}}" if board.best.get(name) == policy else text)
            lines.append(" & ".join(texts) + r" \\")
        lines += _CLOSING
    return _document(lines, board.notes)


def _document(lines: list[str], notes: Sequence[str]) -> str:
    lines = lines + [
        rf"{{\footnotesize\noindent {_escaped(one_line(note))}\par}}" for note in notes
    ]
    is_latin = all(
        not letter.isalpha() or unicodedata.name(letter, "").startswith("LATIN")
        for letter in set("".join(lines))
    )
    comments = [_NEEDS] if is_latin else [_NEEDS, _OTHER_SCRIPT]
    return "\n".join([*comments, *lines, ""])
