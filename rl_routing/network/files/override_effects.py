"""The refusal of an override that would change nothing."""

from collections.abc import Mapping
from typing import Any

from rl_routing.network.files.fields import flag_of, is_null, respelt
from rl_routing.network.files.overrides import entry_and_rest
from rl_routing.network.model import Network
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.keys import flattened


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
        if rest in ("", "rate", "mean") and serves.any() and topology.own_rate[serves].all():
            queue = topology.queue_names[topology.activity_queue[serves][0]]
            part, where = "queue", f"such as network.queues.{queue}.served_by.{name}"
            if topology.has_routes:
                part, where = "step", "in the routes"
            raise InputError(
                f"network.{path} has no effect: each {part} that '{name}' serves has a rate of its "
                f"own. Change those, {where}."
            )
