"""The index policy that `algorithm=search` tunes. With all parameters 0 it is `least_delay`.

A job takes the option with the least index, and a free unit the activity with the largest:

    an option     exp(weight) · its expected delay  +  offset · a mean service there
    an activity   priority  +  length · its waiting jobs per unit  +  exp(urgency) · its first job's
                  wait, in mean services of the server

A pool takes a job of an activity only if `reserve` of its units stay free, for its other queues.
A fraction f of a unit is one that stays free while at most √units · f / (1 − f) of those jobs wait.
"""

from typing import Any

import numpy as np

from rl_routing.network.model import Network, Topology
from rl_routing.policies.rules.context import relative_rates
from rl_routing.policies.rules.pair import RulePair
from rl_routing.support.arrays import Flags, Reals

MOST_EXPONENT = 8.0
RESERVE_STEP = 0.5  # a reserve parameter of 1 holds back this many times √units
# One from minus this to 0 holds back none. Below that it rises again, or a search would get lost
# among values that all do the same.
NO_RESERVE = 0.5


def free_parameters(topology: Topology) -> dict[str, Flags]:
    """By kind of parameter: the options or activities that have one, since it can matter there."""
    is_choice = np.array([junction.is_choice for junction in topology.junctions])
    options = (is_choice[topology.option_junction] & ~topology.turns_away)[: topology.n_options]
    server = topology.activity_server
    has_rivals = np.bincount(server)[server] > 1
    return {
        **dict.fromkeys(("weight", "offset"), options),
        **dict.fromkeys(("priority", "length", "urgency"), has_rivals),
        "reserve": has_rivals & ((topology.units > 1) & ~topology.preemptive)[server],
    }


def parameter_count(topology: Topology) -> int:
    """The length of the vector of parameters."""
    return sum(int(own.sum()) for own in free_parameters(topology).values())


def _by_kind(topology: Topology, vector: Reals) -> dict[str, Reals]:
    found, used = {}, 0
    for kind, is_free in free_parameters(topology).items():
        found[kind] = np.zeros(len(is_free))
        found[kind][is_free] = vector[used : used + is_free.sum()]
        used += int(is_free.sum())
    return found


class IndexPolicy(RulePair):
    """The policy of a vector of parameters, in the order of `free_parameters`."""

    def __init__(self, network: Network, vector: Reals) -> None:
        topology, own = network.topology, _by_kind(network.topology, vector)
        server, services = topology.activity_server, 1 / relative_rates(network)
        units = topology.units[server]
        of_server = (np.bincount(server, services) / np.bincount(server).clip(1))[server]
        of_queue = np.bincount(topology.activity_queue, services) / np.bincount(
            topology.activity_queue
        )
        of_option = np.append(of_queue, 0)[topology.option_queue[: topology.n_options]]
        junction = topology.option_junction[: topology.n_options]
        of_junction = (np.bincount(junction, of_option) / np.bincount(junction))[junction]
        held = np.maximum(own["reserve"], -NO_RESERVE - own["reserve"]).clip(0)
        reserve = np.minimum(RESERVE_STEP * held * np.sqrt(units), units - 1)
        self.values = {
            "weight": np.exp(own["weight"].clip(-MOST_EXPONENT, MOST_EXPONENT)),
            "offset": own["offset"] * of_junction,
            "priority": own["priority"] * of_server,
            "length": own["length"] * of_server / units,
            "urgency": np.exp(own["urgency"].clip(-MOST_EXPONENT, MOST_EXPONENT)),
            "reserve": reserve,
        }
        self._time_unit = 1 / network.arrival_rate
        given: dict[str, Any] = {f"index_{kind}": values for kind, values in self.values.items()}
        given["units_at"] = topology.layout.units.start + 1
        scheduling = "index_with_reserves" if reserve.any() else "index"
        super().__init__(network, "weighted_delay", scheduling, **given)

    def parameters(self) -> dict[str, Any]:
        """The indices' coefficients by option and by activity, in the network's unit of time."""
        in_time = ("offset", "priority", "length")
        return {
            kind: (values * (self._time_unit if kind in in_time else 1)).tolist()
            for kind, values in self.values.items()
            if free_parameters(self.topology)[kind].any()
        }
