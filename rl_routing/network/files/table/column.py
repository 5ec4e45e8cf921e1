"""One column of measured times from a file: the column that is named, or the only one with data."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rl_routing.network.files.document import MIXED_COMMAS, has_mixed_commas, read_text
from rl_routing.network.files.fields import check_limit, field_name
from rl_routing.network.files.table.cells import FileTable, data_lines, is_sum, table_of
from rl_routing.network.files.table.numerals import (
    SECONDS,
    clock_seconds,
    has_clock_times,
    is_value,
    numbers,
)
from rl_routing.network.files.table.structure import (
    FIRST_LINES,
    INDEX_NAME,
    LEAST_INDEX_ROWS,
    TableLayout,
    cells_of,
    counts_up,
    is_remark,
    layout_by_header,
    layout_by_values,
)
from rl_routing.network.model.limits import MAX_SAMPLES
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.parsing import non_negative

if TYPE_CHECKING:
    import pandas as pd

# Among fewer values, the last may be the sum of the others by chance.
LEAST_SUMMED = 4

_UNITS = {
    r"ms|msecs?|milliseconds?": 1e-3,
    r"s|secs?|seconds?": SECONDS["seconds"],
    r"mins?|minutes?": SECONDS["minutes"],
    r"h|hrs?|hours?": SECONDS["hours"],
    r"days?": SECONDS["days"],
}


def _seconds_in_unit_of(label: str) -> float | None:
    """The seconds in the unit of a header such as `Talk (min)`, but not of `Last 30 days`."""
    words = re.findall(r"[^\W_]+", label.lower())
    if not words or re.fullmatch(r"\d+|per|an?|one|last|all|the", "".join(words[-2:-1])):
        return None
    return next((size for unit, size in _UNITS.items() if re.fullmatch(unit, words[-1])), None)


def _as_times(
    by_line: "pd.Series", path: Path, label: str, decimal_mark: str | None, time_unit: str | None
) -> np.ndarray:
    """A column's cells as lengths of time. `label` is its header, with the unit under it."""
    cells = by_line.reset_index(drop=True)  # several may share a line

    def place(row: int) -> str:
        return f"{path}, line {by_line.index[row]}: the value"

    if has_clock_times(cells):
        seconds = clock_seconds(cells, place)
        if time_unit is None:
            raise InputError(
                f"{place(0)} '{cells.iloc[0]}' is a clock time. Give the unit of the "
                "network's rates at the top of its file, as in 'time_unit: minutes'."
            )
        return seconds / SECONDS[time_unit]
    values = numbers(cells, place, non_negative, decimal_mark)
    if len(values) > LEAST_SUMMED and values[-1] > values[:-1].max() and is_sum(values):
        raise InputError(
            f"{place(-1)} '{cells.iloc[-1]}' is the sum of those before it, so it "
            "may be a total. Remove it, or move it up if it is none."
        )
    if time_unit and (seconds_each := _seconds_in_unit_of(label)):
        return values * seconds_each / SECONDS[time_unit]
    return values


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
        not any(map(is_value, first_rows[names[0]]))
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
        raise InputError(f"{table.path} has no column '{name}'. {suggestion(name, names)}")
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


def read_times(path: Path, name: str | None, example: str, time_unit: str | None) -> np.ndarray:
    """The times in the column `name` of a file, in `time_unit` where the file shows their unit.

    A file of several columns needs a name, and its refusal shows `example`.
    """
    import pandas as pd

    def names_it(cells: list[str]) -> bool:
        return field_name(name) in map(field_name, cells) and not is_value(str(name))

    lines = read_text(path, "sample file").split("\n")
    layout = name and layout_by_header(lines, names_it)
    layout = layout or layout_by_values(lines, path)
    data = data_lines(lines, layout)
    if layout.separator is None:  # here a comment needs no space after its sign
        data = {n: line for n, line in data.items() if line[0].isdigit() or not is_remark(line)}
        check_limit(len(data), "values", MAX_SAMPLES, start=f"{path} has")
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
    cells = cells[cells != ""]
    check_limit(len(cells), "values", MAX_SAMPLES, start=f"{path} has")
    return _as_times(cells, path, label, mark, time_unit)
