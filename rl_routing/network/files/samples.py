"""Measured times, from a file with one column."""

import re
from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.document import (
    Fields,
    Items,
    error_at,
    lines_of,
    named_path,
    read_text,
)
from rl_routing.network.files.fields import field_name
from rl_routing.network.model.limits import MAX_SAMPLES
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import non_negative


def _looks_like_a_number(cell: str) -> bool:
    return bool(re.match(r"[+\-−]?[.,]?\d|(nan|inf|n/?a|null)\b|#", cell, re.IGNORECASE))


def _is_comment(cell: str) -> bool:
    """A spreadsheet's `#DIV/0!` stands where a sample should."""
    return cell.startswith("#") and not re.fullmatch(r"#(N/A|NV|[A-Z/0]+[!?])", cell)


def read_samples(name: Any) -> Items:
    path = named_path(name, "samples")
    try:
        rows = lines_of(read_text(path, "sample file"))
    except InputError as error:
        raise error_at(name, str(error)) from None
    cells = [
        (n, row.strip().strip(";,").strip().strip('"').strip()) for n, row in enumerate(rows, 1)
    ]
    cells = [(line, cell) for line, cell in cells if cell and not _is_comment(cell)]
    if cells and not _looks_like_a_number(cells[0][1]):
        line, header = cells.pop(0)
        if re.search(r"[;\t]|,(?! )", header):
            raise InputError(f"{path}, line {line}: this names several columns. Keep only one.")
    if not cells:
        raise InputError(f"{path} holds no samples.")
    if len(cells) > MAX_SAMPLES:
        raise InputError(f"{path} has {len(cells):,} samples; the limit is {MAX_SAMPLES:,}.")
    # 1,250 may be either, unless another row shows that this file's comma is a decimal point.
    has_decimal_commas = any(re.fullmatch(r"0,\d+|\d+,(\d\d?|\d{4,})", cell) for _, cell in cells)
    samples = Items()
    for line, cell in cells:
        text = cell.replace(",", ".") if has_decimal_commas else cell
        samples.append(non_negative(text, f"{path}, line {line}: a sample, alone in its row,"))
    samples.place = getattr(name, "place", "")
    return samples


def _changed(node: Mapping[Any, Any], changes: dict[Any, Any]) -> Any:
    if all(node[key] is value for key, value in changes.items()):
        return node
    changed = Fields({**node, **changes})
    changed.place = getattr(node, "place", "")
    return changed


def _with_own(entry: Any) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    named = (
        k for k, value in entry.items() if isinstance(value, str) and field_name(k) == "samples"
    )
    return _changed(entry, {key: read_samples(entry[key]) for key in named})


def with_samples_read(description: Any) -> Any:
    """With a list wherever a file is named."""
    if not isinstance(description, Mapping):
        return description
    sections = {
        key: _changed(section, {name: _with_own(entry) for name, entry in section.items()})
        for key, section in description.items()
        if isinstance(section, Mapping) and field_name(key) in ("servers", "links", "streams")
    }
    return _with_own(_changed(description, sections))
