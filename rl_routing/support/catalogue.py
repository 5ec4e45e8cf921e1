"""The built-in configuration in `conf/`: every default, and the named algorithms and networks."""

from pathlib import Path
from typing import Any

import yaml

from rl_routing.support.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds `conf/` inside the package; a checkout has it at the top level.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def names(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def defaults() -> dict[str, Any]:
    config = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    return {key: value for key, value in config.items() if key not in ("defaults", "hydra")}


def algorithm(name: str) -> dict[str, Any]:
    if name not in (known := names("algorithm")):
        raise InputError(f"Unknown algorithm '{name}'. {suggestion(name, known)}")
    return yaml.safe_load((CONF / "algorithm" / f"{name}.yaml").read_text(encoding="utf-8"))
