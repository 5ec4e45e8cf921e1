"""`detours`: whether a graph that is routed hop by hop also opens links that lead no closer."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from rl_routing.network.analysis.capacity import FULL_LOAD, capacity
from rl_routing.network.analysis.congestion import least_congestion, least_load_at_nodes
from rl_routing.network.files.description import build_network
from rl_routing.network.files.fields import Fields, error_at, field_name, flag_of, given, respelt
from rl_routing.network.files.mesh import is_mesh
from rl_routing.network.files.saving import describe, detours_by_name
from rl_routing.network.model import Network
from rl_routing.network.model.graph import HOP_BY_HOP, PATHS
from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError


def _without_detours(description: Any, **changes: Any) -> Network:
    top = respelt(description)
    top.update(detours=False, load=None, **changes)
    return build_network(top, "network")


@lru_cache(maxsize=4)
def _shared(description: str) -> Network:
    """One object for all the points of a sweep, so that its linear programs are solved once."""
    return build_network(json.loads(description), "network")


def _has_own_rates(top: Mapping[str, Any]) -> bool:
    """Whether no load scales the demands to what the open links carry, as uniform ones have."""
    return not given(top, "load") and ("streams" in top or given(top, "arrival_rate"))


def _is_on_paths(top: Mapping[str, Any]) -> bool:
    """Whether the graph is sure to be routed on paths, without building the network."""
    if given(top, "routing"):
        return field_name(top["routing"]) == PATHS
    return "origin" in top and not given(top, "read_from")


def _flows_fit(filed: Network, changed: Network) -> bool:
    """Whether overrides have left the links as they were, and have added no pair."""
    before, now = filed.graph, changed.graph
    assert before
    assert now
    layouts = [
        (network.topology.servers, graph.links, [node.through for node in graph.nodes.values()])
        for network, graph in ((filed, before), (changed, now))
    ]
    return layouts[0] == layouts[1] and set(now.pairs) <= set(before.pairs)


def _detours(top: Fields, read_as_filed: Callable[[], Any], is_forced: bool) -> Any:
    """False, or the links to open. True if they are forced open on a graph that takes paths."""
    filed = None
    with suppress(InputError):  # it may be whole only with the overrides
        as_filed = respelt(read_as_filed())
        if not is_forced and not _has_own_rates(as_filed):
            return False
        filed = _without_detours(as_filed, routing=HOP_BY_HOP, most_routes=None)
    if not is_forced and not filed and not _has_own_rates(top):
        return False
    if not is_forced and filed and least_load_at_nodes(filed) >= FULL_LOAD:
        return False
    changed = _without_detours(top)
    if not changed.graph or changed.graph.routing != HOP_BY_HOP:
        return is_forced
    filed = _shared(json.dumps(describe(filed or changed)))
    if not is_forced and capacity(filed).stabilizable:
        return False
    load, flows = least_congestion(filed)
    if not is_forced:
        if load >= FULL_LOAD:
            return False
        warn(
            "Detours are open: the links that lead closer cannot carry the file's demands (load "
            f"{capacity(filed).load:.4g}), but the graph can (load {load:.4g}). Set "
            "network.detours to true or false to decide this yourself."
        )
    if not _flows_fit(filed, changed):
        flows = least_congestion(changed)[1]
    return detours_by_name(flows, changed.topology.servers)


def with_detours_listed(description: Any, read_as_filed: Callable[[], Any]) -> Any:
    """A description with `detours` as false or as a list of links, so that it is decided once.

    `read_as_filed` gives the description before the overrides. Its demands and rates decide, so
    that all the points of a sweep have the same queues.
    """
    if not isinstance(description, Mapping):
        return description
    top = respelt(description)
    if len(top) < len(description) or not ("links" in top or is_mesh(top)):
        return description
    if isinstance(top.get("detours"), Mapping):
        return description
    is_forced = given(top, "detours")
    if is_forced and not flag_of(top["detours"], "detours"):
        return description
    detours = is_forced if _is_on_paths(top) else _detours(top, read_as_filed, is_forced)
    if detours is True:
        raise error_at(top["detours"], "detours also needs network.routing=hop_by_hop.")
    top["detours"] = detours
    return top
