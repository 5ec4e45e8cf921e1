"""GraphML, as its specification defines it.

NetworkX's reader is not used: it ignores a default for all elements, and misreads or refuses an
edge whose direction differs from the graph's.
"""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from rl_routing.network.files.graphs.attributed import edge_row, is_true, listing_of, parsing
from rl_routing.network.files.graphs.listing import Listing, PairRow, check_size
from rl_routing.support.errors import InputError


class _Keys:
    """The attributes that a file declares."""

    def __init__(self, root: Element) -> None:
        keys = root.findall("{*}key")
        self.names = {key.attrib["id"]: key.get("attr.name", key.attrib["id"]) for key in keys}
        self.defaults = [
            (key.get("for", "all"), self.names[key.attrib["id"]], default.strip())
            for key in keys
            if (default := key.findtext("{*}default"))
        ]

    def attributes(self, element: Element, kind: str) -> dict[str, Any]:
        """Those of a node, an edge or the graph, with the defaults for its kind."""
        found = {name: value for domain, name, value in self.defaults if domain in (kind, "all")}
        for data in element.iterfind("{*}data"):
            if text := (data.text or "").strip():
                found[self.names[data.attrib["key"]]] = text
        return found


def _drawn(node: Element) -> dict[str, Any]:
    """The position and the label that the editor yEd gives a node."""
    geometry = node.find(".//{*}Geometry")
    position = {} if geometry is None else {axis: geometry.get(axis) for axis in "xy"}
    return position | {"label": node.findtext(".//{*}NodeLabel")}


def _edge(edge: Element, graph: Element, keys: _Keys, path: Path) -> PairRow:
    word = edge.get("directed", str(graph.get("edgedefault") == "directed"))
    if word.strip().lower() not in ("true", "1", "false", "0"):
        raise InputError(f"{path}: an edge's 'directed' must be true or false, but is '{word}'.")
    ends = edge.attrib["source"], edge.attrib["target"]
    return edge_row(path, is_true(word), *ends, keys.attributes(edge, "edge"))


def read_graphml(data: bytes, path: Path) -> Listing:
    """The graph in a GraphML file."""
    if b"<!ENTITY" in data:
        raise InputError(
            f"{path} declares XML entities, which may expand without end. Remove them."
        )
    with parsing(path, "GraphML"):
        root = ElementTree.fromstring(data.lstrip())
        graphs = root.findall(".//{*}graph")
        if len(graphs) > 1:
            raise InputError(f"{path} holds several graphs, or one within another. Keep one.")
        if not graphs or graphs[0].find("{*}hyperedge") is not None:
            raise ValueError("it has hyperedges" if graphs else "it has no <graph>")
        graph, keys = graphs[0], _Keys(root)
        if graph.get("edgedefault", "undirected") not in ("directed", "undirected"):
            raise ValueError("its 'edgedefault' must be directed or undirected")
        listed_nodes, listed_edges = graph.findall("{*}node"), graph.findall("{*}edge")
        check_size(path, len(listed_edges), len(listed_nodes))
        nodes = [(n.attrib["id"], _drawn(n) | keys.attributes(n, "node")) for n in listed_nodes]
        edges = [_edge(edge, graph, keys, path) for edge in listed_edges]
        own = keys.attributes(graph, "graph")
    return listing_of(path, nodes, edges, own)
