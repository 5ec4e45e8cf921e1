"""Refusing a setting that nothing reads, which is most often a misspelt one."""

import re
from collections.abc import Iterable, Sequence

from rl_routing.cli.hydra.overrides import Override
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.keys import flattened

# The first part of the path in `${a.b}`, `${..a}` or `${oc.select:a.b,0}`. The second group is
# set where another interpolation completes the name, as in `${oc.select:jobs_${network.name}}`.
_REFERENCE = re.compile(r"""\$\{(?=\s*(?:[\w.]+:)?[\s.\['"]*([\w-]*)(\$\{)?)""")


def is_interpolated(key: str, texts: Iterable[str]) -> bool:
    """Whether an interpolation in any of the texts reads this top-level key."""
    references = (found for text in texts for found in _REFERENCE.findall(text))
    return any(key.startswith(name) if goes_on else key == name for name, goes_on in references)


def known_keys() -> list[str]:
    """The top-level keys that rl-routing itself reads."""
    return [*catalogue.defaults(), "algorithm", "network", "hydra"]


def unread_key(key: str, file: str) -> InputError:
    """The error for an unknown key at the top of a config file."""
    nested = [name for name in flattened(catalogue.defaults()) if name.endswith(f".{key}")]
    hint = f"Did you mean '{nested[0]}'?" if nested else suggestion(key, known_keys())
    return InputError(
        f"Unknown key {key} in {file}. {hint} A key of your own must be read by an "
        f"interpolation, such as ${{{key}}}."
    )


def misplaced_experiment(name: str) -> InputError:
    """The error for an experiment file whose settings Hydra has put under `experiment`."""
    return InputError(
        f"The settings of experiment/{name}.yaml would have no effect. "
        "Make its first line `# @package _global_`."
    )


def _has_a_file(item: Override) -> bool:
    return item.key == "network_file" and item.prefix != "~" and "null" not in item.text.split(",")


def keys_decided_by(overrides: Sequence[Override]) -> set[str]:
    """The keys that these overrides set or replace. A network and a file replace each other."""
    keys = {item.key for item in overrides}
    chooses_a_network = "network" in keys or any(map(_has_a_file, overrides))
    return keys | {"network", "network_file"} if chooses_a_network else keys


def require_one_network(overrides: Sequence[Override]) -> None:
    """Refuse `network=NAME` where a `network_file` would take its place in every run."""
    names = [item for item in overrides if item.key == "network"]
    if names and (file := next(filter(_has_a_file, overrides), None)):
        raise InputError(f"{names[0]} has no effect beside {file}. Give only one of them.")
