"""Measured times, from the files that `samples` names."""

from collections.abc import Mapping
from typing import Any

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
from rl_routing.network.files.table.column import read_times
from rl_routing.support.errors import InputError


class SampleFileEntry(Entry):
    """A file of measured times, and its column."""

    short_for = "file"

    file: Name
    column: Name | None = None


def _read_samples(source: SampleFileEntry, time_unit: str | None) -> Items:
    name, column = source.file, source.column
    path, example = named_path(name, "samples"), f"'samples: {{file: {name}, column: NAME}}'"
    try:
        samples = Items(read_times(path, column, example, time_unit).tolist())
        if not samples:
            raise InputError(f"{path} holds no samples.")
    except InputError as error:
        raise error_at(name, str(error)) from None
    samples.place = getattr(name, "place", "")
    return samples


def _with_own(entry: Any, time_unit: str | None) -> Any:
    """One entry, with its own samples read."""
    for key, value in entry.items() if isinstance(entry, Mapping) else ():
        if isinstance(value, str | Mapping) and field_name(key) == "samples" and not is_null(value):
            samples = _read_samples(SampleFileEntry.read(value, "samples"), time_unit)
            entry = in_place_of(entry, {**entry, key: samples})
    return entry


def with_samples_read(description: Any) -> Any:
    """The description with a list of samples wherever it names a file of them."""
    if not isinstance(description, Mapping):
        return description
    unit = CommonKeys.among(respelt(description)).time_unit
    description = in_place_of(description, _with_own(description, unit))
    for key, part in description.items():
        if isinstance(part, Mapping) and field_name(key) in ("servers", "links", "streams"):
            description[key] = in_place_of(part, {n: _with_own(part[n], unit) for n in part})
    return description
