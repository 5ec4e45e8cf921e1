"""The built-in configuration in `conf/`: every default, and the named algorithms and networks."""

import copy
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from rl_routing.support.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds `conf/` inside the package; a checkout has it at the top level.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
DEFAULT_NETWORK = "bridge"


@cache
def _read(name: str) -> dict[str, Any]:
    return yaml.safe_load((CONF / f"{name}.yaml").read_text(encoding="utf-8"))


def names(group: str) -> list[str]:
    """The names of a group's files, such as the built-in networks."""
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def defaults() -> dict[str, Any]:
    """The default of each setting that belongs to no network or algorithm."""
    config = copy.deepcopy(_read("config"))
    return {k: v for k, v in config.items() if k not in ("defaults", "hydra", "network")}


def network(name: str) -> dict[str, Any]:
    """A built-in network's description."""
    return copy.deepcopy(_read(f"network/{name}"))


def algorithm(name: str) -> dict[str, Any]:
    """A built-in algorithm's settings, with those that it inherits."""
    if name not in (known := names("algorithm")):
        raise InputError(f"Unknown algorithm '{name}'. {suggestion(name, known)}")
    own = copy.deepcopy(_read(f"algorithm/{name}"))
    return algorithm(own.pop("defaults")[0]) | own if "defaults" in own else own


@cache
def targets() -> list[str]:
    """The built-in values of `_target_`: each algorithm that does more than set another's keys."""
    return [name for name in names("algorithm") if "_target_" in _read(f"algorithm/{name}")]


def algorithm_defaults(target: object) -> dict[str, Any]:
    """The default settings of a `_target_`. An algorithm from outside the package has none."""
    return algorithm(str(target)) if target in targets() else {}
