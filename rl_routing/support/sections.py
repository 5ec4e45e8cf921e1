"""Typed groups of settings. A class gives the types and limits; the defaults are in `conf/`."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from rl_routing.support import parsing
from rl_routing.support.errors import InputError, suggestion

KEY = "<key>"  # in a message, until the whole dotted key is known


def checked(parse: Callable[..., Any], **limits: int) -> BeforeValidator:
    """An annotation with which a setting is read by a function of `parsing`."""
    return BeforeValidator(lambda value: parse(value, KEY, **limits))


def whole(**limits: int) -> BeforeValidator:
    """An annotation for a whole number, with the limits `least` and `most`."""
    return checked(parsing.whole, **limits)


Count = Annotated[int, whole()]
CountFromZero = Annotated[int, whole(least=0)]
Positive = Annotated[float, checked(parsing.positive)]
NonNegative = Annotated[float, checked(parsing.non_negative)]
Fraction = Annotated[float, checked(parsing.fraction)]


class Section(BaseModel):
    """The base class of a group of settings, whose fields are its keys."""

    # Built on first use, so that a mistyped key does not wait for every class.
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any], prefix: str = "") -> Self:
        """The settings in `values`, or an `InputError` that names the first bad key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(cls._explain(error.errors()[0], prefix)) from None

    @classmethod
    def _explain(cls, error: Mapping[str, Any], prefix: str) -> str:
        section, names, inner = cls, [], None
        for name in error["loc"]:
            section = inner or section
            names.append(str(name))
            if (inner := section._subsection(name)) is None:
                break
        key = prefix + ".".join(names)
        if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
            is_item = len(error["loc"]) > len(names)
            return str(cause).replace(KEY, f"each of {key}" if is_item else key, 1)
        if error["type"] == "extra_forbidden":
            return f"Unknown key {key}. {suggestion(names[-1], section.model_fields)}"
        if error["type"] == "missing":
            return f"{key} is missing."
        if inner:
            example = next(iter(inner.model_fields))
            return f"{key} is a group of keys. Set one, such as {key}.{example}."
        return f"{key} cannot be '{error['input']}': {error['msg'].lower()}."

    @classmethod
    def _subsection(cls, name: Any) -> "type[Section] | None":
        kind = cls.model_fields[name].annotation if name in cls.model_fields else None
        kinds = (k for k in (kind, *get_args(kind)) if isinstance(k, type))
        return next((k for k in kinds if issubclass(k, Section)), None)
