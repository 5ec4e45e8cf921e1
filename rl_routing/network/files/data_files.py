"""The numbers in the files that `samples`, `rates`, `counts` and `arrival_times` name."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rl_routing.network.files import long_columns
from rl_routing.network.files.document import named_path
from rl_routing.network.files.entries import CommonKeys
from rl_routing.network.files.fields import (
    Items,
    error_at,
    field_name,
    in_place_of,
    is_null,
    respelt,
)
from rl_routing.network.files.schema import Entry, Name
from rl_routing.network.files.table import column_values
from rl_routing.network.files.table.column import Column, read_column
from rl_routing.network.files.table.dates import Readings, has_zone, is_date, readings_of
from rl_routing.network.files.table.numerals import SECONDS
from rl_routing.support.errors import InputError

Change = Callable[[str, Any], Any]  # from a key and the value that names a file, to another value

READERS = {
    "samples": column_values.lengths_of_time,
    "rates": column_values.rates,
    "counts": column_values.counts,
    "arrival_times": column_values.points_in_time,
}
BY_NAME = "servers", "links", "streams", "queues", "served_by"
WITH_DATA = "arrival_rate", "count", "patience", "routes"


class DataFileEntry(Entry):
    """A file of numbers, and its column."""

    short_for = "file"

    file: Name
    column: Name | None = None


def _changed(node: Any, change: Change, is_by_name: bool = False) -> Any:
    """A part of a description, with `change` made wherever it names a file of data."""
    if isinstance(node, list):
        items = [_changed(item, change) for item in node]
        return node if all(new is old for new, old in zip(items, node)) else items
    if not isinstance(node, Mapping):
        return node
    changes = {}
    for key, value in node.items():
        name = "" if is_by_name else field_name(key)
        if name in READERS and isinstance(value, str | Mapping) and not is_null(value):
            changes[key] = change(name, value)
        elif is_by_name or name in (*BY_NAME, *WITH_DATA):
            changes[key] = _changed(value, change, name in BY_NAME)
    is_same = all(value is node[key] for key, value in changes.items())
    return node if is_same else in_place_of(node, {**node, **changes})


@contextmanager
def _at(name: str) -> Iterator[None]:
    """Begin an error's message with the line that names a file."""
    try:
        yield
    except InputError as error:
        raise error_at(name, str(error)) from None


def _as_value(numbers: np.ndarray, name: str) -> Any:
    if isinstance(value := long_columns.listed(numbers), list):
        value = Items(value)
        value.place = getattr(name, "place", "")
    return value


class _Reader:
    """Reads one description's files. Dates wait until all are known, since they share an origin."""

    def __init__(self, time_unit: str | None) -> None:
        self.time_unit = time_unit
        self.dates: dict[int, tuple[Column, Readings]] = {}  # by the `id` of the value
        self.logs: dict[int, np.ndarray] = {}

    def _column(self, key: str, name: str, path: Path, column: str | None) -> Column:
        example = f"'{key}: {{file: {name}, column: NAME}}'"
        if not len(found := read_column(path, column, example, key == "arrival_times")):
            raise InputError(f"{path} holds no {key.replace('_', ' ')}.")
        return found

    def read(self, key: str, value: Any) -> Any:
        """The numbers that a value names, or the value itself if they are dates."""
        source = DataFileEntry.read(value, key)
        path = named_path(source.file, key)
        with _at(source.file):
            if long_columns.NAME.fullmatch(source.file):
                long_columns.load_columns(source.file, path.parent)
                return {"file": str(source.file)}
            column = self._column(key, source.file, path, source.column)
            if key != "arrival_times" or not is_date(column.cells[0]):
                return _as_value(READERS[key](column, self.time_unit), source.file)
            column.require_unit(self.time_unit, "a date")
            self.dates[id(value)] = column, readings_of(column.cells, column.place)
        return value

    def _since_the_earliest(self, reading: int) -> list[np.ndarray] | None:
        logs = [own[reading] for _, own in self.dates.values()]
        known = [log for log in logs if log is not None]
        if len(known) < len(logs):
            return None
        origin, unit = min(log.min() for log in known), 1e6 * SECONDS[self.time_unit or ""]
        return [(log - origin) / unit for log in known]

    def settle_dates(self) -> None:
        """Turn the dates into times since the earliest of them all."""
        first = next(iter(self.dates.values()))[0]
        for column, _ in self.dates.values():
            if has_zone(column.cells[0]) != has_zone(first.cells[0]):
                raise InputError(
                    f"{column.place(0)} '{column.cells[0]}' cannot be set beside "
                    f"'{first.cells[0]}', since only one has a time zone. Give all in one form."
                )
        readings = [own for own in map(self._since_the_earliest, (0, 1)) if own]
        if not readings or not all(map(np.array_equal, readings[0], readings[-1])):
            raise InputError(
                f"{first.place(0)} '{first.cells[0]}' is ambiguous: the dates do not show whether "
                "the day or the month comes first. Write them as in 2024-03-31 08:15:00."
            )
        self.logs = dict(zip(self.dates, readings[0]))


def _count_logs(top: Mapping[str, Any]) -> int:
    streams = top["streams"].values() if isinstance(top.get("streams"), Mapping) else [top]
    keyed = (respelt(stream) for stream in streams if isinstance(stream, Mapping))
    return sum(not is_null(stream.get("arrival_times")) for stream in keyed)


def with_data_read(description: Any) -> Any:
    """The description with numbers wherever it names a file of them."""
    if not isinstance(description, Mapping):
        return description
    top = respelt(description)
    reader = _Reader(CommonKeys.among(top).time_unit)
    description = _changed(description, reader.read)
    if not reader.dates:
        return description
    reader.settle_dates()
    dated = []

    def with_times(key: str, value: Any) -> Any:
        if id(value) not in reader.logs:
            return value
        dated.append(value)
        return _as_value(reader.logs[id(value)], value)

    description = _changed(description, with_times)
    if len(dated) < _count_logs(top):
        raise error_at(
            dated[0],
            "some streams' arrival_times are dates and others' are numbers, so they have no common "
            "origin. Give all in one form.",
        )
    return description
