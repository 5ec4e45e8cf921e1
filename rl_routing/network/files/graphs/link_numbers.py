"""The rates and lengths of a graph's links: from which columns, and in which units."""

import re
from collections.abc import Sequence

from rl_routing.network.files.graphs.headers import LENGTHS, matching, plain_name
from rl_routing.network.files.graphs.listing import PairRow, PairTable
from rl_routing.network.files.schema import Entry, Name, NonNegative, Positive
from rl_routing.network.files.table.numerals import Parse, is_value
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.parsing import non_negative, positive

PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}

# Each of these is the rate whatever stands beside it, such as a `capacity` that is a buffer's size.
_SURE_RATES = ("rate", "servicerate", "linkspeedraw")
# Ids, labels and coordinates, by `plain_name`.
_NO_RATE = re.compile(
    r"key|index|unnamed\d+|n[or]|row|year|.*(?<!gr)id|.*(name|label|note|type)|dirflag"
    r"|(from|to|start|end)?(x|y|lat|lon)\d?"
)


class GraphFileKeys(Entry):
    """A graph's file, and where its links' rates and lengths come from."""

    graph: Name
    rate_from: Name | None = None  # null is not as if left out: it says that no column has them
    length_from: Name | None = None  # likewise
    default_rate: Positive | None = None
    default_length: NonNegative | None = None


def _columns(table: PairTable) -> list[str]:
    """The columns that have a value in some row."""
    return list(dict.fromkeys(c for row in table.rows for c in row.cells if row.cells[c] != ""))


def _candidates(
    table: PairTable, what: str, usual: Sequence[str], keys: GraphFileKeys
) -> list[str]:
    """The columns that may give a link's rate or length, the likeliest first."""
    columns, key = _columns(table), f"{what}_from"
    if key not in keys.typed:
        listed = dict.fromkeys(column for row in table.rows for column in row.cells)
        found = matching(columns, usual) or (matching(listed, usual) if what == "rate" else [])
    elif not (chosen := getattr(keys, key)):
        return []
    else:
        found = [chosen] if chosen in columns else matching(columns, [plain_name(chosen)])
        if not found:
            advice = suggestion(chosen, columns)
            raise InputError(f"{key}: {table.path} has no column '{chosen}'. {advice}")
    if len(found) > 1 and any(set(found[:2]) <= row.cells.keys() for row in table.rows):
        first, second = map(plain_name, found[:2])
        if first == second or (what == "rate" and first not in _SURE_RATES):
            raise InputError(
                f"{table.path} has both '{found[0]}' and '{found[1]}'. Remove one, or choose "
                f"with network.{key}."
            )
    return found


def _unit_factors(table: PairTable, rows: Sequence[PairRow], column: str, what: str) -> list[float]:
    """By row, what a column of units such as `LinkSpeedUnits` multiplies its number by."""
    names = [plain_name(column) + ending for ending in ("units", "unit")]
    if not (unit_column := next(iter(matching(_columns(table), names)), None)):
        return [1.0] * len(rows)
    units = [str(row.cells.get(unit_column, "")).strip() for row in rows]
    is_prefix = what == "rate" and units[0].lower() in PREFIXES
    if len(set(units)) == 1 and not is_prefix:
        return [1.0] * len(rows)
    factors = []
    for row, unit in zip(rows, units):
        known = re.fullmatch(r"([kKmMgGtT]?)(bps|b/s|bit/s)?", unit)
        if not known or what != "rate" or (not unit and any(units)):
            raise InputError(
                f"{row.place}: '{unit_column}' is '{unit}', and other links have other units. "
                f"Give every {what} in one unit."
            )
        factors.append(PREFIXES[known[1].lower()])
    return factors


