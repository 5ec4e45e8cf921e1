"""The base class and the field types with which the keys of network files are declared.

A key is one field of one `Entry`. From that field follow its reading, the lists of known keys, the
advice for a misplaced key and its overrides. If the model's part has an attribute of the same name,
so do its way into the model (`Entry.part`) and back into a saved file (`Entry.saved`).
"""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError
from pydantic.fields import FieldInfo

from rl_routing.network.files import fields
from rl_routing.network.files.fields import Fields, check_limit, error_at, field_name, is_null
from rl_routing.network.files.long_columns import column_named
from rl_routing.network.model.limits import MAX_LISTED
from rl_routing.support import parsing
from rl_routing.support.errors import InputError, suggestion

Part = TypeVar("Part")
Reader = Callable[[Any, str], Any]  # takes a value as it was typed, and its dotted key

# Marks for a field's annotation.
BY_NAME = "a mapping whose keys are names, and so keep their spelling"
NUMBER_LIST = "a list in which a comma may be a mistaken decimal mark"

_PLACES: dict[str, list[str]] = {}  # where each key belongs


class Entry(BaseModel):
    """A mapping of a network file, or a group of keys within one. Its fields are the keys.

    A key whose default is None may be null, which is the same as leaving it out.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    belongs: ClassVar[str] = ""  # where the keys that this very class declares may stand
    short_for: ClassVar[str] = ""  # the key that a bare value in place of the mapping sets
    example: ClassVar[str] = ""  # one such entry under its name, for a message

    prefix: str  # what a message puts before a key, such as "servers.s1."
    typed: Any  # the whole mapping as it was typed, whose values know their lines

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        for key in inspect.get_annotations(cls) if "belongs" in vars(cls) else ():
            _PLACES.setdefault(key.rstrip("_"), []).append(cls.belongs)

    @classmethod
    def read(cls, value: Any, key: str, prefix: str = "") -> Self:
        """The entry that stands at a dotted key, where no other keys are allowed."""
        if not isinstance(value, Mapping) and (cls.short_for or is_null(value)):
            value = fields.in_place_of(value, {cls.short_for: value} if cls.short_for else {})
        return cls.among(known_keys(value, key, keys_of(cls)), prefix or f"{key}.")

    @classmethod
    def among(cls, typed: Mapping[str, Any], prefix: str = "") -> Self:
        """This group's keys, read from a mapping whose keys are checked and may include others."""
        known = keys_of(cls)
        own = {
            key: value
            for key, value in typed.items()
            if key in known and not (known[key].default is None and is_null(value))
        }
        try:
            return cls.model_validate(own | {"prefix": prefix, "typed": typed}, context=prefix)
        except ValidationError as error:
            first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
            raise cause
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "missing":
            raise lacking(key, typed, prefix)
        raise error_at(first["input"], f"{prefix}{key}: {first['msg'].lower()}.")

    @property
    def stated(self) -> set[str]:
        """The keys that the file gives a value."""
        return self.model_fields_set - {"prefix", "typed"}

    def error(self, key: str, message: str) -> InputError:
        """An error at the line of a key, or of the entry if it lacks that key."""
        return error_at(self.typed.get(key, self.typed), message)

    def part(self, kind: type[Part], **others: Any) -> Part:
        """A dataclass of the model, filled from the stated keys of the same names and `others`."""
        shared = self.stated.intersection(vars(kind)["__dataclass_fields__"])
        return kind(**{key: getattr(self, key) for key in shared} | others)

    @classmethod
    def saved(cls, part: Any) -> dict[str, Any]:
        """The inverse of `part`: the keys whose attributes have a default, and differ from it."""
        return {
            field.name: getattr(part, field.name)
            for field in dataclasses.fields(part)
            if field.name in keys_of(cls)
            and field.default not in (dataclasses.MISSING, getattr(part, field.name))
        }


