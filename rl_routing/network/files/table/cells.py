"""A table's cells as text, by line and column."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rl_routing.network.files.table.numerals import first_true, marks_shown, numbers
from rl_routing.network.files.table.structure import (
    FIRST_LINES,
    TableLayout,
    cells_of,
    counts_up,
    is_skipped,
)
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import finite

if TYPE_CHECKING:
    import pandas as pd

_TOTAL = re.compile(
    r"(?i)[\W\d]*(grand )?(totals?|sum|summe|gesamt|somme|totale|mean|average|avg)\b"
    r"([\W\d]|totals?|e[+-])*"
)


@dataclass(frozen=True)
class FileTable:
    """The data of a file, without titles, units, totals, comments and blank rows."""

    path: Path
    layout: TableLayout
    cells: "pd.DataFrame"  # text, indexed by line number; a column with no name is called "1", "2"…

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return self.cells.columns.tolist()

    def place(self, line: int) -> str:
        """The start of a message about a line."""
        return f"{self.path}, line {line}"

    @property
    def decimal_mark(self) -> str | None:
        """The mark that the first rows show. Spreadsheets use semicolons beside decimal commas."""
        marks = marks_shown(self.cells.head(FIRST_LINES).to_numpy().ravel())
        if len(marks) == 1:
            return marks.pop()
        return "," if self.layout.separator == ";" else None

    def ends_with_sum(self, cells: "pd.Series") -> bool:
        """Whether the last of a column's cells is the sum of the others, up to rounding."""
        with suppress(InputError):
            values = numbers(cells[cells != ""], self.place, finite, self.decimal_mark)
            return len(values) > 2 and values[-1] > 0 and is_sum(values)
        return False


def is_sum(values: np.ndarray) -> bool:
    """Whether the last value is the sum of the others, up to rounding."""
    return bool(np.isclose(values[-1], values[:-1].sum(), rtol=1e-4, atol=0))


def data_lines(lines: Sequence[str], layout: TableLayout) -> dict[int, str]:
    """The lines of data, by their number in the file. Totals at the end are left out."""
    numbered = enumerate(lines[layout.first_line :], layout.first_line + 1)
    data = {n: line for n, line in numbered if line[:1].isalnum() or not is_skipped(line)}
    while data and _TOTAL.fullmatch(data[next(reversed(data))][:1000]):
        data.popitem()
    return data


def _too_wide(place: str, separator: str | None) -> InputError:
    return InputError(
        f"{place} has more cells than the header or the first row. Put quotes around a name or a "
        f"number that holds '{separator}'."
    )


def _refuse_spilt_numbers(table: FileTable, unnamed: "pd.Series") -> None:
    """A last column with no name may hold remarks or an index, but not the decimals of a number."""
    is_whole = unnamed.str.isdecimal().astype(bool)
    if is_whole.any() and not (len(unnamed) > 2 and counts_up(unnamed.tolist())):
        raise _too_wide(table.place(first_true(is_whole)), table.layout.separator)


def _parsed(data: dict[int, str], separator: str, width: int, path: Path) -> "pd.DataFrame":
    import pandas as pd

    line_numbers, padding = np.fromiter(data, int), f" {separator}"
    # The first line sets the width for pandas.
    text = "\n".join([separator.join("x" * width), *(row.rstrip(padding) for row in data.values())])
    try:
        cells = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise _too_wide(f"{path}, line {line_numbers[int(found[1]) - 2]}", separator) from None
        found = re.search(r"row (\d+)", str(error))
        line = f", line {line_numbers[int(found[1]) - 1]}" if found else ""
        raise InputError(f"{path}{line}: a quote opens and never closes. Close it.") from None
    starts = np.arange(len(cells))
    if len(cells) < len(data):  # a cell in quotes has line breaks
        breaks = sum(cells[column].str.count("\n").to_numpy() for column in cells)
        starts += np.cumsum(breaks) - breaks
    return cells.set_axis(line_numbers[starts])


def table_of(data: dict[int, str], layout: TableLayout, path: Path) -> FileTable:
    """The table in these lines, which `data_lines` gives."""
    import pandas as pd

    header = layout.header
    if layout.separator is None:
        cells = pd.DataFrame({0: pd.Series(data, dtype=object).str.strip().str.strip('"')})
    else:
        first = cells_of(next(iter(data.values()), ""), layout.separator)
        cells = _parsed(data, layout.separator, len(header) or len(first) or 1, path)
    names = [name or str(n) for n, name in enumerate([*header, *[""] * cells.shape[1]], 1)]
    names = names[: cells.shape[1]]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{path}, line {layout.header_line + 1}: two columns are named '{twice}'. Rename one."
        )
    cells = pd.DataFrame(
        {name: cells[column].str.strip() for name, column in zip(names, cells)}, dtype=object
    )
    table = FileTable(path, layout, cells)
    if len(header) > 1 and not header[-1]:
        _refuse_spilt_numbers(table, cells[names[-1]])
    # A row of totals may have no label.
    if len(cells) and not cells.iloc[-1, 0]:
        filled = [name for name in names if cells[name].iloc[-1]]
        if filled and all(table.ends_with_sum(cells[name]) for name in filled):
            return FileTable(path, layout, cells.iloc[:-1])
    return table
