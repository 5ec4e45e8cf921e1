"""A column's cells as the numbers that a key takes, in the network's unit of time."""

import re

import numpy as np

from rl_routing.network.files.table.cells import is_sum
from rl_routing.network.files.table.column import Column
from rl_routing.network.files.table.numerals import (
    SECONDS,
    clock_seconds,
    has_clock_times,
    numbers,
)
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import finite, non_negative, whole

# Among fewer values, the last may be the sum of the others by chance.
LEAST_SUMMED = 4
HALF_A_DAY = SECONDS["days"] / 2
SERIAL_DAYS = 36_526, 54_789  # a spreadsheet's numbers for the years 2000 and 2050

_UNITS = {
    r"ms|msecs?|milliseconds?": 1e-3,
    r"s|secs?|seconds?": SECONDS["seconds"],
    r"mins?|minutes?": SECONDS["minutes"],
    r"h|hrs?|hours?": SECONDS["hours"],
    r"days?": SECONDS["days"],
}
_PER = re.compile(
    r"(?:[\W_]per[\W_]|/)[\W_]*(?P<size>[1-9]\d*(?:[.,]\d+)?|0[.,]\d*[1-9]|half|quarter)?"
    r"[\W_]*(?:an?[\W_])?(?P<unit>[a-z]+)"
)
NO_UNITS = "interval", "period", "phase", "slot", "shift", "week", "month", "year"


def _seconds_in(word: str) -> float | None:
    return next((size for unit, size in _UNITS.items() if re.fullmatch(unit, word)), None)


def _seconds_in_unit_of(label: str) -> float | None:
    """The seconds in the unit of a header such as `Talk (min)`, but not of `Last 30 days`."""
    words = re.findall(r"[^\W_]+", label.lower())
    words = words[:-2] if words[-2:] == ["of", "day"] else words
    if not words or re.fullmatch(r"\d+|per|an?|one|last|all|the", "".join(words[-2:-1])):
        return None
    return _seconds_in(words[-1])


def _without_a_total(column: Column) -> np.ndarray:
    values = numbers(column.cells, column.place, non_negative, column.decimal_mark)
    if len(values) > LEAST_SUMMED and values[-1] > values[:-1].max() and is_sum(values):
        raise InputError(
            f"{column.place(-1)} '{column.cells.iloc[-1]}' is the sum of those before it, so it "
            "may be a total. Remove it, or move it up if it is none."
        )
    return values


def _times(column: Column, time_unit: str | None, are_lengths: bool) -> np.ndarray:
    if has_clock_times(column.cells):
        seconds = clock_seconds(column.cells, column.place)
        return seconds / SECONDS[column.require_unit(time_unit, "a clock time")]
    if are_lengths:
        values = _without_a_total(column)
    else:
        values = numbers(column.cells, column.place, finite, column.decimal_mark)
    if time_unit and (seconds_each := _seconds_in_unit_of(column.label)):
        return values * seconds_each / SECONDS[time_unit]
    return values


def lengths_of_time(column: Column, time_unit: str | None) -> np.ndarray:
    """Measured times, converted where the file shows their unit."""
    return _times(column, time_unit, are_lengths=True)


def points_in_time(column: Column, time_unit: str | None) -> np.ndarray:
    """The times of a log that are numbers or clock times, converted likewise."""
    times = _times(column, time_unit, are_lengths=False)
    steps = np.diff(times) * SECONDS[time_unit or "seconds"]
    if (
        has_clock_times(column.cells)
        and -HALF_A_DAY > steps[steps < 0].max(initial=-np.inf) > -np.inf
    ):
        raise InputError(
            f"{column.place(int(steps.argmin()) + 1)} is far before the one above it, so the log "
            "may pass midnight. Give dates, or sort the rows if they are all of one day."
        )
    has_unit = (
        time_unit == "days" or _seconds_in_unit_of(column.label) or has_clock_times(column.cells)
    )
    if (
        not has_unit
        and SERIAL_DAYS[0] < times.min() <= times.max() < SERIAL_DAYS[1]
        and (times % 1).any()
    ):
        raise InputError(
            f"{column.place(0)} '{column.cells[0]}' may be a date that a spreadsheet saved as "
            "a number of days. Name the unit in the header, as in 'start (days)' or 'start (s)', "
            "and give the network a time_unit."
        )
    return times


def _by_phase(column: Column) -> np.ndarray:
    if column.first_gap:
        raise InputError(
            f"{column.path}, line {column.first_gap}: the cell is blank, which would shift all "
            "later phases. Write a number there, such as 0."
        )
    return _without_a_total(column)


def rates(column: Column, time_unit: str | None) -> np.ndarray:
    """A profile's rates, converted if their header is such as `Calls per hour` or `calls/15min`."""
    values, per = _by_phase(column), _PER.search(f" {column.label.lower()}")
    if per and per["unit"] in NO_UNITS:
        raise InputError(
            f"{column.path}: the column '{column.label.strip()}' is per {per['unit']}, which is no "
            "unit of time. Name its length in the header, as in 'calls per 30 min'."
        )
    if not per or not (seconds := _seconds_in(per["unit"])) or not (time_unit or per["size"]):
        return values
    size = {"half": 0.5, "quarter": 0.25}.get(per["size"]) or float(
        (per["size"] or "1").replace(",", ".")
    )
    return (
        values * SECONDS[column.require_unit(time_unit, "a rate per interval")] / (size * seconds)
    )


def counts(column: Column, time_unit: str | None) -> np.ndarray:
    """A roster's counts."""
    values = _by_phase(column)
    for row in np.flatnonzero(values % 1)[:1]:
        whole(values[row], column.place(row), least=0)
    return values
