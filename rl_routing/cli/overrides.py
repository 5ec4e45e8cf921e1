"""Overrides in Hydra's syntax, and the runs that a sweep over them stands for."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Quote, QuotedString
from hydra.core.override_parser.types import Override as ParsedOverride
from hydra.errors import HydraException

from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion

FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
# Hydra's grammar has no accents or brackets outside quotes, but paths and names do.
TEXT_KEYS = (*FOLDER_KEYS, "network_file", "network.name")
MOST_RUNS = 100_000


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _parse_value(key: str, text: str) -> ParsedOverride:
    try:
        return OverridesParser.create().parse_overrides([f"key={text}"])[0]
    except HydraException as error:
        raise InputError(
            f"{key}: cannot read the value {text}. Close every bracket, and put text with unusual "
            f"characters in quotes: \"{key}='...'\"."
        ) from error


@dataclass(frozen=True)
class Override:
    prefix: str  # Hydra's +, ++ or ~
    key: str
    text: str

    def __str__(self) -> str:
        if self.prefix == "~" and not self.text:
            return f"~{self.key}"
        return f"{self.prefix}{self.key}={self.text}"

    @property
    def value(self) -> Any:
        return _parse_value(self.key, self.text).value() if self.prefix != "~" else None

    @property
    def is_hydra(self) -> bool:
        return self.key.startswith(("hydra.", "hydra/"))


def _alternatives(key: str, text: str, multirun: bool) -> list[str]:
    if key in TEXT_KEYS and text != "null" and text[:1] not in ("'", '"'):
        whole = key in FOLDER_KEYS or not multirun or Path(text).exists()
        return [quoted(part) for part in ([text] if whole else text.split(","))]
    parsed = _parse_value(key, text)
    if not parsed.is_sweep_override():
        return [text]
    if not multirun:
        raise InputError(
            f"{key}={text} gives several values. Add -m for a multirun, or write a list as [a,b]."
        )
    if isinstance(pattern := parsed.value(), Glob):
        return pattern.filter(catalogue.names(key))
    if not parsed.is_discrete_sweep():
        raise InputError(f"{key}={text} is no list of values. Use a,b,c or range(start,stop,step).")
    return list(itertools.islice(parsed.sweep_string_iterator(), MOST_RUNS + 1))


def parse_overrides(arguments: Sequence[str], multirun: bool) -> list[list[Override]]:
    """For each key, the values that it takes. A later override of a key replaces an earlier one."""
    axes: dict[str, list[Override]] = {}
    for argument in arguments:
        match = re.fullmatch(r"(~|\+{0,2})([^=]+)(?:=(.*))?", argument, re.DOTALL)
        if not match or (match[3] is None and match[1] != "~"):
            raise InputError(f"'{argument}' is no override. Write KEY=VALUE, without spaces.")
        prefix, key, text = match[1], match[2], match[3] or ""
        if key in ("algorithm", "network") and (prefix == "~" or text == "null"):
            raise InputError(f"{key} must have a value. {suggestion('', catalogue.names(key))}")
        prefix = "" if key == "experiment" else prefix  # `+experiment=` is a common habit
        axes[key] = [Override(prefix, key, value) for value in _alternatives(key, text, multirun)]
        if not axes[key]:
            raise InputError(f"{argument} gives no values.")
        if len(axes[key]) > 1 and axes[key][0].is_hydra:
            raise InputError(f"{key} cannot be swept.")
    return list(axes.values())


def _name_part(override: Override) -> str:
    value = override.text.strip("'\"")
    if override.key == "network_file":
        value = Path(value).stem
    elif override.key not in ("algorithm", "network", "experiment"):
        value = f"{override.key.rpartition('.')[2]}-{value.strip('[]')}"
    # A name with `=` or `,` could not be passed back in an override.
    return re.sub(r"[^\w.-]+", "_", value).strip(".")[:40]


def expand(axes: list[list[Override]]) -> dict[str, list[Override]]:
    """Every combination, under a short name made from what differs."""
    combinations = list(itertools.islice(itertools.product(*axes), MOST_RUNS + 1))
    if len(combinations) > MOST_RUNS:
        raise InputError(f"This sweep has more than {MOST_RUNS:,} runs.")
    swept = [position for position, values in enumerate(axes) if len(values) > 1]
    names = [
        "_".join(_name_part(run[position]) for position in swept)
        .encode()[:200]
        .decode(errors="ignore")
        or "run"
        for run in combinations
    ]
    uses = Counter(name.lower() for name in names)
    return {
        name if uses[name.lower()] == 1 and name != "report" else f"{name}_{number}": list(run)
        for number, (name, run) in enumerate(zip(names, combinations))
    }
