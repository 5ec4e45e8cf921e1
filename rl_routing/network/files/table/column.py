"""One column of a file: the column that is named, or the only one with data."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rl_routing.network.files.document import MIXED_COMMAS, has_mixed_commas, read_bytes, text_of
from rl_routing.network.files.fields import check_limit, field_name
from rl_routing.network.files.table.cells import FileTable, data_lines, table_of
from rl_routing.network.files.table.dates import is_date
from rl_routing.network.files.table.numerals import (
    is_value,
)
from rl_routing.network.files.table.structure import (
    FIRST_LINES,
    INDEX_NAME,
    LEAST_INDEX_ROWS,
    TableLayout,
    cells_of,
    counts_up,
    is_remark,
    layout_above_dates,
    layout_by_header,
    layout_by_values,
)
from rl_routing.network.model.limits import MAX_DATA_BYTES, MAX_ROWS
from rl_routing.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Column:
    """The cells of a column that are not blank, as text."""

    path: Path
    cells: "pd.Series"  # numbered from 0
    lines: np.ndarray  # of each cell
    label: str  # its header, with the unit under it
    decimal_mark: str | None  # that the rest of the file shows
    first_gap: int | None  # the line of a blank cell above one that is filled

    def __len__(self) -> int:
        return len(self.cells)

    def place(self, row: int) -> str:
        """The start of a message about a cell."""
        return f"{self.path}, line {self.lines[row]}: the value"

    def require_unit(self, time_unit: str | None, what: str) -> str:
        """The network's `time_unit`, without which cells that are `what` cannot be read."""
        if time_unit is None:
            raise InputError(
                f"{self.place(0)} '{self.cells[0]}' is {what}. Give the unit of the "
                "network's rates at the top of its file, as in 'time_unit: minutes'."
            )
        return time_unit


def is_index(table: FileTable, name: str) -> bool:
    """Whether a column only numbers the rows."""
    cells, header = table.cells[name].head(FIRST_LINES).tolist(), table.layout.header
    position = table.names.index(name)
    is_unnamed = position < len(header) and not header[position]
    if INDEX_NAME.fullmatch(name) or (is_unnamed and (position == 0 or counts_up(cells))):
        return True
    return position == 0 and counts_up(cells) and len(cells) >= (LEAST_INDEX_ROWS if header else 2)


def _only_column(table: FileTable, example: str) -> str:
    """The name of the only column of data. An index is no data, and nor are remarks."""
    first_rows = table.cells.head(FIRST_LINES)
    filled = [name for name in table.names if (table.cells[name] != "").any()]
    named = [name for name in table.layout.header if name and name not in filled]
    names = [name for name in filled if not is_index(table, name)] or named[:1] or filled
    if len(names) > 1 and (
        not any(is_value(cell) or is_date(cell) for cell in first_rows[names[0]])
        or any(re.search(r"\d", "".join(first_rows[name])) for name in names[1:])
    ):
        raise InputError(
            f"{table.path} has several columns: {', '.join(map(repr, filled[:20]))}. "
            f"Name one, as in {example}."
        )
    return names[0] if names else table.names[0]


def _named_column(table: FileTable, name: str) -> str:
    names = table.names
    found = [name] if name in names else [n for n in names if field_name(n) == field_name(name)]
    if len(names) == 1 and field_name(name) in map(field_name, table.layout.units):
        return names[0]  # above a single column, a title and a header look like a header and a unit
    if len(found) != 1:
        raise InputError(
            f"{table.path} has no column '{name}'. Its columns are "
            f"{', '.join(map(repr, names[:40]))}."
        )
    return found[0]


def _in_one_row(data: dict[int, str], layout: TableLayout, path: Path) -> list[str] | None:
    """The values of a table that is a single row, after any label."""
    if len(data) != 1 or layout.separator is None or sum(map(bool, layout.header)) > 1:
        return None
    ((number, line),) = data.items()
    if has_mixed_commas(line) and layout.separator == ",":
        raise InputError(f"{path}, line {number}: {MIXED_COMMAS}")
    cells = [cell for cell in cells_of(line, layout.separator) if cell]
    return cells if re.search(r"\d", cells[0]) else cells[1:]


def _layout_of_dates(lines: list[str]) -> TableLayout | None:
    """The layout of a file whose only column holds dates, which are no values to other readers."""
    cells = [line.strip(' \t,;"') for line in lines[:FIRST_LINES]]
    first = next((n for n, cell in enumerate(cells) if is_date(cell)), None)
    if first is None:
        return None
    while first and re.match(r"\d.*\d:\d", cells[first - 1]):  # a date gone wrong is no header
        first -= 1
    return TableLayout(None, list(filter(None, cells[:first]))[-1:], [], max(first - 1, 0), first)


def _lines(path: Path) -> list[str]:
    data = read_bytes(path, "data file", MAX_DATA_BYTES)
    if data.count(b"\n") > 2 * MAX_ROWS + FIRST_LINES:  # every other line may be blank
        check_limit(data.count(b"\n"), "rows", MAX_ROWS, start=f"{path} has")
    return text_of(data, path).split("\n")


def read_column(path: Path, name: str | None, example: str, has_dates: bool = False) -> Column:
    """A file's column `name`. A file of several needs a name, and its refusal shows `example`."""
    import pandas as pd

    def names_it(cells: list[str]) -> bool:
        return field_name(name) in map(field_name, cells) and not is_value(str(name))

    lines = _lines(path)
    layout = layout_by_header(lines, names_it) if name else None
    if has_dates and not layout:
        layout = _layout_of_dates(lines) or layout_above_dates(lines, is_date)
    layout = layout or layout_by_values(lines, path)
    data = data_lines(lines, layout)
    del lines
    if layout.separator is None:  # here a comment needs no space after its sign
        data = {
            n: line.rstrip(",;") if has_dates else line
            for n, line in data.items()
            if line[0].isdigit() or not is_remark(line)
        }
    check_limit(len(data), "rows", MAX_ROWS, start=f"{path} has")
    if name is None and (row := _in_one_row(data, layout, path)):
        cells = pd.Series(row, index=[*data] * len(row), dtype=object)
        label, mark = "".join(layout.header), "," if layout.separator == ";" else None
    elif data:
        table = table_of(data, layout, path)
        name = _named_column(table, name) if name else _only_column(table, example)
        units = dict(zip(table.names, layout.units))
        cells, label, mark = table.cells[name], f"{name} {units.get(name, '')}", table.decimal_mark
    else:
        cells, label, mark = pd.Series([], dtype=object), "", None
    is_filled = (cells != "").to_numpy()
    gaps = cells.index[:-1][~is_filled[:-1] & is_filled[1:]]
    cells = cells[is_filled]
    check_limit(len(cells), "values", MAX_ROWS, start=f"{path} has")
    first_gap = int(gaps[0]) if len(gaps) else None
    return Column(
        path, cells.reset_index(drop=True), cells.index.to_numpy(), label, mark, first_gap
    )
