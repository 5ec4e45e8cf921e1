"""Where a table's header and data begin, and what separates its cells.

Only the first lines are looked at, so this takes the same time for a table of any length.
"""

import csv
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rl_routing.network.files.table.numerals import is_value
from rl_routing.support.errors import InputError

IsHeader = Callable[[list[str]], bool]

FIRST_LINES = 200
LONGEST_HEADER = 10_000
SEPARATORS = "\t;|,"  # a later one may stand inside the cells of a table that has an earlier one
LEAST_INDEX_ROWS = 4  # fewer measurements may count up by chance

# A spreadsheet's `#DIV/0!` is no comment: it stands where a number should.
SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])"
INDEX_NAME = re.compile(r"(?i)#|index|row|n[or]\.?|unnamed: \d+|(.*[\W_])?id|(?-i:.*[a-z]I[dD])")
_NAME_WITH_UNIT = re.compile(r"(?i)[^,]+, +(in \w+|[(\[].*|m?s|sec(onds)?|min(utes)?|h(ours)?)")
_MISSING = re.compile(rf"{SPREADSHEET_ERROR}|(?i:nan|-?inf(?:inity)?|n/?a|null|none)")
_PLACEHOLDER = re.compile(r"(?i)[-–]*|[(\[].*[)\]]|node|zone|id|name|text|units?|yes/no")


@dataclass(frozen=True)
class TableLayout:
    """The shape of a table. Lines are counted from 0."""

    separator: str | None  # None where each line is one cell; a space stands for any white space
    header: list[str]  # empty if there is none
    units: list[str]  # likewise
    header_line: int
    first_line: int  # of the data


def is_skipped(line: str) -> bool:
    """Whether the line is blank, or is a comment or a Markdown fence."""
    return bool(re.match(r"""[\s,;|"]*$|\s*(#+(\s|$)|```)""", line))


def is_remark(line: str) -> bool:
    """Whether the line is a comment with no space after its sign, or Excel's `sep=;`."""
    return bool(re.match(rf'\s*(?!{SPREADSHEET_ERROR})#[^\W\d]|"?sep=', line))


def _reader(lines: Sequence[str], separator: str | None) -> Any:
    if separator == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    return csv.reader(lines, delimiter=separator or "\0", skipinitialspace=True)


def cells_of(line: str, separator: str | None) -> list[str]:
    """The cells of one line, without quotes and surrounding spaces."""
    try:
        return [cell.strip() for cell in next(_reader([line], separator), [])]
    except csv.Error:  # a cell past the module's limit on length
        return [line]


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are whole numbers that rise by 1, as an index does."""
    return all(cell.isdecimal() and len(cell) < 20 for cell in cells) and all(
        int(b) == int(a) + 1 for a, b in itertools.pairwise(cells)
    )


def _first_lines(lines: Sequence[str], start: int = 0) -> list[int]:
    kept = (n for n in range(start, len(lines)) if not is_skipped(lines[n]))
    return list(itertools.islice(kept, FIRST_LINES))


def _is_units(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row has no number, and no more than a placeholder above each column of text."""
    if not below or any(is_value(cell) or _MISSING.fullmatch(cell) for cell in cells):
        return False
    body = below[:-1] or below  # the last row may be one of totals
    columns = itertools.islice(itertools.zip_longest(*body, fillvalue=""), len(cells))
    numeric = [any(column) and all(map(is_value, filter(None, column))) for column in columns]
    return any(numeric) and all(
        not re.search(r"(?<![\w/])\d+(?![\d/])", cell)
        if is_numeric
        else _PLACEHOLDER.fullmatch(cell)
        for cell, is_numeric in zip(cells, numeric)
    )


def _uncommented(line: str) -> str:
    """NumPy writes a header as a comment."""
    return re.sub(r"^\s*#\s+(?=\w)", "", line)


