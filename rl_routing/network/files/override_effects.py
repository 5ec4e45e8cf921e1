"""The refusal of an override that would change nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rl_routing.network.files.fields import field_name, flag_of, is_null, respelt
from rl_routing.network.files.overrides import entry_and_rest
from rl_routing.network.files.time_entries import SHAPE_KEYS
from rl_routing.network.model import Network
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.keys import flattened


def _require_shapes_to_matter(changes: Mapping[str, Any], queues: Any) -> None:
    """Refuse a new shape for a queue whose `served_by` gives every server one."""
    for path in changes if isinstance(queues, Mapping) else ():
        if not path.startswith("queues."):
            continue
        name, rest = entry_and_rest(queues, path.removeprefix("queues."), f"+network.{path}")
        entry = queues.get(name)
        served_by = respelt(entry).get("served_by") if isinstance(entry, Mapping) else None
        if rest not in SHAPE_KEYS or not isinstance(served_by, Mapping):
            continue
        keys = (
            map(field_name, own) if isinstance(own, Mapping) else () for own in served_by.values()
        )
        if all(SHAPE_KEYS.intersection(own) for own in keys):
            raise InputError(
                f"network.{path} has no effect: served_by gives every server a shape of its own. "
                f"Change those, under network.queues.{name}.served_by."
            )


def require_effect(overrides: Mapping[str, Any], description: Any, network: Network) -> None:
    """Refuse an override of the servers that the rest of `description` leaves without effect."""
    topology = network.topology
    changes = {k.lstrip("+"): v for k, v in flattened(overrides).items() if not k.startswith("~")}
    wanted = changes.get("preemptive")
    if not is_null(wanted) and flag_of(wanted, "preemptive") not in topology.preemptive:
        raise InputError(
            "network.preemptive has no effect: every server has its own. Set those, as in "
            f"network.servers.{topology.servers[0]}.preemptive."
        )
    filed = respelt(description).get("servers")
    if not isinstance(filed, Mapping):
        return
    _require_shapes_to_matter(changes, respelt(description).get("queues"))
    numbers = {name: number for number, name in enumerate(topology.servers)}
    for path in changes:
        head, _, below = path.partition(".")
        if head not in ("servers", "links") or not below:
            continue
        name, rest = entry_and_rest(numbers, below, f"+network.{path}")
        serves = topology.activity_server == numbers.get(name)
        if not serves.any() and name not in map(str, filed):
            raise InputError(
                f"network.{path} adds a server that no job comes to. "
                + suggestion(name, map(str, filed))
            )
        has_own, what = topology.own_rate[serves], "rate"
        if rest in SHAPE_KEYS:
            shapes = network.own_services or [None] * topology.n_activities
            gives_rate = rest in ("low", "mode", "high", "samples")
            has_shape = np.array([own is not None for own in shapes])[serves]
            has_own, what = has_shape & (has_own | (not gives_rate)), "shape"
        if rest in ("", "rate", "mean", *SHAPE_KEYS) and serves.any() and has_own.all():
            queue = topology.queue_names[topology.activity_queue[serves][0]]
            part, where = "queue", f"such as network.queues.{queue}.served_by.{name}"
            if topology.has_routes:
                part, where = "step", "in the routes"
            raise InputError(
                f"network.{path} has no effect: each {part} that '{name}' serves has a {what} of "
                f"its own. Change those, {where}."
            )
