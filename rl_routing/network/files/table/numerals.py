"""Numbers and clock times in a column of text, with one rule for decimal commas and thousands.

A cell such as `12,5` or `1,234.5` shows the column's decimal mark. A cell such as `1,250` or
`1.250` does not, and is read by the mark that the other cells show.
"""

import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from rl_routing.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Parse = Callable[[object, str], float]  # from `support.parsing`; it refuses a bad number
Place = Callable[[int], str]  # from a cell's index to the start of a message about the cell

SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86_400.0}

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}"
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # a decimal, or thousands
_SPACED_THOUSANDS = r"[+-]?[1-9]\d{0,2}(?:[\s'’]\d{3})+(?:[.,]\d+)?"
# By decimal mark.
_DECIMAL = {mark: rf"[+-]?\d*[{mark}]\d+{_EXPONENT}" for mark in ".,"}
_GROUPED = {
    mark: rf"[+-]?[1-9]\d{{0,2}}(?:(?:[{other}]\d{{3}})+[{mark}]\d+|(?:[{other}]\d{{3}}){{2,}})"
    for mark, other in (".,", ",.")
}
_CLOCK = r"(?:(\d+) days? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)"
_SHORT_CLOCK = r"\d+:[0-5]\d(?:[.,]\d+)?"
_NUMBERS = (_PLAIN, _DECIMAL[","], _SPACED_THOUSANDS, *_GROUPED.values(), r"\d+/\d+")
_VALUE = re.compile("|".join((*_NUMBERS, _CLOCK, _SHORT_CLOCK)))


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a clock time, in any notation."""
    return bool(_VALUE.fullmatch(cell))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells show beyond doubt."""
    patterns = {m: re.compile(rf"(?!{_EITHER}$){_DECIMAL[m]}|{_GROUPED[m]}") for m in ".,"}
    texts = list(cells)
    return {mark for mark, pattern in patterns.items() if any(map(pattern.fullmatch, texts))}


def first_true(flags: "pd.Series") -> int:
    """The index of the first cell that is flagged."""
    return int(flags.index[int(flags.argmax())])


def _matches(cells: "pd.Series", pattern: str) -> "pd.Series":
    return cells.str.fullmatch(pattern).astype(bool)


def _with_decimal_points(cells: "pd.Series", place: Place, usual_mark: str | None) -> "pd.Series":
    """The cells without marks of thousands, and with a point as their decimal mark."""
    texts = cells.copy()
    spaced = _matches(cells, _SPACED_THOUSANDS)
    texts[spaced] = cells[spaced].str.replace(r"[\s'’]", "", regex=True)
    marks = marks_shown(texts) or set(usual_mark or ".")
    grouped = {mark: _matches(texts, _GROUPED[mark]) for mark in marks}
    if either := _matches(texts, _EITHER).to_numpy().nonzero()[0].tolist():
        unsure = texts.iloc[either]
        is_thousands = ~unsure.str.contains(min(marks), regex=False) | (len(marks) > 1)
        has_thousands = len(marks) == 1 and grouped[min(marks)].any()
        if is_thousands.any() and not has_thousands:
            index = first_true(is_thousands)
            whole, rest = re.split("[.,]", texts[index])
            raise InputError(
                f"{place(index)}: '{cells[index]}' is ambiguous. "
                f"Write {whole}{rest} or {whole}{max(marks)}{rest}{'0' if len(marks) > 1 else ''}."
            )
        grouped[min(marks)] |= is_thousands.reindex(texts.index, fill_value=False)
    for mark, rows in grouped.items():
        texts[rows] = texts[rows].str.replace("," if mark == "." else ".", "", regex=False)
    return texts.str.replace(",", ".", regex=False) if "," in marks else texts


def _floats(cells: "pd.Series", place: Place, usual_mark: str | None) -> "pd.Series":
    """NaN where a cell is no decimal number."""
    if _matches(cells, rf"(?!{_EITHER}$){_PLAIN}" if usual_mark == "," else _PLAIN).all():
        return cells.astype(float)
    texts = _with_decimal_points(cells, place, usual_mark)
    return texts.where(_matches(texts, _PLAIN), "nan").astype(float)


def numbers(
    cells: "pd.Series", place: Place, parse: Parse, usual_mark: str | None = None
) -> np.ndarray:
    """The cells as numbers that `parse` accepts.

    `usual_mark` is the decimal mark of the rest of the file, for a column that shows none.
    """
    values = _floats(cells, place, usual_mark)
    # Every `parse` takes a positive number. It decides on the rest: zeros, fractions and mistakes.
    rest = cells[~((values > 0) & (values < np.inf))]
    distinct = rest.drop_duplicates()
    parsed = {cell: parse(cell, place(index)) for index, cell in zip(distinct.index, distinct)}
    values[rest.index] = rest.map(parsed).astype(float)
    return values.to_numpy()


def has_clock_times(cells: "pd.Series") -> bool:
    """Whether the first cell is a clock time, such as `0:04:10`."""
    return bool(len(cells) and re.fullmatch(f"{_CLOCK}|{_SHORT_CLOCK}", cells.iloc[0]))


def clock_seconds(cells: "pd.Series", place: Place) -> np.ndarray:
    """Clock times such as `0:04:10`, or pandas' `0 days 00:04:10`, in seconds."""
    parts = cells.str.extract(f"^{_CLOCK}$")
    if (is_other := parts[1].isna()).any():
        cell = cells[index := first_true(is_other)]
        if re.fullmatch(_SHORT_CLOCK, cell):
            raise InputError(
                f"{place(index)}: '{cell}' is ambiguous. Write 0:{cell.zfill(5)} for minutes and "
                f"seconds, or {cell}:00 for hours and minutes."
            )
        raise InputError(
            f"{place(index)} must be a clock time such as 0:04:10, as in the first row, "
            f"but is '{cell[:60]}'."
        )
    parts[3] = parts[3].str.replace(",", ".", regex=False)
    return parts.astype(float).fillna(0).to_numpy() @ sorted(SECONDS.values(), reverse=True)
