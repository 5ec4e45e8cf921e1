"""The greedy decisions as a policy."""

import numpy as np

from rl_routing.network.model import Network
from rl_routing.policies.backpressure import Fallback
from rl_routing.policies.base import Policy
from rl_routing.policies.function import FunctionPolicy
from rl_routing.policies.shield import Shielded
from rl_routing.solver.general.counting import count_states, open_queues, total_room
from rl_routing.solver.general.greedy import decide
from rl_routing.solver.general.states import States, find
from rl_routing.solver.problem import handover
from rl_routing.support.arrays import Integers, Reals


class _Lookup:
    """The greedy decisions, as a policy function.

    A server takes the activities that have fewer units than they will have at rest.
    """

    def __init__(self, network: Network, cap: int, values: Reals) -> None:
        if values.shape != (count_states(network.topology, cap, values.size),):
            raise ValueError(f"there are {values.size} values, which do not fit the cap {cap}")
        states = States(network.topology, cap)
        decisions = decide(network, states, np.array(values, dtype=float))
        kept = states.open_jobs <= handover(cap)
        self.topology, self.fallback = network.topology, Fallback(network)
        self.strides, self.largest, self.keys = states.strides, states.largest, states.keys[kept]
        self.columns = states.columns
        self.routed = {junction: options[kept] for junction, options in decisions.routed.items()}
        self.units = decisions.units.T[decisions.rest[kept]]

    def __call__(self, states: Integers) -> Reals:
        topology, rows = self.topology, np.arange(len(states))
        digits = states[:, self.columns]
        places, is_known = find(self.keys, digits @ self.strides)
        is_known &= (digits <= self.largest).all(axis=1)
        weights = np.ones((len(states), topology.n_choices))
        for junction, options in self.routed.items():
            first, last = topology.option_start[junction : junction + 2]
            weights[:, first:last] = 0
            weights[rows, first + options[places]] = 1
        placed = topology.layout.units.of(states) if topology.shows_units else 0
        weights[:, topology.n_options :] = self.units[places] > placed
        # The shield counts all jobs, so beside rooms that are not full it steps in too late.
        if not is_known.all():
            weights[~is_known] = self.fallback.weights(states[~is_known])
        return weights


def looked_up(network: Network, cap: int, values: Reals) -> Policy:
    """The greedy policy, with back-pressure above the handover if any queue is open."""
    topology = network.topology
    policy = FunctionPolicy(topology, _Lookup(network, cap, values), pure=True)
    if not open_queues(topology).any():
        return policy
    return Shielded(policy, network, handover(cap) + total_room(topology))
