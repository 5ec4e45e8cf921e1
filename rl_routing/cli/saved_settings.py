"""Changing the settings that a run folder holds."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rl_routing.support.errors import InputError, suggestion


def require_keys(keys: Iterable[str], changeable: Sequence[str], command: str) -> None:
    for key in keys:
        if key not in changeable:
            raise InputError(f"`{command}` cannot change {key}. {suggestion(key, changeable)}")


def changed_settings(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed = copy.deepcopy(dict(settings))
    for key, value in changes.items():
        section, _, name = key.rpartition(".")
        (changed.setdefault(section, {}) if section else changed)[name] = value
    return changed
