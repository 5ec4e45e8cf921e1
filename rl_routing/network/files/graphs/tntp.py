"""The TNTP files of the Transportation Networks collection: `_net`, `_trips` and `_node`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rl_routing.network.files.document import is_within, read_text
from rl_routing.network.files.graphs.headers import plain_name
from rl_routing.network.files.graphs.listing import (
    Listing,
    PairRow,
    PairTable,
    check_demands,
    check_size,
    is_zero,
    node_id,
)
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import finite, whole

COLUMNS = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")
TOTAL_TOLERANCE = 1e-3  # the trips are rounded one by one
_TAG = re.compile(r"\s*<([^>]*)>([^~]*)")
_ORIGIN = re.compile(r"(?im)^[ \t]*origin\b")


def is_tntp(text: str, path: Path) -> bool:
    """Whether a file is TNTP, by its suffix or its tags."""
    tag = r"(?im)^[ \t]*<(number of|end of metadata|total od flow)"
    return path.suffix.lower() == ".tntp" or bool(re.search(tag, text))


def _tags(text: str) -> dict[str, str]:
    found = filter(None, map(_TAG.match, text.split("\n")))
    values = {plain_name(tag[1]): tag[2].strip(" \t;\xa0") for tag in found}
    return {name: value for name, value in values.items() if value}


def _body(text: str, path: Path) -> Iterator[tuple[str, str]]:
    """The lines after the tags, without comments, each after its place."""
    lines = text.split("\n")
    start = next((n for n, line in enumerate(lines) if _TAG.match(line)), 0)
    for number, line in enumerate(lines[start:], start + 1):
        if not _TAG.match(line) and (content := line.partition("~")[0].strip(" \t;\xa0")):
            yield f"{path}, line {number}", content


def _cells(line: str) -> list[str]:
    """Between single tabs an empty cell keeps its place, so that no column slips."""
    cells = line.replace(";", " ").split()
    by_tabs = [cell.strip() for cell in line.split("\t")]
    return by_tabs if sum(map(bool, by_tabs)) == len(cells) and all(by_tabs[:2]) else cells


def _columns(text: str) -> list[str]:
    """The names of the columns after the two nodes, from the header or else the usual ones."""
    for header in re.findall(r"(?m)^[ \t]*~(.*)", text)[::-1]:
        for separator in (r"\s*\t\s*|\s{2,}", r"\s+"):
            names = re.split(separator, header.strip(" \t;\r"))[2:]
            if {"capacity", "freeflowtime"} <= set(map(plain_name, names)):
                return names
    return list(COLUMNS)


def _node(cell: str, place: str) -> str:
    return str(whole(cell, f"{place}: a node", 0))


def beside(path: Path, kind: str) -> Path | None:
    """The `_trips` or `_node` file, in any letter case, unless it leads out of the folder."""
    stem = re.sub(r"[_ -]?net(\.tntp)?$", "", path.stem.lower())
    pattern = re.compile(rf"{re.escape(stem)}[_ -]?{kind}s?(\.tntp|\.txt)+", re.IGNORECASE)
    with suppress(OSError):
        found = (other for other in sorted(path.parent.iterdir()) if pattern.fullmatch(other.name))
        return next((other for other in found if is_within(other, path.parent)), None)
    return None


def _positions(path: Path | None) -> dict[str, dict[str, Any]]:
    positions = {}
    for _, line in _body(read_text(path, "node file"), path) if path else ():
        with suppress(ValueError):  # the header; a node without a position only changes the map
            node, x, y = line.split()[:3]
            positions[node_id(node)] = {"x": finite(x, "x"), "y": finite(y, "y")}
    return positions


def read_links(text: str, path: Path) -> Listing:
    """The graph in a `_net` file."""
    if _ORIGIN.search(text):
        raise InputError(f"{path} holds demands. Name the _net file, which has the links.")
    tags, columns, lines = _tags(text), _columns(text), list(_body(text, path))
    if lines and "capacity" in lines[0][1].lower():  # a header without its ~
        columns = _columns("~" + lines.pop(0)[1])
    check_size(path, len(lines))
    rows = []
    for place, line in lines:
        if len(cells := _cells(line)) < 5:
            raise InputError(
                f"{place}: a link of a _net file needs two nodes, a capacity, a length and a "
                "free-flow time."
            )
        start, end = (_node(cell, place) for cell in cells[:2])
        rows.append(
            PairRow(place, start, end, dict.fromkeys(columns, "") | dict(zip(columns, cells[2:])))
        )
    if len(rows) < (stated := whole(tags.get("numberoflinks", 0), f"{path}: <NUMBER OF LINKS>", 0)):
        raise InputError(
            f"{path} has {len(rows):,} links, but its header says {stated:,}. If the file is not "
            "cut short, correct <NUMBER OF LINKS>."
        )
    first_through = whole(tags.get("firstthrunode", 0), f"{path}: <FIRST THRU NODE>", 0)
    positions = _positions(beside(path, "node"))
    nodes = {
        node: positions.get(node, {})
        | ({"through": False} if 0 < int(node) < first_through else {})
        for row in rows
        for node in (row.start, row.end)
    }
    last_zone = whole(tags.get("numberofzones", 0), f"{path}: <NUMBER OF ZONES>", 0)
    zones = sorted((node for node in nodes if 0 < int(node) <= last_zone), key=int)
    links = PairTable(path, rows, rate_columns=["capacity"], length_columns=["freeflowtime"])
    return Listing(links, nodes, has_trips_file=True, zones=zones)


def read_trips(text: str, path: Path) -> PairTable:
    """The demands in a `_trips` file, without those of 0."""
    rows, origin = [], None
    for place, line in _body(text, path):
        if found := re.match(r"(?i)origin\W*(\S+)", line):
            origin, line = _node(found[1], place), line[found.end() :]
        for entry in re.sub(r"\s*:\s*", ":", " ".join(line.split())).replace(";", " ").split():
            destination, colon, trips = entry.partition(":")
            if origin is None or not colon:
                raise InputError(
                    f"{place}: after a line such as 'Origin 1', a _trips file has entries such as "
                    f"'2 : 100.0;', but here stands '{entry[:40]}'."
                )
            if not is_zero(trips):
                rows.append(PairRow(place, origin, _node(destination, place), {"trips": trips}))
        check_demands(path, len(rows))
    if stated := _tags(text).get("totalodflow"):
        header = PairRow(f"{path}, <TOTAL OD FLOW>", "", "", {"trips": stated})
        *trips_read, total = PairTable(path, [*rows, header]).demands()
        if sum(trips_read) < (1 - TOTAL_TOLERANCE) * total:
            raise InputError(
                f"The trips in {path} sum to {sum(trips_read):g}, but its header says {total:g}. "
                "If the file is not cut short, correct <TOTAL OD FLOW>."
            )
    return PairTable(path, rows)
