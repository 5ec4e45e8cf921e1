"""The files that `graph` and `demands` name, read into links, nodes and streams.

All three are sorted by the nodes' names, so that a graph gives the same digits in every format.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rl_routing.network.files.demands import (
    UNIFORM,
    Demands,
    pair_names,
    with_streams,
    with_uniform_streams,
)
from rl_routing.network.files.document import named_path, read_bytes, read_text
from rl_routing.network.files.fields import Text, error_at, field_name, given, name_of
from rl_routing.network.files.graphs import recognition, tntp
from rl_routing.network.files.graphs.link_numbers import GraphFileKeys, link_lengths, link_rates
from rl_routing.network.files.graphs.listing import Listing, PairRow, PairTable, check_size
from rl_routing.network.files.schema import keys_of
from rl_routing.support.errors import InputError

PAIR = ("origin", "destination")


def _in_order(*names: str) -> list[Any]:
    """A key that sorts names with their numbers by value, so that 2 comes before 10."""
    return [(re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name) for name in names]


def _named(name: str, names: Mapping[str, str], place: str) -> Text:
    text = Text(names.get(name, name))
    text.place = place
    return text


def _names_for(ends: Sequence[str], names: Mapping[str, str]) -> Mapping[str, str]:
    """The names by which to translate these ends: none, if they are names already."""
    return {} if set(ends) <= set(names.values()) else names


def _parallel_links(rows: Sequence[PairRow]) -> int:
    """How many rows repeat the ends of an earlier one. Each is a link of its own."""
    seen: dict[tuple[str, str], bool] = {}  # whether any of these rows is two-way
    for row in rows:
        if (back := seen.get((row.end, row.start))) is not None and (back or row.two_way):
            raise InputError(
                f"{row.place} is ambiguous: it is the way back of an earlier link, and one of the "
                "two is two-way already. Remove one, or make both one-way. For two parallel "
                "links, list both in the same direction."
            )
        seen[row.start, row.end] = row.two_way or seen.get((row.start, row.end), False)
    return len(rows) - len(seen)


def _links(listing: Listing, keys: GraphFileKeys) -> tuple[dict[str, Any], str]:
    listed, names = listing.links.rows, listing.names
    table = replace(listing.links, rows=[row for row in listed if row.start != row.end])
    parallel = _parallel_links(table.rows)
    check_size(table.path, sum(1 + row.two_way for row in listed), len(listing.nodes))
    if not table.rows:
        raise InputError(f"{table.path} has no links.")
    (rates, of_rates), (lengths, of_lengths) = link_rates(table, keys), link_lengths(table, keys)
    links = []
    for row, rate, length in zip(table.rows, rates, lengths):
        start, end = names.get(row.start, row.start), names.get(row.end, row.end)
        links.append((start, end, rate, length))
        if row.two_way:
            links.append((end, start, rate, length))
    links.sort(key=lambda link: (_in_order(*link[:2]), link[2:]))
    entries = (dict(zip(("from", "to", "rate", "length"), link)) for link in links)
    named = dict(zip(pair_names(link[:2] for link in links), entries))
    read_from = f"{table.path.name}: {of_rates}, {of_lengths}"
    return named, f"{read_from}, {parallel:,} in parallel to another" if parallel else read_from


def _nodes(listing: Listing) -> dict[str, Any]:
    linked = (node for row in listing.links.rows for node in (row.start, row.end))
    nodes = {listing.names.get(n, n): listing.nodes.get(n, {}) for n in (*linked, *listing.nodes)}
    return {name: nodes[name] for name in sorted(nodes, key=_in_order)}


def _demands(table: PairTable, names: Mapping[str, str]) -> Demands:
    demands: Demands = {}
    for row, rate in zip(table.rows, table.demands()):
        if rate == 0 or row.start == row.end:
            continue
        origin, destination = (_named(node, names, row.place) for node in (row.start, row.end))
        if (origin, destination) in demands:
            raise InputError(
                f"{row.place}: the demand from '{origin}' to '{destination}' is given twice. "
                "Keep one, or their sum."
            )
        demands[origin, destination] = rate
    if not demands:
        raise InputError(f"{table.path} has no demand above 0 between two different nodes.")
    return {pair: demands[pair] for pair in sorted(demands, key=lambda pair: _in_order(*pair))}


def _file(name: Any, key: str) -> tuple[bytes, Path]:
    path = named_path(name_of(name, key), key)
    try:
        return read_bytes(path, f"{key} file"), path
    except InputError as error:
        raise error_at(name, str(error)) from None


def _with_pairs_named(fields: Any, names: Mapping[str, str]) -> Any:
    """A stream that is typed beside `graph` may give its nodes' ids."""
    if not isinstance(fields, Mapping):
        return fields
    ends = {key: str(node) for key, node in fields.items() if field_name(key) in PAIR}
    if not (names := _names_for(list(ends.values()), names)):
        return fields
    places = {key: getattr(fields[key], "place", "") for key in ends}
    return {**fields, **{key: _named(node, names, places[key]) for key, node in ends.items()}}


