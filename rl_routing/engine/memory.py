"""Named groups of arrays that compiled code reaches through one address.

A Numba array costs seven words and a reference count whenever it is passed. So a `NamedTuple` of
arrays and numbers is packed into a row of words, and `view` turns that row back into the same
tuple, with bare pointers in place of the arrays. They index alike, but have no length or slices.

A kernel can instead be given a group's `reference`, read the fields from that, and so handle no
address. A group may hold other groups. A `bundle` carries the addresses of several groups at once.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from rl_routing.engine import checked
from rl_routing.engine.widths import TRACE_TYPE
from rl_routing.support.arrays import Int16s, Integers, Reals, UInt64s

Group = TypeVar("Group", bound=tuple[Any, ...])

_DTYPES: dict[Any, str] = {
    Reals: "float64",
    Integers: "int64",
    Int16s: TRACE_TYPE.name,
    UInt64s: "uint64",
}


class _Reference(types.Type):
    """A group as one word, which is far quicker to compile and to pass than all its fields."""

    def __init__(self, group: Any) -> None:
        self.group = group
        super().__init__(f"Reference({group.__module__}.{group.__qualname__})")


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        kinds = reference.group.__annotations__
        return _numba_type(kinds[name]) if name in kinds else None


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference: _Reference, row: Any, name: str) -> Any:
    kind = context.get_value_type(_numba_type(reference.group.__annotations__[name]))
    slot = cgutils.intp_t(reference.group._fields.index(name))
    value = builder.load(builder.gep(builder.bitcast(row, kind.as_pointer()), [slot]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so loops may keep it
    return value


@unbox(_Reference)
def _row_of(reference: _Reference, packed: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(packed, "address")
    row = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(row)


def _is_group(annotation: Any) -> bool:
    return hasattr(annotation, "_fields")


def _numba_type(annotation: Any) -> Any:
    if _is_group(annotation):
        return _Reference(annotation)
    if annotation in _DTYPES:
        return types.CPointer(getattr(types, _DTYPES[annotation]))
    return types.float64 if annotation is float else types.int64


def _tuple_type(group: Any) -> Any:
    return types.BaseTuple.from_types(list(map(_numba_type, group.__annotations__.values())), group)


def _load(context: Any, builder: Any, address: Any, group: Any) -> Any:
    pointer = context.get_value_type(_tuple_type(group)).as_pointer()
    return builder.load(builder.inttoptr(address, pointer))


def _view(context: Any, address: Any, group: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, arguments[0], group.instance_class)

    return _tuple_type(group.instance_class)(types.int64, group), generate


class _Bundle(types.Type):
    """A named tuple of words, in which a field that is declared as a group is that group's view."""

    def __init__(self, fields: Any) -> None:
        self.kinds = fields.__annotations__
        super().__init__(f"Bundle({fields.__module__}.{fields.__qualname__})")


@register_model(_Bundle)
def _words(manager: Any, bundled: _Bundle) -> Any:
    return models.UniTupleModel(manager, types.UniTuple(types.int64, len(bundled.kinds)))


@infer_getattr
class _Members(AttributeTemplate):
    key = _Bundle

    def generic_resolve(self, bundled: _Bundle, name: str) -> Any:
        return types.int64 if bundled.kinds[name] is int else _tuple_type(bundled.kinds[name])


@lower_getattr_generic(_Bundle)
def _member(context: Any, builder: Any, bundled: _Bundle, words: Any, name: str) -> Any:
    word = builder.extract_value(words, list(bundled.kinds).index(name))
    return (
        word if bundled.kinds[name] is int else _load(context, builder, word, bundled.kinds[name])
    )


def _bundle(context: Any, words: Any) -> Any:
    return _Bundle(words.instance_class)(words), lambda context, builder, _, given: given[0]


def _bits_of(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], cgutils.intp_t)

    return types.int64(types.float64), generate


