"""What every format of graph is read into: rows that each have two ends and named cells."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from rl_routing.network.files.fields import check_limit
from rl_routing.network.files.graphs.headers import LENGTHS, RATES, demand_column
from rl_routing.network.files.table.numerals import Parse, numbers
from rl_routing.network.model import limits
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import non_negative


@dataclass(frozen=True)
class PairRow:
    """A row of a file that has two ends: a link, or a demand."""

    place: str
    start: str
    end: str
    cells: dict[str, Any]
    two_way: bool = False


@dataclass(frozen=True)
class PairTable:
    """The links or the demands of one file."""

    path: Path
    rows: list[PairRow]
    decimal_mark: str | None = None  # for a column that shows none
    # Only for links. The columns are given by `plain_name`, the likeliest first.
    rate_columns: Sequence[str] = RATES
    length_columns: Sequence[str] = LENGTHS
    capacity_is_per_lane: bool | None = False  # None where the file leaves it open

    def numbers(self, rows: Sequence[PairRow], column: str, parse: Parse) -> list[float]:
        """The numbers that some of the rows have in a column."""
        import pandas as pd  # slow to import

        def place(n: int) -> str:
            return f"{rows[n].place}: '{column}'"

        texts = pd.Series([str(row.cells.get(column, "")).strip() for row in rows], dtype=object)
        return numbers(texts, place, parse, self.decimal_mark).tolist()

    def demands(self) -> list[float]:
        """The demand of each row."""
        if not self.rows:
            return []
        column = demand_column(self.path, list(self.rows[0].cells))
        return self.numbers(self.rows, column, non_negative)


@dataclass(frozen=True)
class Listing:
    """The contents of a graph's file."""

    links: PairTable
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)  # by id, as in a network file
    names: dict[str, str] = field(default_factory=dict)  # by id, where the nodes have them
    demands: PairTable | None = None  # the file's own, between ids
    has_trips_file: bool = False  # TNTP keeps the demands in a file beside this one
    zones: Sequence[str] = ()  # the nodes at which jobs start and end, if not all


def node_id(value: Any) -> str:
    """A node's id as text. 10, "10", 10.0 and 1.0E+01 are one node, but 1E1 is a name."""
    text = unicodedata.normalize("NFC", str(value).strip())
    if re.fullmatch(r"\d([.,]\d+[eE]\+?|[eE]\+)\d\d?", text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    # 10.000 may be ten thousand.
    return re.sub(r"^(\d+)[.,](00?|0{4,})$", r"\1", text)


def is_zero(cell: str) -> bool:
    """Whether a cell is 0, with either decimal mark."""
    return "0" in cell and not cell.strip("0.,")


def check_demands(path: Path, count: int) -> None:
    """Refuse far too many demands, before those from a node to itself are dropped."""
    if count > limits.MAX_STREAMS + limits.MAX_NODES:
        raise InputError(f"{path} has more demands than the limit of {limits.MAX_STREAMS:,}.")


def check_size(path: Path, links: int, nodes: int = 0) -> None:
    """Refuse more links or nodes than a network may have."""
    check_limit(links, "links", limits.MAX_SERVERS, start=f"{path} has")
    check_limit(nodes, "nodes", limits.MAX_NODES, start=f"{path} has")