@cache
def keys_of(*groups: type[Entry]) -> dict[str, FieldInfo]:
    """The keys of these groups, each with its field."""
    return {
        field.alias or name: field
        for group in groups
        for name, field in group.model_fields.items()
        if name not in Entry.model_fields
    }


def keys_marked(mark: str, *groups: type[Entry]) -> tuple[str, ...]:
    """Those of the groups' keys whose annotation has this mark."""
    return tuple(key for key, field in keys_of(*groups).items() if mark in field.metadata)


def lacking(key: str, typed: object, prefix: str) -> InputError:
    """The error for an entry that lacks a key."""
    return error_at(typed, f"{prefix.rstrip('.: ') or 'the network'} has no '{key}'. Add it.")


def misplaced(key: object) -> str | None:
    """A sentence on where a key belongs, if it is one of a part of the network."""
    places = _PLACES.get(field_name(key))
    return f"It belongs {', or '.join(places)}." if places else None


def known_keys(value: Any, what: str, known: Collection[str]) -> Fields:
    """A mapping with its keys in their standard spelling. Each must be known, and appear once."""
    if not isinstance(value, Mapping):
        example = next(iter(known))
        raise error_at(value, f"{what} must be a mapping, with keys such as '{example}: ...'.")
    found = fields.in_place_of(value, {})
    for key, item in value.items():
        if (name := field_name(key)) not in known:
            fields.refuse_split_decimal(key, item)
            advice = misplaced(key) or suggestion(str(key), known)
            raise error_at(key, f"unknown key '{key}' in {what}. {advice}")
        if name in found:
            raise error_at(key, f"'{key}' appears twice in {what}. Remove one of them.")
        found[name] = item
    return found


def reads(reader: Callable[..., Any], **options: Any) -> PlainValidator:
    """An annotation with which a field is read by `reader(value, dotted_key, **options)`."""

    def read(value: Any, info: Any) -> Any:
        return reader(value, info.context + info.field_name.rstrip("_"), **options)

    return PlainValidator(read)


def numbers_of(value: Any, key: str, parse: Reader) -> tuple[float, ...]:
    """A value as a list of numbers that `parse` accepts."""
    if (column := column_named(value)) is not None:
        for extreme in (column.min(), column.max(), column[(column % 1).argmax()]):
            parse(float(extreme), f"each of {key}")
        return tuple(column.tolist())
    if not isinstance(value, list) or not value:
        raise error_at(value, f"{key} must be a list of numbers, such as [1, 2.5].")
    check_limit(len(value), "numbers", MAX_LISTED, value, f"{key} has")
    return tuple(fields.number_of(item, f"each of {key}", parse) for item in value)


def entries_of(value: Any, key: str, kind: type[Entry], limit: int) -> dict[str, Any]:
    """A value as a mapping from names to entries of one kind."""
    if not isinstance(value, Mapping) or not value:
        raise error_at(value, f"{key} must give each one by name, such as {{{kind.example}}}.")
    check_limit(len(value), key, limit, value)
    for name, entry in value.items():
        fields.refuse_split_decimal(name, entry)
    return {
        fields.name_of(name, f"a name in {key}"): kind.read(entry, f"{key}.{name}")
        for name, entry in value.items()
    }


def named(kind: type[Entry], limit: int) -> PlainValidator:
    """An annotation for at most `limit` entries of one kind, by name."""
    return reads(entries_of, kind=kind, limit=limit)


def whole(least: int, most: int = 2**62) -> PlainValidator:
    """An annotation for a whole number within these bounds."""
    return reads(fields.number_of, parse=partial(parsing.whole, least=least, most=most))


Name = Annotated[str, reads(fields.name_of)]
Flag = Annotated[bool, reads(fields.flag_of)]
Count = Annotated[int, whole(1)]
Finite = Annotated[float, reads(fields.number_of, parse=parsing.finite)]
Positive = Annotated[float, reads(fields.number_of, parse=parsing.positive)]
NonNegative = Annotated[float, reads(fields.number_of, parse=parsing.non_negative)]
