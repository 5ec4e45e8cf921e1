"""Arrays that cannot be changed. Much is computed from a network once, and would go stale."""

from collections.abc import Hashable, Iterable
from dataclasses import fields
from typing import Any, TypeVar, cast

import numpy as np

Array = TypeVar("Array", bound=np.ndarray[Any, Any])


def frozen(values: Array) -> Array:
    """A copy that lies in `bytes`, so that not even `setflags` makes it writable."""
    return cast(Array, np.frombuffer(values.tobytes(), values.dtype).reshape(values.shape))


def numbered(labels: Iterable[Hashable]) -> np.ndarray[Any, Any]:
    """A number for each label. Equal labels get equal numbers, in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return frozen(np.array([numbers.setdefault(label, len(numbers)) for label in labels]))


def built_again(model: Any) -> tuple[Any, ...]:
    """A `__reduce__` that calls a dataclass's constructor, so that a copy's arrays are frozen."""
    return type(model), tuple(getattr(model, field.name) for field in fields(model))
