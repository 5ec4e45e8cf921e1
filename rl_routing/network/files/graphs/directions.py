"""The columns of an edge list that say which way a link leads."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rl_routing.network.files.graphs.headers import plain_name
from rl_routing.network.files.graphs.listing import PairRow, node_id
from rl_routing.support.errors import InputError

FORWARD, BACKWARD, BOTH = "forward", "backward", "both"

# Spreadsheets save a Boolean in their own language.
_YES = ("true", "yes", "y", "t", "on", "1", "wahr", "vrai", "ja")
_NO = ("false", "no", "n", "f", "off", "0", "falsch", "faux", "nein")
_TWO_WAY = dict.fromkeys(_YES, BOTH) | dict.fromkeys((*_NO, ""), FORWARD)
_DIRECTED = dict.fromkeys(_YES, FORWARD) | dict.fromkeys(_NO, BOTH)
_DIRECTION = (
    dict.fromkeys(("forward", "oneway", "directed", "ab", "ft", "1"), FORWARD)
    | dict.fromkeys(("backward", "reverse", "ba", "tf", "-1"), BACKWARD)
    | dict.fromkeys(("both", "bothways", "twoway", "bidirectional", "undirected", "0"), BOTH)
)
# By a column's `plain_name`: what its cells mean, and the words that a refusal offers.
_MEANINGS = {
    **dict.fromkeys(("twoway", "bidirectional", "undirected"), (_TWO_WAY, "true or false")),
    "directed": (_DIRECTED, "true or false"),
    "oneway": (_DIRECTED | {"": BOTH, "-1": BACKWARD}, "true or false"),  # as in OpenStreetMap
    **dict.fromkeys(("direction", "dir"), (_DIRECTION, "forward, backward or both")),
    "type": ({"directed": FORWARD, "undirected": BOTH}, "directed or undirected"),  # as in Gephi
}
_HEADING = re.compile(r"([nsew]|[ns][ew])b?|(north|south)?(east|west)?(bound)?|(in|out)(bound)?")


def _word(cell: str) -> str:
    return re.sub(r"(?<=\w)[\s_-]", "", node_id(cell).lower())


def _gives_directions(column: str, rows: Sequence[PairRow]) -> bool:
    """A `type` may be a kind of road, and a `direction` a heading such as north."""
    name, words = plain_name(column), {_word(row.cells[column]) for row in rows} - {""}
    if name == "type":
        return not words.isdisjoint(_MEANINGS[name][0])
    if name in ("direction", "dir"):
        return not all(map(_HEADING.fullmatch, words))
    return name in _MEANINGS and bool(words)


def _direction(row: PairRow, column: str) -> str:
    meanings, choices = _MEANINGS[plain_name(column)]
    if (word := _word(row.cells[column])) not in meanings:
        raise InputError(
            f"{row.place}: '{column}' must be {choices}, but is '{row.cells[column]}'."
        )
    return meanings[word]


def with_directions(rows: Sequence[PairRow]) -> list[PairRow]:
    """The links as their columns of directions give them, and without those columns."""
    columns = [c for row in rows[:1] for c in row.cells if _gives_directions(c, rows)]
    directed = []
    for row in rows:
        directions = {_direction(row, column) for column in columns}
        if len(directions) > 1:
            raise InputError(
                f"{row.place}: {' and '.join(map(repr, columns))} give different directions. "
                "Keep one of those columns."
            )
        start, end = (row.end, row.start) if BACKWARD in directions else (row.start, row.end)
        cells = {column: cell for column, cell in row.cells.items() if column not in columns}
        directed.append(replace(row, start=start, end=end, cells=cells, two_way=BOTH in directions))
    return directed