def _under_header(lines: Sequence[str], number: int, separator: str) -> TableLayout:
    """A cell of the header may hold a line break, and a row of units may follow it."""
    top = [_uncommented(lines[number]), *lines[number + 1 : number + FIRST_LINES]]
    reader = _reader(top, separator)
    try:
        header = [" ".join(cell.split()) for cell in next(reader)]
        first = number + reader.line_num
    except csv.Error:  # a quote never closes
        header, first = cells_of(top[0], separator), number + 1
    below = _first_lines(lines, first)
    rows = [cells_of(lines[n], separator) for n in below]
    if rows and _is_units(rows[0], rows[1:]):
        return TableLayout(separator, header, rows[0], number, below[0] + 1)
    return TableLayout(separator, header, [], number, first)


def _is_prose(lines: Sequence[str], number: int, separator: str, is_header: IsHeader) -> bool:
    """Whether a line is a title or a comment that only has a column's name among its words."""
    if separator != " " and not is_skipped(lines[number]):
        return False
    width = len(cells_of(_uncommented(lines[number]), separator))
    below = [cells_of(lines[n], separator) for n in _first_lines(lines, number + 1)[:1]]
    return not below or len(below[0]) != width or (width > 2 and is_header(below[0]))


def layout_by_header(lines: Sequence[str], is_header: IsHeader) -> TableLayout | None:
    """The layout under the first line of several cells that `is_header` accepts, if any."""
    top = [(n, line) for n, line in enumerate(lines[:FIRST_LINES]) if len(line) <= LONGEST_HEADER]
    for separators in (SEPARATORS, " "):
        for (number, line), separator in itertools.product(top, separators):
            cells = cells_of(_uncommented(line), separator)
            if len(cells) < 2 or not is_header(cells):
                continue
            if not _is_prose(lines, number, separator, is_header):
                return _under_header(lines, number, separator)
    return None


def layout_above_dates(lines: Sequence[str], is_date: Callable[[str], bool]) -> TableLayout | None:
    """The layout of a table of several columns, whose data begin with the first date."""
    top = _first_lines(lines)
    for (place, number), separator in itertools.product(enumerate(top), SEPARATORS):
        cells = cells_of(lines[number], separator)
        above = cells_of(lines[top[place - 1]], separator) if place else []
        later = cells_of(lines[top[-1 if place + 2 > len(top) else place + 1]], separator)
        if len(cells) > 1 and any(is_date(a) and is_date(b) for a, b in zip(cells, later)):
            if len(above) >= len(cells):
                return _under_header(lines, top[place - 1], separator)
            return TableLayout(separator, [], [], number, number)
    return None


