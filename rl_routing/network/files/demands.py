"""`demands`: a stream for each of many pairs of nodes."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from rl_routing.network.analysis.paths import components
from rl_routing.network.files.arrival_entries import ArrivalKeys
from rl_routing.network.files.entries import CostKeys
from rl_routing.network.files.fields import Text, error_at, field_name, given, number_of
from rl_routing.network.files.link_form import GraphKeys
from rl_routing.network.files.schema import keys_of
from rl_routing.network.files.time_entries import TimeKeys
from rl_routing.network.model import limits
from rl_routing.network.model.graph import Graph
from rl_routing.support.parsing import positive

Demands = dict[tuple[str, str], float]  # the rate from each origin to each destination

UNIFORM = "uniform"
UNIFORM_LOAD = 0.7


class DemandKeys(ArrivalKeys, CostKeys):
    """A stream for each of many pairs. `arrival_rate` is their total; the rest holds for each."""

    demands: Any = None


def pair_names(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """A distinct name for each link or stream between these pairs of nodes.

    The names need no quotes in a shell, and a spreadsheet takes none for a date.
    """
    names: dict[str, None] = {}
    for start, end in pairs:
        name = f"{start}_to_{end}"
        numbered = (f"{name}_{number}" if number > 1 else name for number in itertools.count(1))
        names[next(free for free in numbered if free not in names)] = None
    return list(names)


def with_streams(top: Mapping[str, Any], demands: Demands) -> dict[str, Any]:
    """A description with a stream for each demand, in place of the `DemandKeys`."""
    scale = 1.0
    for key in filter(partial(given, top), ("mean", "sd", "arrival_times")):
        raise error_at(
            top[key], f"{key} cannot stand beside demands. Give arrival_rate, and an scv."
        )
    if given(top, "arrival_rate"):
        total = number_of(top["arrival_rate"], "arrival_rate", positive)
        scale = scale if given(top, "load") else total / sum(demands.values())
    shared = {key: top[key] for key in (*keys_of(TimeKeys, CostKeys), "target_wait") if key in top}
    streams = {
        name: {"origin": origin, "destination": destination, "arrival_rate": scale * rate} | shared
        for name, ((origin, destination), rate) in zip(pair_names(demands), demands.items())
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
    """A description with `demands: uniform` written out, between all nodes or all `zones`."""
    if "demands" not in top:
        return top
    if field_name(top["demands"]) != UNIFORM:
        raise error_at(top["demands"], "demands must be uniform, or name a TNTP or CSV file.")
    graph = GraphKeys.among(top).servers_and_graph()[1]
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
    return with_streams(top, dict.fromkeys(itertools.permutations(ends, 2), 1.0))
