"""Dates with times of day, in a column of text."""

import re
from typing import TYPE_CHECKING

import numpy as np

from rl_routing.network.files.table.numerals import SECONDS, Place, first_true
from rl_routing.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ISO = r"\d{4}[-/]\d\d?[-/]\d\d?"
_IN_NUMBERS = r"(\d\d?)([./-])(\d\d?)[./-](\d{4}|\d\d)"
_WITH_A_NAME = r"(?:[A-Za-z]+,? )?(?:\d\d?[ /-][A-Za-z]{3,9}|[A-Za-z]{3,9} \d\d?)\b.*\d\d"
_TIME = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AaPp][Mm])?"
_ZONE = r":\d\d(?:\.\d+)?\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$"
_DATE = re.compile(
    rf"(?:{_ISO}|{_IN_NUMBERS})(?:,?[\sT]+\d\d?:[^,;|\t]*)?|{_WITH_A_NAME}(?: ?[AaPp][Mm])?"
)

# Microseconds since 1970, if the day comes first and if the month does. None where it cannot.
Readings = tuple[np.ndarray | None, np.ndarray | None]


def is_date(cell: str) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    return bool(_DATE.fullmatch(cell))


def has_zone(cell: str) -> bool:
    """Whether a date ends with its time zone."""
    return bool(re.search(_ZONE, cell))


def _unreadable(cells: "pd.Series", is_bad: "pd.Series", place: Place) -> InputError:
    row = first_true(is_bad)
    return InputError(
        f"{place(row)} '{cells[row][:60]}' cannot be read as a date and time. Write all in one "
        "form, such as 2024-03-31 08:15:00."
    )


def _microseconds(moments: "pd.Series") -> np.ndarray:
    return np.asarray(moments.to_numpy("datetime64[us]").astype(np.int64))


def _in_numbers(cells: "pd.Series", place: Place) -> Readings:
    """The readings of dates such as `3/4/24 8:15 PM`. Dots always follow the day."""
    import pandas as pd

    parts = cells.str.extract(rf"^{_IN_NUMBERS}(?:,?\s+{_TIME})?$")
    first, second, year = (parts[n].astype(float) for n in (0, 2, 3))
    hour, minute = (parts[n].astype(float).fillna(0) for n in (4, 5))
    seconds = parts[6].fillna("0").str.replace(",", ".").astype(float)
    half = parts[7].fillna("").str.lower()
    could_be_year_first = (parts[1] == "-") & (year < 100)
    is_bad = year.isna() | could_be_year_first | (hour > np.where(half == "", 23, 12))
    hour = hour.where(half == "", hour % 12 + 12 * (half == "pm"))
    of_day = 1e6 * (SECONDS["hours"] * hour + SECONDS["minutes"] * minute + seconds)
    year = year.where(year > 99, year + 2000)
    dates = [
        pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
        for day, month in ((first, second), (second, first))[: 1 if parts[1][0] == "." else 2]
    ]
    faults = [is_bad | own.isna() for own in dates]
    if all(own.any() for own in faults):
        raise _unreadable(cells, max(faults, key=first_true), place)
    found = [
        None if fault.any() else _microseconds(own) + np.rint(of_day.to_numpy()).astype(np.int64)
        for own, fault in zip(dates, faults)
    ]
    return found[0], found[-1]


def readings_of(cells: "pd.Series", place: Place) -> Readings:
    """The moments in a column whose first cell `is_date`. Those with a time zone count in UTC."""
    import pandas as pd

    if re.match(_IN_NUMBERS, cells[0]):
        return _in_numbers(cells, place)
    is_iso = bool(re.match(_ISO, cells[0]))
    moments = pd.to_datetime(
        cells, format="ISO8601" if is_iso else "mixed", utc=True, errors="coerce"
    )
    zoned = cells.str.contains(_ZONE).astype(bool)
    is_bad = moments.isna() | (zoned != zoned[0])
    is_bad |= ~cells.str.match(_ISO if is_iso else _WITH_A_NAME).astype(bool)
    if is_bad.any():
        raise _unreadable(cells, is_bad, place)
    found = _microseconds(moments.dt.tz_localize(None))
    return found, found