def _shifted(context: Any, values: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = arguments[0]
        if isinstance(values, types.Array):
            start = context.make_array(values)(context, builder, start).data
        return builder.gep(start, [arguments[1]])

    return types.CPointer(values.dtype)(values, types.int64), generate


# The group at an address.
view: Callable[[int, type[Group]], Group] = checked.view if checked.ENABLED else intrinsic(_view)

# A named tuple of addresses, each of which is viewed when its field is read.
bundle: Callable[[Any], Any] = checked.Bundle if checked.ENABLED else intrinsic(_bundle)

# `values.flat[offset:]` as a bare pointer. An array must be one that Python passed in: Numba frees
# its own after their last mention.
shifted: Callable[[Any, int], Any] = checked.shifted if checked.ENABLED else intrinsic(_shifted)

# Positive floats and their bits have the same order, and the top bits are a logarithm.
bits_of: Callable[[float], int] = checked.bits_of if checked.ENABLED else intrinsic(_bits_of)


class Packed(Generic[Group]):
    """One group, packed at `address`.

    An array of the declared type is shared with the caller, and any other is converted.
    """

    def __init__(self, group: Group, keep: Sequence["Packed[Any]"] = ()) -> None:
        self._kept = keep  # groups whose addresses this one holds
        self._row = np.zeros(len(group), dtype=np.int64)
        self._parts = {}
        values = []
        for slot, (kind, value) in enumerate(zip(type(group).__annotations__.values(), group)):
            if kind in _DTYPES:
                value = np.ascontiguousarray(value, dtype=_DTYPES[kind])
                self._row[slot] = value.ctypes.data
            elif _is_group(kind):
                part = self._parts[group._fields[slot]] = Packed(value)  # type: ignore[attr-defined]
                self._row[slot] = part.address
                value = part.fields
            else:
                self._row.view(kind)[slot] = value
            values.append(value)
        self.fields: Group = type(group)(*values)
        self.address: int = self._row.ctypes.data
        if checked.ENABLED:
            parts = {name: part.reference for name, part in self._parts.items()}
            self._placed = checked.place_group(
                self.address, cast(Any, self.fields)._replace(**parts)
            )

    @property
    def reference(self) -> Group:
        """The group as a kernel's argument, from which the kernel reads the fields."""
        return cast(Group, self._placed.content if checked.ENABLED else self)

    @property
    def _numba_type_(self) -> _Reference:
        return _Reference(type(self.fields))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._kept:
            raise TypeError("A group that holds addresses cannot be copied.")
        return Packed, (self.fields,)  # a copy must point at its own arrays


class PackedRows(Generic[Group]):
    """A group of zeroed arrays for each of `rows` episodes; `fields` shows them as [rows, size].

    An episode's arrays lie together, so threads share no cache line, and a copy needs only
    `memory`. An array that `sizes` does not name has one element.
    """

    def __init__(self, group: type[Group], rows: int, sizes: Mapping[str, int]) -> None:
        dtypes = {name: np.dtype(_DTYPES[kind]) for name, kind in group.__annotations__.items()}
        lengths = [sizes.get(name, 1) for name in dtypes]
        words = [-(-n * dtype.itemsize // 8) for n, dtype in zip(lengths, dtypes.values())]
        starts = np.cumsum([0, *words])
        self.memory = np.zeros((rows, starts[-1] + 16), dtype=np.int64)
        self.fields: Group = group(
            *(
                self.memory[:, start:].view(dtype)[:, :length]
                for start, length, dtype in zip(starts, lengths, dtypes.values())
            )
        )
        row_starts = self.memory.ctypes.data + self.memory.strides[0] * np.arange(rows)
        self._rows = row_starts[:, None] + 8 * starts[:-1]
        self.addresses: Integers = self._rows.ctypes.data + self._rows.strides[0] * np.arange(rows)
        if checked.ENABLED:
            self._placed = [
                checked.place_group(address, group(*arrays))
                for address, *arrays in zip(self.addresses, *self.fields)
            ]

    def __reduce__(self) -> tuple[Any, ...]:
        sizes = {name: a.shape[1] for name, a in zip(self.fields.__annotations__, self.fields)}
        return PackedRows, (type(self.fields), len(self.memory), sizes), self.memory

    def __setstate__(self, memory: Integers) -> None:
        self.memory[:] = memory
