"""Telling a file's format from what it holds, and else from its name."""

import re
from collections.abc import Callable
from pathlib import Path

from rl_routing.network.files.graphs import attributed, edge_lists, tntp
from rl_routing.network.files.graphs.listing import Listing, Rows
from rl_routing.support.errors import InputError

Reader = Callable[[str, Path], Listing]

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


def reader_of(text: str, path: Path) -> Reader | None:
    """None for what can only be one of our own network files."""
    suffix = path.suffix.lower()
    if text.startswith(("PK\3\4", "\x1f")) or "\0" in text:
        raise InputError(
            f"{path} is not a text file. Unpack it, or save it as UTF-8: YAML, JSON or CSV."
        )
    if attributed.is_node_link(text):
        return attributed.read_node_link
    if suffix == ".graphml" or (re.match(r"\s*<", text) and "<graphml" in text):
        return attributed.read_graphml
    if suffix == ".gml" or (attributed.GML_START.search(text) and not _OWN_KEY.search(text)):
        return attributed.read_gml
    if suffix == ".tntp" or tntp.is_tntp(text):
        return tntp.read_links
    if suffix in (".csv", ".tsv"):
        return edge_lists.read_edge_list
    if _OWN_KEY.search(text):
        return None
    for pattern, owner in _FOREIGN.items():
        if re.search(pattern, text):
            raise InputError(
                f"{path} is a file of {owner}, and cannot be read. Write the network as in "
                f"docs/networks.md, or give its graph as {KNOWN}."
            )
    if suffix == ".xml":
        return attributed.read_graphml
    return (
        edge_lists.read_edge_list
        if suffix not in (".yaml", ".yml", ".json") and edge_lists.has_header(text)
        else None
    )


def demands_in(text: str, path: Path) -> Rows:
    if path.suffix.lower() == ".tntp" or tntp.is_tntp(text):
        return tntp.read_trips(text, path)
    return edge_lists.read_demands(text, path)
