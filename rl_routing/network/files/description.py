"""From the description of a network, as a file or the configuration holds it, to the model."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.files.assembly import Draft
from rl_routing.network.files.data_files import with_data_read
from rl_routing.network.files.demands import DemandKeys, with_uniform_streams
from rl_routing.network.files.entries import (
    CommonKeys,
    ServersKey,
    StreamBetweenNodes,
    StreamIntoQueues,
    StreamOnRoutes,
    StreamsKey,
)
from rl_routing.network.files.families import FamilyKeys, family_member
from rl_routing.network.files.fields import check_limit, error_at, respelt
from rl_routing.network.files.graphs.link_numbers import GraphFileKeys
from rl_routing.network.files.graphs.reading import names_demands, with_graph_read
from rl_routing.network.files.link_form import GraphKeys, RoutingKeys, draft_of_links
from rl_routing.network.files.mesh import MeshKeys, is_mesh, with_mesh_links
from rl_routing.network.files.queue_form import QueueFormKeys, check_queues, draft_of_queues
from rl_routing.network.files.route_form import draft_of_routes
from rl_routing.network.files.schema import Entry, keys_of, known_keys, misplaced
from rl_routing.network.model import Network, limits

# Each form's groups of keys, after the keys that tell it from the forms below it.
FORMS: dict[tuple[str, ...], tuple[type[Entry], ...]] = {
    ("graph", "streams"): (GraphFileKeys, RoutingKeys, StreamsKey),
    ("graph", "origin"): (GraphFileKeys, RoutingKeys, StreamBetweenNodes),
    ("graph",): (GraphFileKeys, RoutingKeys, DemandKeys),
    ("family", "size"): (MeshKeys, RoutingKeys, DemandKeys),
    ("family",): (FamilyKeys,),
    ("links", "streams"): (GraphKeys, StreamsKey),
    ("links", "demands"): (GraphKeys, DemandKeys),
    ("links",): (GraphKeys, StreamBetweenNodes),
    ("queues", "streams"): (QueueFormKeys, StreamsKey),
    ("queues",): (QueueFormKeys, StreamIntoQueues),
    ("streams",): (ServersKey, StreamsKey),
    ("routes",): (ServersKey, StreamOnRoutes),
}
TOP_GROUPS: list[type[Entry]] = [CommonKeys, *itertools.chain(*FORMS.values())]
ALL_KEYS = tuple(keys_of(*TOP_GROUPS))


def top_fields(description: Any) -> dict[str, Any]:
    """The top of a description, whose keys are checked against its form."""
    fields = known_keys(description, "the network", ALL_KEYS)
    form = next((keys for keys in FORMS if fields.keys() >= set(keys)), ("routes",))
    if "family" in fields:
        form = ("family", "size") if is_mesh(fields) else ("family",)
    for key, value in fields.items():
        if key not in keys_of(*FORMS[form], CommonKeys):
            advice = misplaced(key) or "Remove one of them."
            raise error_at(value, f"'{key}' cannot stand beside '{form[-1]}'. {advice}")
    return fields


def _check_sizes(network: Network, where: Any) -> None:
    units = sum(pool.count for pool in network.topology.pools)
    check_limit(units, "units in all servers", limits.MAX_UNITS, where)
    shapes = *network.services, *network.gaps, *network.own_services, *network.patiences
    listed = {id(own): own.values for own in shapes if own}.values()
    logs = (times for times in network.arrival_times if times is not None)
    numbers = sum(map(len, [*listed, *logs, *(own.factors for own in network.schedules)]))
    check_limit(numbers, "samples, means, phases and arrival times", limits.MAX_NUMBERS, where)


def _check_rates(network: Network, where: Any) -> None:
    abandoning = network.abandon_rates[network.topology.impatient]
    rates = np.concatenate([network.step_rates, abandoning, [network.arrival_rate]])
    if not rates.max() / limits.MAX_RATE_RATIO <= rates.min():
        raise error_at(
            where,
            f"the rates {rates.min():g} and {rates.max():g} are too far apart to simulate; "
            f"the limit is a factor of {limits.MAX_RATE_RATIO:g}. Are all in one unit of time?",
        )
    phases = sum(len(p.lengths) / p.period for p in network.schedules if p.repeats)
    if phases > limits.MAX_PHASES_PER_ARRIVAL * network.arrival_rate:
        raise error_at(
            where,
            f"the schedules change {phases / network.arrival_rate:,.0f} times for each "
            f"arrival; the limit is {limits.MAX_PHASES_PER_ARRIVAL:,}. Is 'every' in the rates' "
            "unit of time?",
        )


def names_a_graph(description: Any) -> bool:
    """Whether a file or a setting stands for a description's links or streams."""
    fields = respelt(description)
    return "graph" in fields or "demands" in fields or is_mesh(fields)


def with_files_read(description: Any) -> Any:
    """A description with the contents of each file in place of the file's name."""
    if isinstance(description, Mapping) and names_a_graph(description):
        top = top_fields(description)
        if "graph" in top or names_demands(top):
            description = with_graph_read(with_mesh_links(top))
    return with_data_read(description)


def _draft(top: dict[str, Any]) -> Draft:
    if "graph" in top:
        raise error_at(top["graph"], "here the links must be listed, and no file may be named.")
    if "links" in top:
        return draft_of_links(top)
    if "queues" in top:
        return draft_of_queues(top)
    return draft_of_routes(family_member(FamilyKeys.among(top)) if "family" in top else top)


def build_network(description: Any, default_name: str) -> Network:
    """The network of a description. No file is opened, so any that it names must have been read."""
    top = with_uniform_streams(with_mesh_links(top_fields(description)))
    common = CommonKeys.among(top)
    name, preemptive = common.name or default_name, common.preemptive is not False
    network = _draft(top).network(name, preemptive, common.duration)
    _check_sizes(network, top.get("servers", description))
    if "queues" in top:
        check_queues(top, network.topology)
    if "family" in top and (total := FamilyKeys.among(top).arrival_rate):
        network = network.with_arrival_rate(total)
    _check_rates(network, description)
    if common.load and network.arrival_times:
        raise common.error("load", "a load cannot scale arrival_times. Change the servers instead.")
    if common.load:
        network = network.with_arrival_rate(min(common.load * capacity(network).rate, 1e300))
        _check_rates(network, description)
    return network
