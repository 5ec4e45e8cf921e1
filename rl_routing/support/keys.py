"""Nested settings by their dotted keys, such as `budget.seconds`."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rl_routing.support.errors import InputError, suggestion


def flattened(values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """The leaves of nested mappings, by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        flat |= flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def with_changes(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested mappings, with the values at some dotted keys set."""
    changed = copy.deepcopy(dict(values))
    for key, value in changes.items():
        *sections, name = key.split(".")
        node = changed
        for section in sections:
            if not isinstance(node.get(section), dict):
                node[section] = {}
            node = node[section]
        node[name] = value
    return changed


def require_keys(keys: Iterable[str], changeable: Sequence[str], command: str) -> None:
    """Refuse a key that a command cannot change."""
    for key in keys:
        if key not in changeable:
            raise InputError(f"`{command}` cannot change {key}. {suggestion(key, changeable)}")
