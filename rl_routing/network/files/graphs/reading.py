"""The files that `graph` and `demands` name, read into links, nodes and streams.

All three are sorted by the nodes' names, so that a graph gives the same digits in every format.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rl_routing.network.files.demands import UNIFORM, Demand, pair_names, with_streams
from rl_routing.network.files.document import Text, error_at, named_path, read_text
from rl_routing.network.files.entries import given
from rl_routing.network.files.fields import field_name, name_of
from rl_routing.network.files.graphs import formats, tntp
from rl_routing.network.files.graphs.columns import demand_numbers, link_numbers
from rl_routing.network.files.graphs.listing import Listing, Rows, check_size
from rl_routing.network.files.link_form import PAIR_KEYS
from rl_routing.network.model import limits
from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import non_negative, positive

FILE_KEYS = ("graph", "rate_from", "length_from")


def _in_order(*names: str) -> list[Any]:
    """2 comes before 10."""
    return [(re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name) for name in names]


def _named(name: str, names: Mapping[str, str], place: str) -> Text:
    text = Text(names.get(name, name))
    text.place = place
    return text


def _names_for(ends: Sequence[str], names: Mapping[str, str]) -> Mapping[str, str]:
    """Outside its file a graph's nodes go by their names, or else by their ids."""
    return {} if set(ends) <= set(names.values()) else names


def _links(listing: Listing, top: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    table, names = listing.links, listing.names
    check_size(table.path, sum(1 + row.two_way for row in table.rows), len(listing.nodes))
    rate_from, length_from = (name_of(top[k], k) if given(top, k) else None for k in FILE_KEYS[1:])
    if all(row.start == row.end for row in table.rows):
        raise InputError(f"{table.path} has no links.")
    rates, of_rates = link_numbers(table, "rate", table.rate_columns, rate_from, positive)
    lengths, of_lengths = link_numbers(
        table, "length", table.length_columns, length_from, non_negative
    )
    links, seen, repeats = [], set[tuple[str, str]](), []
    for row, rate, length in zip(table.rows, rates, lengths):
        start, end = names.get(row.start, row.start), names.get(row.end, row.end)
        ways = {(start, end), (end, start)} if row.two_way else {(start, end)}
        repeats += [row.place] * bool(ways & seen)
        seen |= ways
        links += [(a, b, rate, length) for a, b in ways if a != b]
    if repeats:
        warn(
            f"{repeats[0]} joins the same nodes as an earlier link, and is a server of its own. "
            f"The file has {len(repeats):,} such."
        )
    links.sort(key=lambda link: (_in_order(*link[:2]), link[2:]))
    entries = (dict(zip(("from", "to", "rate", "length"), link)) for link in links)
    named = dict(zip(pair_names(link[:2] for link in links), entries))
    return named, f"{table.path.name}: {of_rates}, {of_lengths}"


def _nodes(listing: Listing) -> dict[str, Any]:
    linked = (node for row in listing.links.rows for node in (row.start, row.end))
    nodes = {listing.names.get(n, n): listing.nodes.get(n, {}) for n in (*linked, *listing.nodes)}
    return {name: nodes[name] for name in sorted(nodes, key=_in_order)}


def _demands(table: Rows, names: Mapping[str, str]) -> list[Demand]:
    demands: dict[tuple[str, str], Demand] = {}
    for row, rate in zip(table.rows, demand_numbers(table, non_negative)):
        if rate == 0 or row.start == row.end:
            continue
        origin, destination = (_named(node, names, row.place) for node in (row.start, row.end))
        if (origin, destination) in demands:
            raise InputError(
                f"{row.place}: the demand from '{origin}' to '{destination}' is given twice. "
                "Keep one, or their sum."
            )
        demands[origin, destination] = Demand(origin, destination, rate)
        if len(demands) > limits.MAX_STREAMS:
            raise InputError(
                f"{table.path} has more demands than the limit of {limits.MAX_STREAMS:,}."
            )
    if not demands:
        raise InputError(f"{table.path} has no demand above 0 between two different nodes.")
    return [demands[pair] for pair in sorted(demands, key=lambda pair: _in_order(*pair))]


def _text_of(name: Any, key: str) -> tuple[str, Path]:
    path = named_path(name_of(name, key), key)
    try:
        return read_text(path, f"{key} file"), path
    except InputError as error:
        raise error_at(name, str(error)) from None


def _with_pairs_named(fields: Any, names: Mapping[str, str]) -> Any:
    """A stream that is typed beside `graph` may give its nodes' ids."""
    if not isinstance(fields, Mapping):
        return fields
    ends = {key: str(node) for key, node in fields.items() if field_name(key) in PAIR_KEYS}
    if not (names := _names_for(list(ends.values()), names)):
        return fields
    places = {key: getattr(fields[key], "place", "") for key in ends}
    return {**fields, **{key: _named(node, names, places[key]) for key, node in ends.items()}}


def _with_demands(top: dict[str, Any], table: Rows, names: Mapping[str, str]) -> dict[str, Any]:
    top = with_streams(top, _demands(table, names))
    if "read_from" not in top:
        return top
    return top | {"read_from": f"{top['read_from']}; demands from {table.path.name}"}


def _with_demands_read(top: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    if not names_demands(top):
        return top
    table = formats.demands_in(*_text_of(top["demands"], "demands"))
    ends = [node for row in table.rows for node in (row.start, row.end)]
    return _with_demands(top, table, _names_for(ends, names))


def names_demands(top: Mapping[str, Any]) -> bool:
    return given(top, "demands") and field_name(top["demands"]) != UNIFORM


def with_graph_read(top: dict[str, Any]) -> dict[str, Any]:
    if "graph" not in top:
        return _with_demands_read(top, {})
    text, path = _text_of(top["graph"], "graph")
    if not (read := formats.reader_of(text, path)):
        raise error_at(
            top["graph"], f"{path} is no TNTP, GraphML, GML, node-link JSON or CSV file."
        )
    listing = read(text, path)
    links, read_from = _links(listing, top)
    top = {key: value for key, value in top.items() if key not in FILE_KEYS}
    top |= {"read_from": read_from, "nodes": _nodes(listing), "links": links}
    if isinstance(streams := top.get("streams"), Mapping):
        named = {name: _with_pairs_named(own, listing.names) for name, own in streams.items()}
        return top | {"streams": named}
    if "streams" in top or "origin" in top:
        return _with_pairs_named(top, listing.names)
    if names_demands(top):
        return _with_demands_read(top, listing.names)
    if not given(top, "demands") and read is tntp.read_links:
        if not (trips := tntp.beside(path, "trip")):
            raise InputError(
                f"There is no _trips file beside {path}. Put it there, name a file with "
                "network.demands, or set network.demands=uniform."
            )
        return _with_demands(top, tntp.read_trips(read_text(trips, "demands file"), trips), {})
    if not given(top, "demands") and listing.demands:
        return _with_demands(top, listing.demands, listing.names)
    return top | {"demands": UNIFORM, "read_from": f"{read_from}; uniform demands"}
