"""Links and demands as CSV: tables in which two columns name a row's nodes."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rl_routing.network.files.graphs.directions import with_directions
from rl_routing.network.files.graphs.headers import (
    DEMANDS,
    LENGTHS,
    RATES,
    demand_column,
    end_columns,
    plain_name,
)
from rl_routing.network.files.graphs.listing import (
    Listing,
    PairRow,
    PairTable,
    check_demands,
    is_zero,
    node_id,
)
from rl_routing.network.files.table.cells import FileTable, data_lines, table_of
from rl_routing.network.files.table.column import is_index
from rl_routing.network.files.table.numerals import first_true, is_value
from rl_routing.network.files.table.structure import (
    FIRST_LINES,
    SPREADSHEET_ERROR,
    TableLayout,
    cells_of,
    layout_by_header,
)
from rl_routing.network.model.limits import MAX_SERVERS
from rl_routing.support.errors import InputError

_KNOWN = (*RATES, *LENGTHS, *DEMANDS)
_DATE_OR_TIME = re.compile(r"\d{1,2}:\d\d(:\d\d)?(?![\w:])|^\d{1,4}([-/])\d\d?\2\d{2,4}\b")
# A spreadsheet shows a long number in this form, and saves only the digits that it shows.
_ROUNDED_ID = re.compile(r"\d([.,]\d{1,9})?[eE]\+(1[1-9]|[2-9]\d)")


def _is_header(cells: list[str]) -> bool:
    """Whether cells name a row's ends. `a,b,5` is a link, though `a` and `b` are such names."""
    starts, ends = end_columns(cells)
    return bool(starts and ends) and not (len(cells[starts[0]]) == 1 and any(map(is_value, cells)))


def _lines(text: str, path: Path, what: str, example: str) -> tuple[dict[int, str], TableLayout]:
    lines = text.split("\n")
    if not (layout := layout_by_header(lines, _is_header)):
        raise InputError(
            f"{path} has no columns for a {what}'s ends: no header names them. If it lists "
            f"{what}s, put a line such as '{example}' above its rows."
        )
    data = data_lines(lines, layout)
    first = cells_of(next(iter(data.values()), ""), layout.separator)
    for position, *others in end_columns(layout.header):
        name = layout.header[position]
        if others:
            raise InputError(
                f"{path}, line {layout.header_line + 1}: '{name}' or "
                f"'{layout.header[others[0]]}' may be meant. Rename one."
            )
        if _DATE_OR_TIME.search(cell := "".join(first[position : position + 1])):
            raise InputError(
                f"{path} has no columns for a {what}'s ends: '{name}' holds times, such as "
                f"'{cell}'. A log of events is no network, but 'samples' can read a column of it."
            )
    return data, layout


def _ends(layout: TableLayout) -> list[str]:
    return [layout.header[positions[0]] for positions in end_columns(layout.header)]


def _node(cell: str, column: str, place: str) -> str:
    if not cell or re.fullmatch(SPREADSHEET_ERROR, cell):
        raise InputError(
            f"{place}: '{column}' is {cell or 'empty'}. Name a node, or remove the line."
        )
    if _ROUNDED_ID.fullmatch(cell):
        raise InputError(
            f"{place}: the node '{cell}' has lost digits. Save the ids as text, or in full."
        )
    return node_id(cell)


def _rows(table: FileTable, columns: Sequence[str]) -> list[PairRow]:
    ends, rows = _ends(table.layout), []
    for line, cells in zip(table.cells.index, table.cells[[*ends, *columns]].to_numpy()):
        place = table.place(line)
        start, end = (_node(cell, column, place) for cell, column in zip(cells, ends))
        rows.append(PairRow(place, start, end, dict(zip(columns, cells[2:]))))
    return rows


def _other_columns(table: FileTable) -> list[str]:
    """The columns that are neither an end nor an index."""
    ends = _ends(table.layout)
    return [
        name
        for name in table.names
        if name not in ends and (plain_name(name) in _KNOWN or not is_index(table, name))
    ]


def _check_spellings(rows: Sequence[PairRow]) -> None:
    spellings: dict[str, str] = {}
    for place, node in ((row.place, node) for row in rows for node in (row.start, row.end)):
        words = unicodedata.normalize("NFKC", node).casefold().split()
        if (first := spellings.setdefault(" ".join(words).rstrip(".").lstrip("0"), node)) != node:
            raise InputError(
                f"{place}: '{node}' may be the node '{first}', or another. "
                "Spell them alike, or rename one."
            )


def read_edge_list(text: str, path: Path) -> Listing:
    """The links in a CSV file."""
    data, layout = _lines(text, path, "link", "from,to,rate,length")
    # Totals, and line breaks in quotes, make more lines than links.
    table = table_of(data, layout, path) if len(data) <= 10 * MAX_SERVERS else None
    if table is None or len(table.cells) > MAX_SERVERS:
        start, end = _ends(layout)
        raise InputError(
            f"{path} has more links than the limit of {MAX_SERVERS:,}, if '{start}' and '{end}' "
            "name nodes. If it is a log of events, it has no columns for a link's ends."
        )
    rows = _rows(table, _other_columns(table))
    _check_spellings(rows)
    if (repeats := table.cells.duplicated()).any():
        raise InputError(
            f"{table.place(first_true(repeats))} repeats an earlier line. Remove it; or, for "
            "parallel links, add a column 'id' that tells them apart."
        )
    # GMNS, the General Modeling Network Specification, gives the capacity of one lane.
    is_gmns = not {"fromnodeid", "directed"}.isdisjoint(map(plain_name, layout.header))
    links = with_directions(rows)
    return Listing(PairTable(path, links, table.decimal_mark, capacity_is_per_lane=is_gmns or None))


def read_demands(text: str, path: Path) -> PairTable:
    """The demands in a CSV file, without those of 0."""
    table = table_of(*_lines(text, path, "demand", "origin,destination,rate"), path)
    first_rows = table.cells.head(FIRST_LINES)
    columns = [
        name
        for name in _other_columns(table)
        if plain_name(name) in DEMANDS or any(map(is_value, first_rows[name]))
    ]
    column = demand_column(path, columns)
    above_zero = replace(table, cells=table.cells[~table.cells[column].map(is_zero).astype(bool)])
    check_demands(path, len(above_zero.cells))
    return PairTable(path, _rows(above_zero, [column]), table.decimal_mark)
