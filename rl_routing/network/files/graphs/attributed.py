"""GML and node-link JSON, and what they share with GraphML: nodes and edges with attributes."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rl_routing.network.files.graphs.headers import end_columns, plain_name
from rl_routing.network.files.graphs.listing import Listing, PairRow, PairTable, check_size, node_id
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import finite

AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))
GML_START = re.compile(r"(?im)^[ \t]*graph\s*\[")


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {plain_name(key): value for key, value in attributes.items()}


def _position(node: dict[str, Any]) -> dict[str, float]:
    if isinstance(node.get("graphics"), Mapping):
        node = _plain(node["graphics"]) | node
    if isinstance(listed := node.get("pos", ()), str):
        listed = re.findall(r"[^\s,()\[\]!]+", listed)
    for pair in [*((node.get(x), node.get(y)) for x, y in AXES), listed]:
        with suppress(TypeError, ValueError, LookupError):  # a position only changes the map
            return {"x": finite(pair[0], "x"), "y": finite(pair[1], "y")}
    return {}


def _names(nodes: dict[str, dict[str, Any]]) -> dict[str, str]:
    """The nodes' names by id, if each node has a distinct one."""
    for key in ("name", "label"):
        names = {n: node_id(own[key]) for n, own in nodes.items() if own.get(key) is not None}
        if len(set(names.values()) - {""}) == len(nodes):
            return names
    return {}


def _demands(listed: Any) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """The demands in a map of maps, or in a list of triples or records, or in JSON text."""
    listed = json.loads(listed) if isinstance(listed, str) else listed
    if isinstance(listed, Mapping) and all(isinstance(own, Mapping) for own in listed.values()):
        listed = [(origin, *entry) for origin, own in listed.items() for entry in own.items()]
    for entry in [listed] if isinstance(listed, Mapping) else listed:
        if isinstance(entry, Mapping):
            cells, keys = dict(entry), list(entry)
            origin, destination = (cells.pop(keys[n]) for (n,) in end_columns(keys))
            yield origin, destination, cells
        else:
            origin, destination, rate = entry
            yield origin, destination, {"demands": rate}


def _own_demands(listed: Any, path: Path) -> PairTable | None:
    try:
        rows = [
            PairRow(
                f"{path}, the demand from {origin} to {end}", node_id(origin), node_id(end), cells
            )
            for origin, end, cells in _demands(listed or [])
        ]
    except (TypeError, ValueError, RecursionError):
        raise InputError(
            f"{path}: its 'demands' must give a rate by origin and destination, as in "
            '{"A": {"B": 2.5}}. Or remove them, and name a file with network.demands.'
        ) from None
    return PairTable(path, rows) if rows else None


@contextmanager
def parsing(path: Path, form: str) -> Iterator[None]:
    """A block in which a parser's error, of whatever type, becomes a refusal of the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{error} is missing or unknown" if type(error) is KeyError else str(error)
        raise InputError(f"{path} cannot be read as {form}: {cause[:200].rstrip('.')}.") from None


def is_true(value: Any) -> bool:
    """Whether a file's Boolean is true."""
    return str(value).strip().lower() in ("true", "1")


def _filled(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key): value for key, value in attributes.items() if value not in (None, "")}


def edge_row(path: Path, is_directed: bool, source: Any, target: Any, attributes: Any) -> PairRow:
    """The row of one edge."""
    start, end = node_id(source), node_id(target)
    place = f"{path}, the edge from {start} to {end}"
    return PairRow(place, start, end, _filled(attributes), two_way=not is_directed)


def listing_of(
    path: Path, listed: Sequence[tuple[Any, Mapping[Any, Any]]], edges: list[PairRow], own: Any
) -> Listing:
    """A graph's listing, from its nodes' ids and attributes, its edges and its own attributes."""
    check_size(path, len(edges), len(listed))
    nodes = {node_id(node): _plain(_filled(attributes)) for node, attributes in listed}
    if "" in nodes or len(nodes) < len(listed):
        raise InputError(f"{path}: each node needs an id of its own.")
    for node in (node for row in edges for node in (row.start, row.end)):
        if nodes and node not in nodes:
            raise InputError(
                f"{path}: an edge names '{node}', which is not among its nodes. "
                "Check the spelling, or add that node."
            )
    positions = {node: _position(attributes) for node, attributes in nodes.items()}
    demands = _own_demands(_plain(own).get("demands"), path)
    return Listing(PairTable(path, edges), positions, _names(nodes), demands)


def read_gml(text: str, path: Path) -> Listing:
    """The graph in a GML file, which NetworkX parses."""
    import networkx  # slow to import

    check_size(path, *(len(re.findall(rf"(?i)\b{part}\s*\[", text)) for part in ("edge", "node")))

    def mended(token: re.Match[str]) -> str:
        """NetworkX would read 1e9 as 1, and knows its keys only in lower case."""
        if token["key"]:
            return token[0].lower().replace("directed", "is_directed")
        return f"{token['digits']}.0" if token["digits"] else token[0]

    keys = "graph|node|edge|id|source|target|directed"
    tokens = rf'"[^"]*"|#.*|(?<![\w.])(?P<digits>\d+)(?=[eE][+-]?\d)|\b(?P<key>(?i:{keys}))\b'
    # As a directed multigraph, it keeps parallel edges and the order of each edge's ends.
    text = re.sub(tokens, mended, text.replace("\xa0", " "))
    text = GML_START.sub(r"\g<0> multigraph 1 directed 1 ", text, count=1)
    with parsing(path, "GML"):
        graph = networkx.parse_gml(text, label=None)
    is_directed = is_true(graph.graph.get("is_directed"))
    edges = [edge_row(path, is_directed, *edge) for edge in graph.edges.data()]
    return listing_of(path, list(graph.nodes.data()), edges, graph.graph)


def is_node_link(text: str) -> bool:
    """Whether the text is JSON with a list of edges."""
    return bool(re.match(r"\s*\{", text) and re.search(r'(?i)"(links|edges)"\s*:\s*\[', text))


def read_node_link(text: str, path: Path) -> Listing:
    """The graph in a file of node-link JSON, as NetworkX and D3 write it."""

    def taken(entry: Mapping[str, Any], *keys: str) -> tuple[Any, ...]:
        """The values of these keys, in any letter case, and then the other attributes."""
        lowered = {key.strip().lower(): value for key, value in entry.items()}
        rest = {key: value for key, value in entry.items() if key.strip().lower() not in keys}
        return *(lowered[key] for key in keys), rest

    with parsing(path, "node-link JSON"):
        data = _plain(json.loads(text))
        is_directed = is_true(data.get("directed"))
        edges = [
            edge_row(path, is_directed, *taken(edge, "source", "target"))
            for edge in data.get("edges", data.get("links", []))
        ]
        nodes = [
            taken({"id": number} | (node if isinstance(node, dict) else {"id": node}), "id")
            for number, node in enumerate(data.get("nodes", []))
        ]
        own = {"demands": data.get("demands")} | dict(data.get("graph") or {})
    return listing_of(path, nodes, edges, own)
