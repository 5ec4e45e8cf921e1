"""The values of a network description, which remember their line, and how each kind is read."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from rl_routing.support.errors import InputError, suggestion

Number = TypeVar("Number", int, float)

_FLAGS = dict.fromkeys(("true", "yes", "on", "1"), True)
_FLAGS |= dict.fromkeys(("false", "no", "off", "0"), False)


class Text(str):
    """A scalar of a file, as text. Its `place` is the file and the line."""

    place = ""
    folder: Path | None = None  # of its file
    typed = ""  # with its accents as its file has them
    number: float | None = None  # its value, once it has been read as a number or a Boolean


class Items(list[Any]):
    """A list of a file."""

    place = ""
    typed = ""  # the text of a list in brackets that holds only plain values


class Fields(dict[Any, Any]):
    """A mapping of a file."""

    __slots__ = ("place",)  # a large network has 100,000 of these
    place: str


def in_place_of(value: object, contents: Mapping[Any, Any]) -> Fields:
    """A new mapping with these contents, which errors report at the line of `value`."""
    fields = Fields(contents)
    fields.place = getattr(value, "place", "")
    return fields


def error_at(value: object, message: str) -> InputError:
    """An error that starts with the file and line of `value`, if it came from a file."""
    place = getattr(value, "place", "")
    return InputError(f"{place}: {message}" if place else message)


def check_limit(
    count: int, what: str, limit: int, where: object = None, start: str = "there are", end: str = ""
) -> None:
    """Refuse a count above its limit, in a message with this start and this end."""
    if count > limit:
        raise error_at(where, f"{start} {count:,} {what}; the limit is {limit:,}. {end}".rstrip())


def field_name(key: object) -> str:
    """The standard spelling of a key. `Arrival Rate` and `arrival-rate` are `arrival_rate`."""
    name = str(key).strip().lower()
    return name if name.isidentifier() else re.sub(r"[\s-]+", "_", name)


def respelt(mapping: Mapping[Any, Any]) -> Fields:
    """A copy of a mapping whose keys have their standard spelling."""
    return in_place_of(mapping, {field_name(key): value for key, value in mapping.items()})


def is_null(value: Any) -> bool:
    """Whether a value is None, or one of YAML's words for it."""
    return value is None or value in ("", "~", "null", "Null", "NULL")


def given(fields: Mapping[str, Any], key: str) -> bool:
    """Whether a key is there, and is not null."""
    return not is_null(fields.get(key))


def refuse_split_decimal(key: object, value: object) -> None:
    """Refuse `{s1: 0,15}`, which YAML reads as `s1: 0` and a key `15` without a value."""
    if value == "" and str(key).isdigit():
        raise error_at(
            key,
            f"'{key}' has no value. Between braces a comma separates entries, "
            f"so write a decimal with a point: 0.{key}, not 0,{key}.",
        )


def name_of(value: Any, what: str) -> str:
    """A value as a name, which keeps its line. `what` stands for the value in a refusal."""
    if not isinstance(value, str | int | float) or value == "":
        raise error_at(value, f"{what} must be a name.")
    return value if isinstance(value, str) else str(value)


def number_of(value: Any, what: str, parse: Callable[[object, str], Number]) -> Number:
    """A value as a number that `parse` accepts."""
    try:
        number = parse(value, what)
    except InputError as error:
        raise error_at(value, str(error)) from None
    if isinstance(value, Text):
        value.number = number
    return number


def flag_of(value: Any, what: str) -> bool:
    """A value as a Boolean."""
    if (word := str(value).lower()) not in _FLAGS:
        raise error_at(value, f"{what} must be true or false, but is '{value}'.")
    if isinstance(value, Text):
        value.number = _FLAGS[word]
    return _FLAGS[word]


def one_of(value: Any, key: str, known: Collection[str]) -> str:
    """A value as one of the known words, in its standard spelling."""
    if field_name(value) not in known:
        raise error_at(value, f"{key} cannot be '{value}'. {suggestion(str(value), known)}")
    return field_name(value)
