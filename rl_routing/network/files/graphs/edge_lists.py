"""Edge lists and demands as CSV, the way a spreadsheet or a script saves them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rl_routing.network.files.document import lines_of
from rl_routing.network.files.fields import flag_of
from rl_routing.network.files.graphs.columns import DEMANDS, end_columns, matching
from rl_routing.network.files.graphs.listing import (
    Listing,
    Row,
    Rows,
    check_demands,
    is_zero,
    node_id,
)
from rl_routing.network.model.limits import MAX_SERVERS
from rl_routing.support.errors import InputError

RATES = ("rate", "servicerate", "capacity", "cap", "bandwidth", "mu")
LENGTHS = ("length", "dist", "distance", "weight", "freeflowtime", "traveltime", "cost")
MOST_TITLE_LINES, LONGEST_HEADER = 100, 10_000

Line = tuple[str, list[str]]  # its place, and its cells


def _header(lines: list[str]) -> tuple[int, str] | None:
    """The number of the lines above it, and the separator."""
    for separators in ("\t;,|", " "):
        for number, line in enumerate(lines[:MOST_TITLE_LINES]):
            for separator in separators if len(line) <= LONGEST_HEADER else ():
                with suppress(csv.Error):
                    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                    # A title may well have "from" and "to" among its words.
                    if all(end_columns(cells[:2] if separator == " " else cells)):
                        return number, separator
    return None


def has_header(text: str) -> bool:
    return _header(lines_of(text)) is not None


def _cells(lines: list[str], above: int, separator: str, path: Path) -> Iterator[Line]:
    """Of each row that has any. The header is first."""
    kept = [line.strip() if separator == " " else line for line in lines[above:]]
    reader = csv.reader(io.StringIO("\n".join(kept)), delimiter=separator, skipinitialspace=True)
    try:
        for number, row in enumerate(reader):
            cells = [cell.strip() for cell in row]
            is_comment = number and re.match(r"#(\s|$)", "".join(cells[:1]))
            if any(cells) and not is_comment:
                yield f"{path}, line {above + reader.line_num}", cells
    except csv.Error as error:
        raise InputError(f"{path}, line {above + reader.line_num}: {error}.") from None


def _table(
    text: str, path: Path, example: str, take: Callable[[Iterator[Line]], list[Line]]
) -> Rows:
    """`take` stops at the limit, so that a huge file is refused quickly."""
    if not (found := _header(lines := lines_of(text))):
        raise InputError(
            f"{path} has no header that names the columns of its two nodes. "
            f"Put a line such as '{example}' above its rows."
        )
    place, header = next(below := _cells(lines, *found, path))
    body = take(below)
    ends = end_columns(header)
    for column in header:
        if column and header.count(column) > 1:
            raise InputError(f"{place}: two columns are named '{column}'. Rename one.")
    for first, *others in ends:
        if others:
            raise InputError(
                f"{place}: '{header[first]}' or '{header[others[0]]}' may be meant. Rename one."
            )
    rows, sides = [], [header[positions[0]] for positions in ends]
    for place, cells in body:
        if any(cells[len(header) :]) or (not header[-1] and any(cells[len(header) - 1 :])):
            raise InputError(
                f"{place} has more cells than the header. Put quotes around a name or a number "
                f"that holds '{found[1]}'."
            )
        named = {
            k: v for k, v in (dict.fromkeys(header, "") | dict(zip(header, cells))).items() if k
        }
        for side in sides:
            if not named[side]:
                raise InputError(f"{place}: '{side}' is empty. Name a node, or remove the line.")
        start, end = (node_id(named.pop(side)) for side in sides)
        rows.append(Row(place, start, end, named))
    return Rows(path, rows, RATES, LENGTHS, has_decimal_commas=found[1] == ";")


def _is_two_way(row: Row) -> bool:
    for column in matching(row.cells, ("twoway", "bidirectional", "undirected")):
        return flag_of(row.cells[column] or False, f"{row.place}: '{column}'")
    return any(row.cells[c].lower() == "undirected" for c in matching(row.cells, ["type"]))  # Gephi


def read_edge_list(text: str, path: Path) -> Listing:
    def take(lines: Iterator[Line]) -> list[Line]:
        if len(body := list(itertools.islice(lines, MAX_SERVERS + 1))) > MAX_SERVERS:
            raise InputError(f"{path} has more links than the limit of {MAX_SERVERS:,}.")
        return body

    table = _table(text, path, "from,to,rate,length", take)
    spellings: dict[str, str] = {}
    for place, node in ((row.place, node) for row in table.rows for node in (row.start, row.end)):
        if (first := spellings.setdefault(node.casefold().lstrip("0"), node)) != node:
            raise InputError(
                f"{place}: '{node}' may be the node '{first}', or another. "
                "Spell them alike, or rename one."
            )
    return Listing(replace(table, rows=[replace(r, two_way=_is_two_way(r)) for r in table.rows]))


def read_demands(text: str, path: Path) -> Rows:
    def take(lines: Iterator[Line]) -> list[Line]:
        body, count = [], 0
        for place, cells in lines:
            body.append((place, cells))
            count += not any(map(is_zero, cells))
            check_demands(path, count)
        return body

    return replace(_table(text, path, "origin,destination,rate", take), rate_columns=DEMANDS)
