"""Telling a file's format from what it holds, and else from its name."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rl_routing.network.files.document import text_of
from rl_routing.network.files.graphs import attributed, edge_lists, graphml, tntp
from rl_routing.network.files.graphs.listing import Listing, PairTable
from rl_routing.support.errors import InputError

Reader = Callable[[], Listing]

_OWN_KEY = re.compile(r"(?i)\b(routes|links|queues|streams|family|graph)[\"']?\s*:")
# By what only such a file holds.
_FOREIGN = {
    r"(?i)\b(arrival_distributions|service_distributions|number_of_servers)\b": "the simulator Ciw",
    r"\b(lam_type|lam_params|queue_event_options)\b": "the simulator QGym",
    r"<sim\b|<archive\b": "the simulator JMT",
    r"<net\b": "the simulator SUMO",
    r"matsim\.org": "the simulator MATSim",
    r"\?SNDlib native|sndlib\.zib\.de/network": "SNDlib",
}
KNOWN = "TNTP, GraphML, GML, node-link JSON or a CSV edge list"


def _refuse_foreign(data: bytes, path: Path) -> None:
    for pattern, owner in _FOREIGN.items():
        if re.search(pattern.encode(), data):
            raise InputError(
                f"{path} is a file of {owner}, and cannot be read. Write the network as in "
                f"docs/networks.md, or give its graph as {KNOWN}."
            )


def _text_reader(data: bytes, text: str, path: Path) -> Callable[[str, Path], Listing] | None:
    suffix = path.suffix.lower()
    if attributed.is_node_link(text):
        return attributed.read_node_link
    if suffix == ".gml" or (attributed.GML_START.search(text) and not _OWN_KEY.search(text)):
        return attributed.read_gml
    if tntp.is_tntp(text, path):
        return tntp.read_links
    if suffix in (".csv", ".tsv"):
        return edge_lists.read_edge_list
    if _OWN_KEY.search(text):
        return None
    _refuse_foreign(data, path)
    is_own = suffix in (".yaml", ".yml", ".json") or re.search(r"(?i)\bservers[\"']?\s*:", text)
    return None if is_own else edge_lists.read_edge_list


def reader_of(data: bytes, path: Path) -> Reader | None:
    """A function that reads the graph in a file, or None for one of our own network files."""
    suffix = path.suffix.lower()
    is_graphml = suffix == ".graphml" or (re.match(rb"\W*<[?!g]", data) and b"<graphml" in data)
    if is_graphml or suffix == ".xml":
        if not is_graphml:
            _refuse_foreign(data, path)
        return partial(graphml.read_graphml, data, path)  # XML states its own encoding
    read = _text_reader(data, text := text_of(data, path), path)
    return partial(read, text, path) if read else None


def demands_in(data: bytes, path: Path) -> PairTable:
    """The demands in a TNTP or CSV file."""
    text = text_of(data, path)
    return (tntp.read_trips if tntp.is_tntp(text, path) else edge_lists.read_demands)(text, path)
