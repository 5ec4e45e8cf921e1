"""Lists of numbers that are too long to stand in a description.

Such a list is named after its contents, as `{file: column-DIGEST.npy}`. This process remembers the
lists that it has named or loaded, and a run's folder keeps each as that file.
"""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rl_routing.network.model.frozen import frozen
from rl_routing.network.model.limits import MAX_LISTED, MAX_NUMBERS
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import InputError

NAME = re.compile(r"column-[0-9a-f]{24}\.npy")
MOST_REMEMBERED = 4 * MAX_NUMBERS

_columns: dict[str, Reals] = {}  # the latest last


def _remember(values: Reals) -> str:
    name = f"column-{hashlib.sha256(values.tobytes()).hexdigest()[:24]}.npy"
    _columns[name] = _columns.pop(name) if name in _columns else frozen(values)
    while sum(map(len, _columns.values())) > MOST_REMEMBERED:
        del _columns[next(iter(_columns))]
    return name


def listed(numbers: ArrayLike) -> Any:
    """Numbers as they stand in a description: as a list or, if they are many, by name."""
    values = np.asarray(numbers)
    return (
        values.tolist() if len(values) <= MAX_LISTED else {"file": _remember(values.astype("<f8"))}
    )


def column_named(value: Any) -> Reals | None:
    """The numbers that a value of a description names, if it names a list that is remembered."""
    return _columns.get(str(value.get("file"))) if isinstance(value, Mapping) else None


def columns_named_in(text: str) -> dict[str, Reals]:
    """The remembered lists whose names stand in a text."""
    return {name: _columns[name] for name in NAME.findall(text) if name in _columns}


def load_columns(text: str, folder: Path) -> None:
    """Remember the lists whose names stand in a text, from their files in a folder."""
    for name in set(NAME.findall(text)) - _columns.keys():
        try:
            found = _remember(np.load(folder / name, mmap_mode="r").astype("<f8"))
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read the column {folder / name}: {error}") from error
        if found != name:
            raise InputError(f"{folder / name} has been changed since it was saved.")
