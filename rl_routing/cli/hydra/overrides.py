"""Overrides in Hydra's syntax, extended to any path or name, and with exact ranges."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as ParsedOverride
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from rl_routing.network.files.document import MIXED_COMMAS, NUMBER_LISTS, has_mixed_commas
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion

FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
# Hydra's grammar has no accents or brackets outside quotes, but paths and names do.
TEXT_KEYS = (
    *(*FOLDER_KEYS, "network_file", "init_from", "label"),
    *(f"network.{key}" for key in ("name", "graph", "demands", "rate_from", "length_from")),
)
MOST_RUNS = 100_000


@lru_cache(maxsize=1024)
def _parsed(key: str, text: str, loader: ConfigLoader | None = None) -> ParsedOverride:
    line = f"{key if loader else 'key'}={text}"  # the key matters only to a glob, with its loader
    try:
        return OverridesParser.create(loader).parse_overrides([line])[0]
    except HydraException as error:
        raise InputError(
            f"{key}: cannot read the value {text}. Close every bracket, and put text with unusual "
            f"characters in quotes: \"{key}='...'\"."
        ) from error


def _exact_range(found: re.Match[str]) -> str:
    """A range as a choice of exact values.

    Hydra's own range gives 0.7999999999999999, overshoots its end, and is wrong when reversed.
    """
    given: Any = _parsed("range", found[0]).value()
    start, stop, step = (Decimal(str(x)) for x in (given.start, given.stop, given.step))
    count = math.ceil((stop - start) / step) if step else 0
    if not 0 < count <= MOST_RUNS:
        raise InputError(f"{found[0]} must give from 1 to {MOST_RUNS:,} values.")
    kind = type(given.start + given.stop + given.step)
    return f"choice({','.join(str(kind(start + n * step)) for n in range(count))})"


@dataclass(frozen=True)
class Override:
    """One `KEY=VALUE` of the command line."""

    prefix: str  # Hydra's +, ++ or ~
    key: str
    text: str

    def __str__(self) -> str:
        is_bare = self.prefix == "~" and self.text in ("", "null")
        return f"~{self.key}" if is_bare else f"{self.prefix}{self.key}={self.text}"

    @property
    def value(self) -> Any:
        """The parsed value, or None if the override deletes its key."""
        return _parsed(self.key, self.text).value() if self.prefix != "~" else None

    @property
    def is_hydra(self) -> bool:
        """Whether it sets one of Hydra's own keys."""
        return self.key.startswith(("hydra.", "hydra/"))

    @property
    def is_network(self) -> bool:
        """Whether it changes a field of the network."""
        return self.key.startswith("network.")

    @property
    def is_sweep(self) -> bool:
        """Whether it gives several values."""
        return _parsed(self.key, self.text).is_sweep_override()

    @property
    def is_interval(self) -> bool:
        """Whether it gives an interval for a sweeper to search."""
        return _parsed(self.key, self.text).is_interval_sweep()

    def with_exact_range(self) -> "Override":
        """The override with any `range` replaced by a list of its values."""
        if not _parsed(self.key, self.text).is_range_sweep():
            return self
        return replace(self, text=re.sub(r"range\s*\([^()]*\)", _exact_range, self.text))

    def values(self, loader: ConfigLoader) -> list["Override"]:
        """An override for each value of a sweep, or for both ends of an interval."""
        if not self.is_sweep:
            return [self]
        parsed: Any = _parsed(self.key, self.text, None if self.is_network else loader)
        if self.is_interval:
            return [replace(self, text=str(x)) for x in (parsed.value().start, parsed.value().end)]
        texts = itertools.islice(parsed.sweep_string_iterator(), MOST_RUNS + 1)
        if found := [replace(self, text=text) for text in texts]:
            return found
        raise InputError(f"{self} gives no values.")


def _as_text(key: str, text: str, multirun: bool) -> str:
    """The value in quotes, if the key takes text that Hydra's grammar would not read as such."""

    def quoted(part: str) -> str:
        if re.fullmatch(r"[\w./-]+", part, re.A) and _parsed(key, part).value() in (part, None):
            return part
        return QuotedString(part, Quote.single).with_quotes()

    if key not in TEXT_KEYS or re.search(r"""(^|,)['"]""", text):
        return text
    is_one = key in FOLDER_KEYS or not multirun or "${" in text or Path(text).exists()
    return ",".join(map(quoted, [text] if is_one else text.split(",")))


def parse_overrides(arguments: Iterable[str], multirun: bool = False) -> list[Override]:
    """The checked overrides of a command line. A later one of a key replaces an earlier one."""
    found: dict[str, Override] = {}
    for argument in arguments:
        match = re.fullmatch(r"(~|\+{0,2})([^=]+)(?:=(.*))?", argument, re.DOTALL)
        if not match or (match[3] is None and match[1] != "~"):
            raise InputError(f"'{argument}' is no override. Write KEY=VALUE, without spaces.")
        prefix, key, text = match[1], match[2], match[3] or ""
        if key in ("algorithm", "network") and (prefix == "~" or text == "null"):
            raise InputError(f"{key} must have a value. {suggestion('', catalogue.names(key))}")
        if key.startswith("network.") and key.endswith(NUMBER_LISTS) and has_mixed_commas(text):
            raise InputError(f"{key}: {MIXED_COMMAS}")
        found[key] = item = Override(prefix, key, _as_text(key, text, multirun))
        if item.is_sweep and item.is_hydra:
            raise InputError(f"{key} cannot be swept.")
        if item.is_sweep and not multirun:
            raise InputError(
                f"{argument} gives several values. Add -m for a multirun, or write a list as [a,b]."
            )
    return list(found.values())