def _with_demands(
    top: dict[str, Any], table: PairTable, names: Mapping[str, str]
) -> dict[str, Any]:
    top = with_streams(top, _demands(table, names))
    if "read_from" not in top:
        return top
    return top | {"read_from": f"{top['read_from']}; demands from {table.path.name}"}


def _with_own_demands(top: dict[str, Any], listing: Listing, table: PairTable) -> dict[str, Any]:
    """An undirected graph that lists each pair once means its demands to go both ways."""
    pairs = {(row.start, row.end) for row in table.rows if row.start != row.end}
    is_undirected = all(row.two_way for row in listing.links.rows)
    if not is_undirected or any((end, start) in pairs for start, end in pairs):
        return _with_demands(top, table, listing.names)
    back = [replace(row, start=row.end, end=row.start) for row in table.rows]
    top = _with_demands(top, replace(table, rows=table.rows + back), listing.names)
    return top | {"read_from": f"{top['read_from']}, each both ways"}


def _with_demands_read(top: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    table = recognition.demands_in(*_file(top["demands"], "demands"))
    ends = [node for row in table.rows for node in (row.start, row.end)]
    return _with_demands(top, table, _names_for(ends, names))


def names_demands(top: Mapping[str, Any]) -> bool:
    """Whether `demands` names a file."""
    return given(top, "demands") and field_name(top["demands"]) != UNIFORM


def with_graph_read(top: dict[str, Any]) -> dict[str, Any]:
    """A description with links, nodes and demands in place of the names of their files.

    It must name a file of a graph, or one of demands.
    """
    if "graph" not in top:
        return _with_demands_read(top, {})
    data, path = _file(top["graph"], "graph")
    if not (read := recognition.reader_of(data, path)):
        raise error_at(top["graph"], f"{path} is not {recognition.KNOWN}.")
    listing = read()
    links, read_from = _links(listing, GraphFileKeys.among(top))
    top = {key: value for key, value in top.items() if key not in keys_of(GraphFileKeys)}
    top |= {"read_from": read_from, "nodes": _nodes(listing), "links": links}
    if isinstance(streams := top.get("streams"), Mapping):
        named = {name: _with_pairs_named(own, listing.names) for name, own in streams.items()}
        return top | {"streams": named}
    if "streams" in top or "origin" in top:
        return _with_pairs_named(top, listing.names)
    if names_demands(top):
        return _with_demands_read(top, listing.names)
    if not given(top, "demands") and listing.has_trips_file:
        if not (trips := tntp.beside(path, "trip")):
            raise InputError(
                f"There is no _trips file beside {path}. Put it there, name a file with "
                "network.demands, or set network.demands=uniform."
            )
        return _with_demands(top, tntp.read_trips(read_text(trips, "demands file"), trips), {})
    if not given(top, "demands") and listing.demands:
        return _with_own_demands(top, listing, listing.demands)
    if 1 < len(listing.zones) < len(top["nodes"]):
        top |= {"demands": UNIFORM, "read_from": f"{read_from}; uniform demands between the zones"}
        return with_uniform_streams(top, listing.zones)
    return top | {"demands": UNIFORM, "read_from": f"{read_from}; uniform demands"}
