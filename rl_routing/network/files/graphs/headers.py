"""Finding a column of links or demands under its usual names, and reading its numbers."""

import re
from collections.abc import Iterable, Sequence

from rl_routing.network.files.graphs.listing import PairRow, PairTable
from rl_routing.network.files.table.numerals import Parse, numbers
from rl_routing.support.errors import InputError

_UNIT = r"\s*[(\[].*|[\s_]+(k?m|mi|miles|ft|m?s|min|h|[kmg]?bps|vph)$"

STARTS = ("from", "source", "src", "origin", "tail", "init", "start", "u", "o", "i", "a", "node1")
ENDS = (
    "to",
    "target",
    "dst",
    "destination",
    "dest",
    "head",
    "term",
    "end",
    "v",
    "d",
    "j",
    "b",
    "node2",
)
RATES = (
    *("rate", "servicerate", "capacity", "capacityperlane", "cap", "bandwidth", "mu"),
    *("linkspeedraw", "linkspeed"),  # the Topology Zoo's
)
LENGTHS = ("length", "dist", "distance", "weight", "freeflowtime", "traveltime", "cost")
DEMANDS = ("rate", "arrivalrate", "demand", "trips", "flow", "volume", "traffic", "value")


def plain_name(column: object) -> str:
    """A column's name without units, capitals and spaces: `Free Flow (min)` is `freeflow`."""
    return re.sub(r"[\W_]", "", re.sub(_UNIT, "", str(column)[:200].strip().lower()))


def matching(columns: Iterable[str], usual: Sequence[str]) -> list[str]:
    """The columns that have one of the usual names, the likeliest first."""
    found = (column for column in columns if plain_name(column) in usual)
    return sorted(found, key=lambda column: usual.index(plain_name(column)))


def end_columns(columns: Sequence[str]) -> list[list[int]]:
    """The positions of the columns with the likeliest name for a row's start, and for its end."""
    names = [re.sub(r"(node|zone|vertex)(?!\d)|id$", "", plain_name(column)) for column in columns]
    likeliest = (next((name for name in usual if name in names), None) for usual in (STARTS, ENDS))
    return [[n for n, name in enumerate(names) if name == wanted] for wanted in likeliest]


def numbers_in(
    table: PairTable, rows: Sequence[PairRow], columns: Sequence[str], parse: Parse
) -> list[float]:
    """The number of each row, from its own column."""
    import pandas as pd

    def place(n: int) -> str:
        return f"{rows[n].place}: '{columns[n]}'"

    cells = [row.cells.get(column, "") for row, column in zip(rows, columns)]
    texts = [str(cell).strip() for cell in cells]
    return numbers(pd.Series(texts, dtype=object), place, parse, table.decimal_mark).tolist()


def demand_column(table: PairTable, columns: Sequence[str]) -> str:
    """The column with a usual name for demands, or else the only one."""
    if len(found := matching(columns, table.rate_columns) or columns) != 1:
        raise InputError(
            f"{table.path}: one column must hold the demands, and it has "
            f"{', '.join(map(repr, found)) or 'none'}. Keep one, named 'rate'."
        )
    return found[0]


def demand_numbers(table: PairTable, parse: Parse) -> list[float]:
    """The demand of each row."""
    if not table.rows:
        return []
    column = demand_column(table, list(table.rows[0].cells))
    return numbers_in(table, table.rows, [column] * len(table.rows), parse)
