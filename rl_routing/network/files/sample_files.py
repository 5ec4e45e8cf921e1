"""Measured times, from the files that `samples` names."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.document import Fields, Items, error_at, named_path
from rl_routing.network.files.entries import given
from rl_routing.network.files.fields import field_name, fields_of, is_null, name_of, one_of
from rl_routing.network.files.table.column import read_column
from rl_routing.network.files.table.numerals import SECONDS
from rl_routing.network.model.limits import MAX_SAMPLES
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import non_negative


def read_samples(source: Any, time_unit: str | None) -> Items:
    """The times in a file. `source` is its name, or a mapping with `file` and `column`."""
    fields = {"file": source}
    if isinstance(source, Mapping):
        fields = fields_of(source, "samples", ["file"], ["column"])
    name = name_of(fields["file"], "samples.file")
    column = name_of(fields["column"], "samples.column") if given(fields, "column") else None
    path, example = named_path(name, "samples"), f"'samples: {{file: {name}, column: NAME}}'"
    try:
        found = read_column(path, "sample file", column, example, MAX_SAMPLES)
        samples = Items(found.times(non_negative, time_unit).tolist())
        if not samples:
            raise InputError(f"{path} holds no samples.")
    except InputError as error:
        raise error_at(name, str(error)) from None
    samples.place = getattr(name, "place", "")
    return samples


def _time_unit(description: Mapping[Any, Any]) -> str | None:
    top = {field_name(key): value for key, value in description.items()}
    return one_of(top["time_unit"], "time_unit", SECONDS) if given(top, "time_unit") else None


def _changed(node: Mapping[Any, Any], changes: dict[Any, Any]) -> Any:
    if all(node[key] is value for key, value in changes.items()):
        return node
    changed = Fields({**node, **changes})
    changed.place = getattr(node, "place", "")
    return changed


def _with_own(entry: Any, time_unit: str | None) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    read = {
        key: read_samples(value, time_unit)
        for key, value in entry.items()
        if isinstance(value, str | Mapping) and field_name(key) == "samples" and not is_null(value)
    }
    return _changed(entry, read)


def with_samples_read(description: Any) -> Any:
    """The description with a list of samples wherever it names a file of them."""
    if not isinstance(description, Mapping):
        return description
    unit = _time_unit(description)
    sections = {
        key: _changed(section, {name: _with_own(entry, unit) for name, entry in section.items()})
        for key, section in description.items()
        if isinstance(section, Mapping) and field_name(key) in ("servers", "links", "streams")
    }
    return _with_own(_changed(description, sections), unit)
