"""From the description of a network, as a file or the configuration holds it, to the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.files.assembly import Draft
from rl_routing.network.files.demands import with_uniform_streams
from rl_routing.network.files.document import error_at
from rl_routing.network.files.entries import (
    ARRIVAL_KEYS,
    COST_KEYS,
    given,
    servers_of,
    stream_entries,
)
from rl_routing.network.files.families import FAMILY_KEYS, family_member
from rl_routing.network.files.fields import field_name, fields_of, misplaced, name_of, number_of
from rl_routing.network.files.graphs.reading import FILE_KEYS, names_demands, with_graph_read
from rl_routing.network.files.link_form import (
    GRAPH_KEYS,
    PAIR_KEYS,
    ROUTING_KEYS,
    draft_of_links,
)
from rl_routing.network.files.mesh import MESH_KEYS, is_mesh, with_mesh_links
from rl_routing.network.files.queue_form import check_queues, draft_of_queues
from rl_routing.network.files.route_form import draft_of_routes
from rl_routing.network.files.sample_files import with_samples_read
from rl_routing.network.model import Network, limits
from rl_routing.support.parsing import positive

# By the keys that tell a form from the others: the keys that it needs, and those that it may have.
STREAM_KEYS = (*ARRIVAL_KEYS, *COST_KEYS)
OF_GRAPH_FILES = (*FILE_KEYS, *ROUTING_KEYS)
FORMS = {
    ("graph", "streams"): (("graph", "streams"), OF_GRAPH_FILES),
    ("graph", "origin"): (("graph", *PAIR_KEYS), (*OF_GRAPH_FILES, *STREAM_KEYS)),
    ("graph",): (("graph",), (*OF_GRAPH_FILES, "demands", *STREAM_KEYS)),
    ("family", "size"): (
        ("family", "size"),
        (*MESH_KEYS, *ROUTING_KEYS, "demands", *STREAM_KEYS),
    ),
    ("family",): (("family",), (*FAMILY_KEYS, "arrival_rate")),
    ("links", "streams"): (("links", "streams"), GRAPH_KEYS),
    ("links", "demands"): (("links", "demands"), (*GRAPH_KEYS, *STREAM_KEYS)),
    ("links",): (("links", *PAIR_KEYS), (*GRAPH_KEYS, *STREAM_KEYS)),
    ("queues", "streams"): (("servers", "queues", "streams"), ()),
    ("queues",): (("servers", "queues", "enters"), ARRIVAL_KEYS),
    ("streams",): (("servers", "streams"), ()),
    ("routes",): (("servers", "routes"), STREAM_KEYS),
}
OF_EVERY_FORM = ("name", "load", "preemptive", "time_unit")
ALL_KEYS = (
    *dict.fromkeys(k for form in FORMS.values() for keys in form for k in keys),
    *OF_EVERY_FORM,
)


def top_fields(description: Any) -> dict[str, Any]:
    fields = fields_of(description, "the network", (), ALL_KEYS)
    form = next((keys for keys in FORMS if fields.keys() >= set(keys)), ("routes",))
    if "family" in fields:
        form = ("family", "size") if is_mesh(fields) else ("family",)
    needed, optional = FORMS[form]
    for key, value in fields.items():
        if key not in (*needed, *optional, *OF_EVERY_FORM):
            advice = misplaced(key) or "Remove one of them."
            raise error_at(value, f"'{key}' cannot stand beside '{form[-1]}'. {advice}")
    return fields_of(description, "the network", needed, (*optional, *OF_EVERY_FORM))


def _check_sizes(network: Network, where: Any) -> None:
    listed = [times.values for times in (*network.services, *network.gaps)]
    numbers = sum(map(len, [*listed, *(profile.factors for profile in network.profiles)]))
    for what, count, limit in (
        (
            "units in all servers",
            sum(pool.count for pool in network.topology.pools),
            limits.MAX_UNITS,
        ),
        ("samples, means and phases", numbers, limits.MAX_SAMPLES),
    ):
        if count > limit:
            raise error_at(where, f"there are {count:,} {what}; the limit is {limit:,}.")


def _check_rates(network: Network, where: Any) -> None:
    abandoning = network.abandon_rates[network.topology.impatient]
    rates = np.concatenate([network.step_rates, abandoning, [network.arrival_rate]])
    if not rates.max() / limits.MAX_RATE_RATIO <= rates.min():
        raise error_at(
            where,
            f"the rates {rates.min():g} and {rates.max():g} are too far apart to simulate; "
            f"the limit is a factor of {limits.MAX_RATE_RATIO:g}. Are all in one unit of time?",
        )
    phases = sum(len(p.lengths) / p.period for p in network.profiles if p.repeats)
    if phases > limits.MAX_PHASES_PER_ARRIVAL * network.arrival_rate:
        raise error_at(
            where,
            f"the profiles change {phases / network.arrival_rate:,.0f} times for each arrival; the "
            f"limit is {limits.MAX_PHASES_PER_ARRIVAL:,}. Is 'every' in the rates' unit of time?",
        )


def names_a_graph(description: Any) -> bool:
    """Whether a file or a setting stands for its links or its streams."""
    fields = {field_name(key): value for key, value in description.items()}
    return "graph" in fields or "demands" in fields or is_mesh(fields)


def with_files_read(description: Any) -> Any:
    """With what each file holds in place of its name."""
    if isinstance(description, Mapping) and names_a_graph(description):
        top = top_fields(description)
        if "graph" in top or names_demands(top):
            description = with_graph_read(with_mesh_links(top))
    return with_samples_read(description)


def _draft(top: dict[str, Any]) -> Draft:
    if "graph" in top:
        raise error_at(top["graph"], "here the links must be listed, and no file may be named.")
    if "links" in top:
        return draft_of_links(top)
    if "queues" in top:
        return draft_of_queues(top)
    top = top | family_member(top) if "family" in top else top
    servers, streams = servers_of(top), stream_entries(top, ("routes",), COST_KEYS)
    return draft_of_routes(servers, streams, top.get("streams", top.get("routes")))


def build_network(description: Any, default_name: str) -> Network:
    """It opens no file, so those that a description names must have been read."""
    top = with_uniform_streams(with_mesh_links(top_fields(description)))
    name = name_of(top["name"], "name") if given(top, "name") else default_name
    network = _draft(top).network(name)
    _check_sizes(network, top.get("servers", description))
    if "queues" in top:
        check_queues(top, network.topology)
    if "family" in top and given(top, "arrival_rate"):
        network = network.with_arrival_rate(
            number_of(top["arrival_rate"], "arrival_rate", positive)
        )
    _check_rates(network, description)
    if given(top, "load"):
        load = number_of(top["load"], "network.load", positive)
        network = network.with_arrival_rate(min(load * capacity(network).rate, 1e300))
        _check_rates(network, description)
    return network