def _separator(lines: list[str]) -> str | None:
    """From the later half of the lines, which is past any title."""
    data = [line for line in lines[len(lines) // 2 :] if re.search(r"\d", line)]
    for separator in SEPARATORS:
        split = [line for line in data if len(cells_of(line, separator)) > 1]
        if split and not (separator == "," and all(map(_is_spaced_values, split))):
            return separator
    return " " if any(map(_is_spaced_values, data)) else None


def _is_spaced_values(line: str) -> bool:
    words = cells_of(line, " ")
    return len(words) > 1 and all(map(is_value, words))


def _is_spoilt_value(line: str, has_line_above: bool) -> bool:
    """Whether a line above the data is a number gone wrong, and not a title or a header."""
    cell = line.strip(' \t;,"')
    if _MISSING.fullmatch(cell) or re.match(r"[+\-−]?[.,]?\d+\b", cell):
        return True
    # A header such as "Desk 2" may end with a whole number.
    return bool(re.search(r"\s\d[\d.,]*$" if has_line_above else r"\s\d+[.,]\d+$", cell))


def _names_columns(header: str, separator: str) -> bool:
    """Whether a header surely has several names. "Time, in minutes" and "talk time" may be one."""
    cells = cells_of(header, separator)
    if len(cells) > 1 and INDEX_NAME.fullmatch(cells[0]):
        return True
    return separator == "," and len(cells) > 1 and not _NAME_WITH_UNIT.fullmatch(header.strip())


def _is_one_column(data: list[str], separator: str, header: str, place: str) -> bool:
    """Whether the separator is only a decimal comma or a mark of thousands, as in `0,240`.

    Such lines may also be an index and a value. An index rises, and measurements seldom do.
    """
    split = [line.strip() for line in data if len(cells_of(line, separator)) > 1]
    is_list = len(data) == 1 and len(cells_of(data[0], separator)) > 2
    if is_list or _names_columns(header, separator) or not all(map(is_value, split)):
        return False
    if len(split) < len(data):
        return True
    firsts, rests = zip(*(re.split(r"[,\s]", line, maxsplit=1) for line in split))
    if not all(map(str.isdecimal, firsts)) or any(re.match(r"0\d", rest) for rest in rests):
        return True
    is_index = counts_up(firsts) and len(firsts) >= LEAST_INDEX_ROWS
    if is_index and not header:
        return False
    if separator == ",":
        may_be_two = not header and all(float(a) < float(b) for a, b in itertools.pairwise(firsts))
    else:
        may_be_two = len(header.split()) != 1
    if is_index or may_be_two:
        raise InputError(
            f"{place}: '{split[0]}' is ambiguous: it may be one number, or two. Write numbers with "
            "a decimal point and no mark of thousands; or, for two columns, put a header such as "
            f"'id{separator}time' above them."
        )
    return True


def _width(cells: list[str]) -> int:
    return max((n for n, cell in enumerate(cells, 1) if cell), default=0)


def _header_and_units(above: list[list[str]], data: list[list[str]]) -> list[list[str]]:
    """The last rows above the data that are no title: none, a header, or a header and units."""
    if not above:
        return []
    last, width = above[-1], _width(data[0])
    if len(above) > 1 and _width(above[-2]) >= width and _is_units(last, data):
        pairs = itertools.zip_longest(above[-2], last)
        if all(name for name, unit in pairs if not _PLACEHOLDER.fullmatch(unit or "")):
            return above[-2:]
    return [last] if _width(last) >= width or len(last) >= len(data[0]) > 1 else []


def _first_value(lines: list[str], separator: str | None) -> int:
    """The position of the first line with a number. Between spaces it must come first."""
    rows = (cells_of(line, separator)[: 1 if separator == " " else None] for line in lines)
    return next((n for n, row in enumerate(rows) if any(map(is_value, row))), len(lines))


def layout_by_values(lines: Sequence[str], path: Path) -> TableLayout:
    """The layout of a table whose data begin with the first number. It may have no header."""
    numbers = [n for n in _first_lines(lines) if not is_remark(lines[n])]
    kept = [lines[n] for n in numbers]
    separator = _separator(kept)
    start = _first_value(kept, separator)
    if start + 1 < len(kept):
        first = cells_of(kept[start], separator)
        if first == ["", *map(str, range(len(first) - 1))]:  # pandas numbers unnamed columns
            return TableLayout(separator, first, [], numbers[start], numbers[start] + 1)
    while start and _is_spoilt_value(kept[start - 1], numbers[start - 1] - 1 in numbers):
        start -= 1
    if start == len(kept):
        return TableLayout(None, [], [], 0, len(lines))
    place, above = f"{path}, line {numbers[start] + 1}", kept[start - 1] if start else ""
    if separator in (",", " ") and _is_one_column(kept[start:], separator, above, place):
        separator = None
    rows = [cells_of(line, separator) for line in kept]
    if len(rows) > 1 and rows[0] == ["0"]:
        raise InputError(
            f"{place}: '0' is ambiguous: it may be a value, or the header that pandas gives a "
            "series with no name. Remove the line, or put a header above it."
        )
    top = _header_and_units(rows[:start], rows[start:])
    header, units = [*top, [], []][:2]
    return TableLayout(separator, header, units, numbers[start - len(top)], numbers[start])
