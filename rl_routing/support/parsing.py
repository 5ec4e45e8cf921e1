"""Numbers as people type them. Hydra checks no types: 1e6 is a float and 1/3 is text."""

import math
import numbers
import re
from collections.abc import Callable

from rl_routing.support.errors import InputError

_DECIMAL = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2},\d{3}")


def _decimal(text: str) -> float:
    text = text.strip()
    if text.count(",") == 1 and "." not in text:
        text = text.replace(",", ".")
    return float(text) if _DECIMAL.fullmatch(text) else math.nan


def _parse(value: object, key: str) -> float:
    """The value as a float, or NaN if it is no number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) if abs(value) < 1e308 else math.nan  # type: ignore[operator]
    if not isinstance(value, str):
        return math.nan
    parts = value.split("/")
    for part in parts:
        if _THOUSANDS_OR_DECIMAL.fullmatch(part.strip()):
            raise InputError(
                f"{key}: '{part}' is ambiguous. "
                f"Write {part.replace(',', '')} or {part.replace(',', '.')}."
            )
    if len(parts) == 2 and _decimal(parts[1]) != 0:
        return _decimal(parts[0]) / _decimal(parts[1])
    return _decimal(value)


def _shown(value: object) -> str:
    text = "nothing" if value is None else f"'{value}'"
    return text if len(text) <= 60 else text[:56] + "...'"


def _checked(value: object, key: str, what: str, holds: Callable[[float], bool]) -> float:
    if not holds(number := _parse(value, key)):
        raise InputError(f"{key} must be {what}, but is {_shown(value)}.")
    return number


def finite(value: object, key: str) -> float:
    """A value as a finite number. `key` names the value in a refusal."""
    return _checked(value, key, "a number", math.isfinite)


def positive(value: object, key: str) -> float:
    """A value as a finite number above 0."""
    return _checked(value, key, "a positive number", lambda x: 0 < x < math.inf)


def non_negative(value: object, key: str) -> float:
    """A value as a finite number, 0 or more."""
    return _checked(value, key, "a number, 0 or more", lambda x: 0 <= x < math.inf)


def fraction(value: object, key: str) -> float:
    """A value as a number from 0 to 1."""
    return _checked(value, key, "a number from 0 to 1", lambda x: 0 <= x <= 1)


def whole(value: object, key: str, least: int = 1, most: int = 2**62) -> int:
    """A value as a whole number within these bounds."""
    what = f"a whole number, {least} or more"
    number = _checked(value, key, what, lambda x: x >= least and x.is_integer())
    if number > most:
        raise InputError(f"{key} must be at most {most:,}, but is {_shown(value)}.")
    # A float would round a seed above 2^53.
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def device_name(name: object) -> str:
    """A checked value of `device`."""
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|mps|cuda(:\d+)?", name):
        raise InputError(f"device must be auto, cpu, mps, cuda or cuda:N, but is '{name}'.")
    return name
