"""Finding a column of links or demands under its usual names."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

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


def demand_column(path: Path, columns: Sequence[str]) -> str:
    """The column with a usual name for demands, or else the only one."""
    if len(found := matching(columns, DEMANDS) or columns) != 1:
        raise InputError(
            f"{path}: one column must hold the demands, and it has "
            f"{', '.join(map(repr, found)) or 'none'}. Keep one, named 'rate'."
        )
    return found[0]