def _lanes(
    table: PairTable, rows: Sequence[PairRow], column: str, is_chosen: bool
) -> list[float] | None:
    """By row, the lanes that multiply a capacity per lane."""
    name, lanes = plain_name(column), matching(_columns(table), ["lanes"])
    is_per_lane = name == "capacityperlane" or (name == "capacity" and table.capacity_is_per_lane)
    if not lanes or is_per_lane is False:
        return None
    if is_per_lane is None:
        if is_chosen or all(row.cells[lanes[0]] == "1" for row in rows):
            return None
        raise InputError(
            f"{table.path} is ambiguous: '{column}' may be that of a link, or of one of its "
            f"'{lanes[0]}'. For a link's, set network.rate_from={column}. For a lane's, name the "
            "column 'capacity_per_lane'."
        )
    return table.numbers(rows, lanes[0], positive)


def _link_numbers(
    table: PairTable, what: str, found: Sequence[str], keys: GraphFileKeys, parse: Parse
) -> tuple[list[float], str]:
    """Each link takes the first of the columns `found` in which it has a value."""
    columns = [next((c for c in found if row.cells.get(c, "") != ""), None) for row in table.rows]
    values: dict[int, float] = {}
    sources = []
    for column in filter(None, dict.fromkeys(columns)):
        own = [n for n, other in enumerate(columns) if other == column]
        rows = [table.rows[n] for n in own]
        read = table.numbers(rows, column, parse)
        factors = _unit_factors(table, rows, column, what)
        lanes = _lanes(table, rows, column, "rate_from" in keys.typed) if what == "rate" else None
        values |= {n: value * factor for n, value, factor in zip(own, read, factors)}
        values |= {n: values[n] * count for n, count in zip(own, lanes or ())}
        units = " with its units" if set(factors) != {1} else ""
        sources.append(f"from '{column}'{units}{' times the lanes' if lanes else ''}")
    key = f"default_{what}"
    default = getattr(keys, key) if key in keys.stated else 1.0
    if key not in keys.stated and found and None in columns:
        least, most = min(values.values(), default=0), max(values.values(), default=0)
        others = f"; the others' are from {least:g} to {most:g}" if values else ""
        raise InputError(
            f"{table.rows[columns.index(None)].place} has no '{found[0]}'. That holds for "
            f"{columns.count(None):,} of the {len(columns):,} links. Give their {what} with "
            f"network.{key}{others}."
        )
    if None in columns:
        sources.append(f"taken as {default:g}")
    return [values.get(n, default) for n in range(len(columns))], f"{what} {' or '.join(sources)}"


def _refuse_unknown_numbers(table: PairTable, keys: GraphFileKeys) -> None:
    """In a file with no column of rates, a column of numbers may be one under another name."""
    lengths = (*LENGTHS, plain_name(keys.length_from))
    for column in _columns(table):
        if plain_name(column) in lengths or _NO_RATE.fullmatch(plain_name(column)):
            continue
        cells = [str(row.cells[column]) for row in table.rows if row.cells.get(column, "") != ""]
        if 2 * sum(map(is_value, cells)) >= len(cells):
            raise InputError(
                f"{table.path} has no column of rates under a usual name, but '{column}' holds "
                f"numbers. If they are the rates, set network.rate_from to that name. For a rate "
                "of 1 on every link, set network.rate_from=null."
            )


def link_rates(table: PairTable, keys: GraphFileKeys) -> tuple[list[float], str]:
    """The rate of each link, and in words where the rates came from."""
    found = _candidates(table, "rate", table.rate_columns, keys)
    if not found and "rate_from" not in keys.typed:
        _refuse_unknown_numbers(table, keys)
    return _link_numbers(table, "rate", found, keys, positive)


def link_lengths(table: PairTable, keys: GraphFileKeys) -> tuple[list[float], str]:
    """The length of each link, and in words where the lengths came from."""
    found = _candidates(table, "length", table.length_columns, keys)
    # Lengths of different kinds, such as a distance and a cost, do not stand in for each other.
    return _link_numbers(table, "length", found[:1], keys, non_negative)
