"""The checked mode: with NUMBA_DISABLE_JIT=1 the kernels run as Python, and a bad index raises.

Arrays stand in for pointers, and an address is looked up among the groups that are still alive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np

ENABLED = bool(numba.config.DISABLE_JIT)

# Numba computes in 64 bits whatever an array holds, and NumPy would not.
_WIDENED = {np.int16: np.int64, np.int32: np.int64, np.float32: np.float64}


def _refuse_negative(index: Any) -> None:
    """Python would count from the end, but a pointer reads what lies before its array."""
    for part in index if type(index) is tuple else (index,):
        if type(part) is not slice and part < 0:
            raise IndexError(f"index {part} is negative")


class _Array:
    """As much of an array as kernels use."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.shape = values, values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        _refuse_negative(index)
        value = self.values[index]
        if isinstance(value, np.ndarray):
            return _Array(value)
        return _WIDENED[type(value)](value) if type(value) in _WIDENED else value

    def __setitem__(self, index: Any, value: Any) -> None:
        _refuse_negative(index)
        # As a Python number, one that is too wide for the array raises.
        self.values[index] = value.item() if isinstance(value, np.generic) else value


def _guarded(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_guarded, value))
    return _Array(value) if isinstance(value, np.ndarray) else value


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # hashes and generators overflow by design
            return function(*map(_guarded, arguments))

    return run


@dataclass
class Placed:
    """What lies at an address, for as long as its owner keeps this object."""

    content: Any


_MEMORY: WeakValueDictionary[int, Placed] = WeakValueDictionary()


def place(address: int, content: Any) -> Placed:
    _MEMORY[address] = placed = Placed(content)
    return placed


def place_group(address: int, group: Any) -> Placed:
    members = (shifted(m, 0) if isinstance(m, np.ndarray) else m for m in group)
    return place(address, type(group)(*members))


def _at(address: int) -> Any:
    if (placed := _MEMORY.get(address)) is None:
        raise ReferenceError(f"nothing is alive at the address {address:#x}")
    return placed.content


def view(address: int, group: type[Any]) -> Any:
    if not isinstance(found := _at(address), group):
        raise TypeError(f"a {type(found).__name__} was viewed as a {group.__name__}")
    return found


def shifted(values: Any, offset: int) -> Any:
    array = values.values if isinstance(values, _Array) else values
    if not array.flags.c_contiguous:
        raise ValueError("a pointer cannot stand for an array with gaps")
    _refuse_negative(offset)
    return _Array(array.reshape(-1)[offset:])


def bits_of(value: float) -> Any:
    return np.float64(value).view(np.int64)


def call_rule(address: int, *arguments: Any) -> Any:
    return _at(address)(*arguments)
