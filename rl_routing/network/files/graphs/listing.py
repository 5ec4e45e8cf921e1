"""What every format is read into: rows with two ends and named cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rl_routing.network.model import limits
from rl_routing.support.errors import InputError


@dataclass(frozen=True)
class Row:
    """A link, or a demand."""

    place: str
    start: str
    end: str
    cells: dict[str, Any]
    two_way: bool = False


@dataclass(frozen=True)
class Rows:
    path: Path
    rows: list[Row]
    rate_columns: Sequence[str]  # by `plain_name`, the likeliest first
    length_columns: Sequence[str] = ()
    has_decimal_commas: bool = False


@dataclass(frozen=True)
class Listing:
    links: Rows
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)  # by id, as in a network file
    names: dict[str, str] = field(default_factory=dict)  # by id, where the nodes have them
    demands: Rows | None = None  # the file's own, between ids


def node_id(value: Any) -> str:
    """5, "5" and 5.0 are one node."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", str(value).strip())


def check_size(path: Path, links: int, nodes: int = 0) -> None:
    for count, what, limit in (
        (links, "links", limits.MAX_SERVERS),
        (nodes, "nodes", limits.MAX_NODES),
    ):
        if count > limit:
            raise InputError(f"{path} has {count:,} {what}; the limit is {limit:,}.")
