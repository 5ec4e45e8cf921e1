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
_COMPOUND = (tuple, slice)


def _refuse_negative(index: Any) -> None:
    """Raise on a negative index, which a pointer would read from before its array."""
    for each in index if type(index) is tuple else (index,):
        if type(each) is not slice and each < 0:
            raise IndexError(f"index {each} is negative")


class _Array:
    """An array that refuses negative indices, with as much of its interface as kernels use."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.shape = values, values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        if type(index) in _COMPOUND or index < 0:  # most are plain, and this is the hottest line
            _refuse_negative(index)
        value = self.values[index]
        return _CONVERTED[type(value)](value) if type(value) in _CONVERTED else value

    def __setitem__(self, index: Any, value: Any) -> None:
        _refuse_negative(index)
        # As a Python number, one that is too wide for the array raises.
        self.values[index] = value.item() if isinstance(value, np.generic) else value


# Numba computes in 64 bits whatever an array holds, and NumPy would not.
_CONVERTED = {np.int16: np.int64, np.int32: np.int64, np.float32: np.float64, np.ndarray: _Array}


def _guarded(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_guarded, value))
    return _Array(value) if isinstance(value, np.ndarray) else value


def part(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with the indices of its array arguments checked."""
    return wraps(function)(lambda *arguments: function(*map(_guarded, arguments)))


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `part` that Python calls. It ignores overflow, on which hashes and generators rely."""
    return np.errstate(all="ignore")(part(function))


@dataclass
class Placed:
    """What lies at an address, for as long as its owner keeps this object."""

    content: Any


_MEMORY: WeakValueDictionary[int, Placed] = WeakValueDictionary()


def place(address: int, content: Any) -> Placed:
    """Put an object at an address."""
    _MEMORY[address] = placed = Placed(content)
    return placed


def place_group(address: int, group: Any) -> Placed:
    """Put a group at an address, with checked arrays."""
    members = (shifted(m, 0) if isinstance(m, np.ndarray) else m for m in group)
    return place(address, type(group)(*members))


def _at(address: int) -> Any:
    if (placed := _MEMORY.get(address)) is None:
        raise ReferenceError(f"nothing is alive at the address {address:#x}")
    return placed.content


def view(address: int, group: type[Any]) -> Any:
    """The stand-in for `memory.view`."""
    if not isinstance(found := _at(address), group):
        raise TypeError(f"a {type(found).__name__} was viewed as a {group.__name__}")
    return found


class Bundle:
    """The stand-in for `memory.bundle`."""

    def __init__(self, words: Any) -> None:
        self._words = words

    def __getattr__(self, name: str) -> Any:
        word, kind = getattr(self._words, name), self._words.__annotations__[name]
        vars(self)[name] = member = word if kind is int else view(word, kind)
        return member


def shifted(values: Any, offset: int) -> Any:
    """The stand-in for `memory.shifted`."""
    array = values.values if isinstance(values, _Array) else values
    if not array.flags.c_contiguous:
        raise ValueError("a pointer cannot stand for an array with gaps")
    _refuse_negative(offset)
    return _Array(array.reshape(-1)[offset:])


def bits_of(value: float) -> Any:
    """The stand-in for `memory.bits_of`."""
    return np.float64(value).view(np.int64)


def call_rule(address: int, *arguments: Any) -> Any:
    """The stand-in for `rule.call_rule`."""
    return _at(address)(*arguments)
