"""Checked access to the parts of a network description, with errors that give the line."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from rl_routing.network.files.document import Text, error_at
from rl_routing.support.errors import InputError, suggestion

# Where each key belongs, for one that stands elsewhere.
_PLACES = {
    "on a server": ("count",),
    "on a server, or at the top of the file": ("preemptive",),
    "on a server, or on a queue": ("room",),
    "on a server, a queue or a step of a route": ("rate",),
    "on a server for its service times, or on a stream for its gaps": (
        *("distribution", "scv", "means", "probabilities", "samples"),
    ),
    "on a queue, or in a file with routes on a stream": ("holding_cost", "patience", "loss_cost"),
    "on a queue, under 'queues'": ("served_by", "next"),
    "on a stream": ("arrival_rate",),
    "on a stream, in a file with 'queues'": ("enters",),
    "on a stream, in a file without 'queues'": ("routes",),
    "on a link": ("length", "two_way"),
    "inside an arrival_rate, as in {rates: [2, 5], every: 60}": ("rates", "every", "repeat"),
    "at the top of the file": ("name", "load"),
}


def misplaced(key: object) -> str | None:
    places = (place for place, keys in _PLACES.items() if field_name(key) in keys)
    return next((f"It belongs {place}." for place in places), None)


def field_name(key: object) -> str:
    """`Arrival Rate`, `arrival-rate` and `arrival_rate` are one key."""
    name = str(key).strip().lower()
    return name if name.isidentifier() else re.sub(r"[\s-]+", "_", name)


def fields_of(
    value: Any, what: str, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Any]:
    known = [*required, *optional]
    if not isinstance(value, Mapping):
        raise error_at(value, f"{what} must be a mapping, with keys such as '{known[0]}: ...'.")
    fields: dict[str, Any] = {}
    for key, item in value.items():
        refuse_split_decimal(key, item)
        if field_name(key) not in known:
            advice = misplaced(key) or suggestion(str(key), known)
            raise error_at(key, f"unknown key '{key}' in {what}. {advice}")
        if field_name(key) in fields:
            raise error_at(key, f"'{key}' appears twice in {what}. Remove one of them.")
        fields[field_name(key)] = item
    for name in required:
        if name not in fields:
            raise error_at(value, f"{what} has no '{name}'. Add it.")
    return fields


def refuse_split_decimal(key: object, value: object) -> None:
    """Between braces, YAML reads `s1: 0,15` as `s1: 0` and a key `15` without a value."""
    if value == "" and str(key).isdigit():
        raise error_at(
            key,
            f"'{key}' has no value. Between braces a comma separates entries, "
            f"so write a decimal with a point: 0.{key}, not 0,{key}.",
        )


def named_entries(value: Any, what: str, example: str, limit: int) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not value:
        raise error_at(value, f"{what} must give each one by name, such as {{{example}}}.")
    if len(value) > limit:
        raise error_at(value, f"there are {len(value):,} {what}; the limit is {limit:,}.")
    for key, item in value.items():
        refuse_split_decimal(key, item)
    return {name_of(key, f"a name in {what}"): item for key, item in value.items()}


def name_of(value: Any, what: str) -> str:
    if not isinstance(value, str | int | float) or value == "":
        raise error_at(value, f"{what} must be a name.")
    return value if isinstance(value, str) else str(value)


def number_of(value: Any, what: str, parse: Callable[[object, str], float]) -> float:
    try:
        number = parse(value, what)
    except InputError as error:
        raise error_at(value, str(error)) from None
    if isinstance(value, Text):
        value.number = number
    return number


def flag_of(value: Any, what: str) -> bool:
    words = {"true": True, "yes": True, "on": True, "1": True}
    words |= {"false": False, "no": False, "off": False, "0": False}
    if (word := str(value).lower()) not in words:
        raise error_at(value, f"{what} must be true or false, but is '{value}'.")
    if isinstance(value, Text):
        value.number = words[word]
    return words[word]


def one_of(value: Any, key: str, known: Collection[str]) -> str:
    if field_name(value) not in known:
        raise error_at(value, f"{key} cannot be '{value}'. {suggestion(str(value), known)}")
    return field_name(value)


def is_null(value: Any) -> bool:
    return value is None or value in ("", "~", "null", "Null", "NULL")
