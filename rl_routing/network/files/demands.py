"""`demands`: a stream for each of many pairs of nodes."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rl_routing.network.analysis.paths import components
from rl_routing.network.files.document import Text, error_at
from rl_routing.network.files.entries import COST_KEYS, TIME_KEYS, given
from rl_routing.network.files.fields import field_name, number_of
from rl_routing.network.files.link_form import servers_and_graph
from rl_routing.network.model import limits
from rl_routing.network.model.graph import Graph
from rl_routing.support.parsing import positive

UNIFORM = "uniform"
UNIFORM_LOAD = 0.7
OF_EVERY_STREAM = (*TIME_KEYS, *COST_KEYS)


class Demand(NamedTuple):
    origin: str
    destination: str
    rate: float


def pair_names(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """For links and streams. They need no quotes in a shell, and a spreadsheet sees no date."""
    names: dict[str, None] = {}
    for start, end in pairs:
        name = f"{start}_to_{end}"
        numbered = (f"{name}_{number}" if number > 1 else name for number in itertools.count(1))
        names[next(free for free in numbered if free not in names)] = None
    return list(names)


def with_streams(top: Mapping[str, Any], demands: Sequence[Demand]) -> dict[str, Any]:
    """In place of `demands`, and of the keys beside it that hold for every stream."""
    scale = 1.0
    if given(top, "arrival_rate"):
        total = number_of(top["arrival_rate"], "arrival_rate", positive)
        scale = scale if given(top, "load") else total / sum(demand.rate for demand in demands)
    shared = {key: top[key] for key in OF_EVERY_STREAM if key in top}
    streams = {
        name: {"origin": origin, "destination": destination, "arrival_rate": scale * rate} | shared
        for name, (origin, destination, rate) in zip(pair_names(d[:2] for d in demands), demands)
    }
    kept = {k: v for k, v in top.items() if k not in ("demands", "arrival_rate", *shared)}
    return kept | {"streams": streams}


def _check_connected(graph: Graph, nodes: Sequence[str], where: Any) -> None:
    labels = components(graph)
    pieces: dict[int, list[str]] = {}
    for node in nodes:
        pieces.setdefault(labels[node], []).append(node)
    if len(pieces) > 1:
        smallest, *_, largest = sorted(pieces.values(), key=len)
        raise error_at(
            where,
            f"the graph is not connected: it has {len(pieces):,} pieces, and no link joins that of "
            f"'{smallest[0]}' to that of '{largest[0]}'. Uniform demands need one piece. Remove "
            "the others, or name a file of demands with network.demands.",
        )


def with_uniform_streams(top: dict[str, Any], zones: Sequence[str] = ()) -> dict[str, Any]:
    """With equal streams between all nodes, or all `zones`, in place of `demands: uniform`."""
    if "demands" not in top:
        return top
    if field_name(top["demands"]) != UNIFORM:
        raise error_at(top["demands"], "demands must be uniform, or name a TNTP or CSV file.")
    graph = servers_and_graph(top)[1]
    nodes = list(zones or graph.nodes)
    if not 0 < (count := len(nodes) * (len(nodes) - 1)) <= limits.MAX_STREAMS:
        raise error_at(
            top["demands"],
            f"uniform demands between {len(nodes):,} nodes are {count:,} streams; the limit is "
            f"{limits.MAX_STREAMS:,}. Name a file of demands with network.demands.",
        )
    _check_connected(graph, nodes, top["demands"])
    if not given(top, "load") and not given(top, "arrival_rate"):
        top = top | {"load": UNIFORM_LOAD}
    ends = [Text(node) for node in nodes]
    for end in ends:
        end.place = "Under uniform demands"  # nobody typed the pair that a refusal names
    return with_streams(top, [Demand(*pair, 1.0) for pair in itertools.permutations(ends, 2)])
