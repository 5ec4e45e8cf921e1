"""Finding a column under its usual names, and reading its numbers as people save them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rl_routing.network.files.graphs.listing import Rows
from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError, suggestion

Parse = Callable[[object, str], float]

_UNIT = r"\s*[(\[].*|[\s_]+(k?m|mi|miles|ft|m?s|min|h|[kmg]?bps|vph)$"
_SHOWS_MARK = r"0{0}\d+|\d+{0}(\d\d?|\d{{4,}})|\d{{4,}}{0}\d+"  # not one of thousands
_GROUPED = r"\d{{1,3}}(({0}\d{{3}})+{1}\d+|({0}\d{{3}}){{2,}})"


def plain_name(column: object) -> str:
    """`Free Flow Time (min)` and `free_flow_time` are one name."""
    return re.sub(r"[\W_]", "", re.sub(_UNIT, "", str(column)[:200].strip().lower()))


def matching(columns: Iterable[str], usual: Sequence[str]) -> list[str]:
    found = (column for column in columns if plain_name(column) in usual)
    return sorted(found, key=lambda column: usual.index(plain_name(column)))


def _numbers(table: Rows, columns: Sequence[str | None], parse: Parse) -> list[float]:
    """By row, from its column. What one cell shows of the decimal mark holds for all."""
    cells = ("1" if c is None else row.cells.get(c, "") for row, c in zip(table.rows, columns))
    texts = [re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", str(cell).strip()) for cell in cells]
    comma, point = (
        any(map(re.compile(_SHOWS_MARK.format(mark)).fullmatch, texts)) for mark in (",", r"\.")
    )
    comma = comma or table.has_decimal_commas
    numbers = []
    for row, column, text in zip(table.rows, columns, texts):
        what = f"{row.place}: '{column}'"
        if re.fullmatch(_GROUPED.format(",", r"\."), text):
            text = text.replace(",", "")
        elif re.fullmatch(_GROUPED.format(r"\.", ","), text):
            text = text.replace(".", "")
        elif comma and not point and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
            plain = text.replace(".", "")
            raise InputError(
                f"{what}: '{text}' is ambiguous. Write {plain} or {text.replace('.', ',')}."
            )
        is_decimal = comma or "." in str(row.cells.get(column or ""))
        numbers.append(
            parse(re.sub(r"^(\d+),(?=\d+$)", r"\1.", text) if is_decimal else text, what)
        )
    return numbers


def _candidates(table: Rows, what: str, usual: Sequence[str], chosen: Any) -> list[str]:
    columns = list(dict.fromkeys(column for row in table.rows for column in row.cells))
    if chosen is not None:
        found = [str(chosen)] if chosen in columns else matching(columns, [plain_name(chosen)])
        if not found:
            advice = suggestion(str(chosen), columns)
            raise InputError(f"{what}_from: {table.path} has no column '{chosen}'. {advice}")
    else:
        found = matching(columns, usual)
    if len(found) > 1 and any(
        found[0] in row.cells and found[1] in row.cells for row in table.rows
    ):
        both = f"{table.path} has both '{found[0]}' and '{found[1]}'"
        if plain_name(found[0]) == plain_name(found[1]):
            raise InputError(f"{both}. Remove one, or choose with network.{what}_from.")
        warn(f"{both}; the first gives the {what}. Choose with network.{what}_from.")
    if not found:
        others = f" Its columns are: {', '.join(columns[:12])}." * bool(columns)
        warn(
            f"{table.path} gives no {what}s, so every link has the {what} 1. "
            f"network.{what}_from names a column to use.{others}"
        )
    return found


def link_numbers(
    table: Rows, what: str, usual: Sequence[str], chosen: Any, parse: Parse
) -> tuple[list[float], str]:
    """The links' rates or lengths, and in words where they came from."""
    found = _candidates(table, what, usual, chosen)
    otherwise = None if chosen is None else found[0]
    columns = [next((c for c in found if c in row.cells), otherwise) for row in table.rows]
    used = Counter(columns)
    if found and None in used:
        warn(
            f"{table.rows[columns.index(None)].place} has no '{found[0]}', so its {what} is 1. "
            f"That holds for {used[None]:,} of the {len(columns):,} edges."
        )
    sources = " or ".join("taken as 1" if c is None else f"from '{c}'" for c in used)
    return _numbers(table, columns, parse), f"{what} {sources}"


def demand_numbers(table: Rows, parse: Parse) -> list[float]:
    """From the column with a usual name, or else the only one."""
    columns = list(table.rows[0].cells) if table.rows else []
    if table.rows and len(columns := matching(columns, table.rate_columns) or columns) != 1:
        raise InputError(
            f"{table.path}: one column must hold the demands, and it has "
            f"{', '.join(map(repr, columns)) or 'none'}. Keep one, named 'rate'."
        )
    return _numbers(table, columns * len(table.rows), parse)
