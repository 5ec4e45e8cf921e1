"""GraphML, GML and node-link JSON: graphs with attributes, which NetworkX parses."""

import json
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rl_routing.network.files.graphs.columns import DEMANDS, end_columns, plain_name
from rl_routing.network.files.graphs.listing import Listing, Row, Rows, check_size, node_id
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import finite

RATES = ("rate", "capacity")
LENGTHS = ("length", "dist", "weight")
AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))
GML_START = re.compile(r"(?im)^[ \t]*graph\s*\[")


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {plain_name(key): value for key, value in attributes.items()}


def _position(node: dict[str, Any]) -> dict[str, float]:
    if isinstance(node.get("graphics"), Mapping):
        node = _plain(node["graphics"]) | node
    listed = node.get("pos")
    pairs: list[Any] = [
        re.findall(r"[^\s,()\[\]!]+", listed) if isinstance(listed, str) else listed
    ]
    for pair in [[node.get(x), node.get(y)] for x, y in AXES] + pairs:
        with suppress(TypeError, ValueError, LookupError):  # a position only changes the map
            return {"x": finite(pair[0], "x"), "y": finite(pair[1], "y")}
    return {}


def _names(nodes: dict[str, dict[str, Any]]) -> dict[str, str]:
    """Only if each node has one of its own."""
    for key in ("name", "label"):
        names = {n: node_id(own[key]) for n, own in nodes.items() if own.get(key) is not None}
        if len(set(names.values()) - {""}) == len(nodes):
            return names
    return {}


def _demands(listed: Any) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """From a map of maps, or a list of triples or of records. GraphML holds them as JSON text."""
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


def _own_demands(graph: Any, path: Path) -> Rows | None:
    try:
        rows = [
            Row(f"{path}, the demand from {origin} to {end}", node_id(origin), node_id(end), cells)
            for origin, end, cells in _demands(_plain(graph.graph).get("demands") or [])
        ]
    except (TypeError, ValueError, RecursionError):
        raise InputError(
            f"{path}: its 'demands' must give a rate by origin and destination, as in "
            '{"A": {"B": 2.5}}. Or remove them, and name a file with network.demands.'
        ) from None
    return Rows(path, rows, DEMANDS) if rows else None


def _check_nodes(graph: Any, listed: int, path: Path) -> None:
    """NetworkX would make a new node of a misspelt end, and one node of two with the same id."""
    if 0 < listed < len(graph):
        raise InputError(
            f"{path}: an edge names '{list(graph)[listed]}', which is not among its nodes. "
            "Check the spelling, or add that node."
        )
    if len(graph) < listed:
        raise InputError(f"{path}: each node needs an id of its own.")


def _listing(path: Path, form: str, parse: Callable[[Any], Any]) -> Listing:
    import networkx  # slow to import

    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse(networkx)
    except InputError:
        raise
    except Exception as error:  # its parsers raise whatever bad input leads to
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} cannot be read as {form}: {cause[:200].rstrip('.')}.") from None
    check_size(path, graph.number_of_edges(), len(graph))

    def filled(attributes: Mapping[str, Any], part: str) -> dict[str, Any]:
        defaults = graph.graph.get(f"{part}_default")
        every = (defaults if isinstance(defaults, dict) else {}) | dict(attributes)
        return {str(key): value for key, value in every.items() if value not in (None, "")}

    nodes = {node_id(node): _plain(filled(own, "node")) for node, own in graph.nodes.data()}
    if "" in nodes or len(nodes) < len(graph):
        raise InputError(f"{path}: each node needs an id of its own.")
    rows = [
        Row(
            f"{path}, the edge from {start} to {end}",
            node_id(start),
            node_id(end),
            filled(attributes, "edge"),
            two_way=not graph.is_directed(),
        )
        for start, end, attributes in graph.edges.data()
    ]
    positions = {node: _position(own) for node, own in nodes.items()}
    return Listing(
        Rows(path, rows, RATES, LENGTHS), positions, _names(nodes), _own_demands(graph, path)
    )


def read_graphml(text: str, path: Path) -> Listing:
    if "<!ENTITY" in text:
        raise InputError(
            f"{path} declares XML entities, which may expand without end. Remove them."
        )
    text = re.sub(r"(?s)<!--.*?(-->|\Z)", "", text)
    edges, nodes = (len(re.findall(rf"<{part}\s", text)) for part in ("edge", "node"))
    check_size(path, edges, nodes)
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        raise InputError(f"{path} holds several graphs, or one within another. Keep one.")
    # Edges with equal ids would replace each other, and numbers are read with the other formats'.
    text = re.sub(r"""(<edge\b[^<>]*?)\sid\s*=\s*("[^"]*"|'[^']*')""", r"\1", text.lstrip())
    text = re.sub(r"""(attr\.type\s*=\s*["'])(double|float|long|integer|int)""", r"\1string", text)

    def parse(networkx: Any) -> Any:
        graph = networkx.parse_graphml(text, force_multigraph=True)
        _check_nodes(graph, nodes, path)
        return graph

    return _listing(path, "GraphML", parse)


def read_gml(text: str, path: Path) -> Listing:
    check_size(path, *(len(re.findall(rf"(?i)\b{part}\s*\[", text)) for part in ("edge", "node")))

    def mended(token: re.Match[str]) -> str:
        """NetworkX would read 1e9 as 1, and knows its keys only in lower case."""
        if token["key"]:
            return token[0].lower()
        return f"{token['digits']}.0" if token["digits"] else token[0]

    keys = "graph|node|edge|id|source|target|directed"
    tokens = rf'"[^"]*"|#.*|(?<![\w.])(?P<digits>\d+)(?=[eE][+-]?\d)|\b(?P<key>(?i:{keys}))\b'
    # Files with parallel edges seldom say so.
    text = GML_START.sub(r"\g<0> multigraph 1 ", re.sub(tokens, mended, text), count=1)
    return _listing(path, "GML", lambda nx: nx.parse_gml(text, label=None))


def is_node_link(text: str) -> bool:
    return bool(re.match(r"\s*\{", text) and re.search(r'(?i)"(links|edges)"\s*:\s*\[', text))


def _node_link_graph(networkx: Any, text: str, path: Path) -> Any:
    def with_ids(entry: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        kept = {key: value for key, value in entry.items() if key.lower() not in (*keys, "key")}
        return kept | {k.lower(): node_id(v) for k, v in entry.items() if k.lower() in keys}

    data = _plain(json.loads(text))
    edges, nodes = data.get("edges", data.get("links", [])), data.get("nodes", [])
    check_size(path, len(edges), len(nodes))
    listed = {
        "directed": str(data.get("directed")).lower() in ("true", "1"),
        "graph": {"demands": data.get("demands")} | dict(data.get("graph") or {}),
        "nodes": [
            {"id": str(number)} | with_ids(node if isinstance(node, dict) else {"id": node}, "id")
            for number, node in enumerate(nodes)
        ],
        "edges": [with_ids(edge, "source", "target") for edge in edges],
    }
    graph = networkx.node_link_graph(listed, edges="edges")
    _check_nodes(graph, len(nodes), path)
    return graph


def read_node_link(text: str, path: Path) -> Listing:
    return _listing(path, "node-link JSON", lambda nx: _node_link_graph(nx, text, path))
