"""Static priorities: serve the non-empty queue that comes first, and route as `least_loaded`."""

from typing import Any

import numpy as np

from rl_routing.network.model import Network, Topology
from rl_routing.policies.rules.pair import RulePair
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.parsing import whole
from rl_routing.support.sections import Section


def _listed_queue(topology: Topology, entry: Any) -> int:
    if not topology.has_routes and (isinstance(entry, str) or str(entry) in topology.queue_names):
        if str(entry) not in (names := topology.queue_names):
            raise InputError(
                f"algorithm.order: there is no queue '{entry}'. {suggestion(entry, names)}"
            )
        return names.index(str(entry))
    if not isinstance(entry, list | tuple):
        return whole(entry, "a buffer in algorithm.order", 0, topology.n_buffers - 1)
    if len(entry) != 2:
        raise InputError(f"algorithm.order: {entry} must be a pair, [route, step].")
    route = whole(entry[0], "a route in algorithm.order", 1, topology.n_routes)
    queues = topology.route_buffers[route - 1]
    return int(queues[whole(entry[1], "a step in algorithm.order", 1, len(queues)) - 1])


def _listed_ranks(topology: Topology, order: list[Any] | tuple[Any, ...]) -> Reals:
    listed = [_listed_queue(topology, entry) for entry in order]
    if len(set(listed)) < len(listed):
        raise InputError("algorithm.order lists a buffer twice.")
    ranks = np.full(topology.n_buffers, float(len(listed)))
    ranks[listed] = np.arange(len(listed))
    return ranks[topology.activity_queue]


class PrioritySettings(Section):
    """The keys of `algorithm=priority`."""

    order: Any  # a rule's name, or queues; only the network tells which are valid


class Priority(RulePair):
    """`algorithm=priority`. Queues that a list leaves out share the last place."""

    method_version = 2

    def __init__(self, network: Network, settings: PrioritySettings) -> None:
        if isinstance(order := settings.order, list | tuple):
            ranks = _listed_ranks(network.topology, order)
            super().__init__(network, "least_loaded", "given_ranks", rank=ranks)
        elif order in ("c_mu", "last_buffer_first"):
            super().__init__(network, "least_loaded", order)
        else:
            raise InputError(
                "algorithm.order must be c_mu, last_buffer_first or a list of queues, "
                f"but is '{order}'."
            )
