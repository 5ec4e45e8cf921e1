"""The policy that is greedy for the values of the merged states."""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import (
    EVERYTHING,
    Packed,
    Rule,
    TopologyArrays,
    draw_smallest,
    inlined,
    is_legal,
    shifted,
)
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.shield import Shielded
from rl_routing.solver.merged.state_space import count_states, merged_queues, numbering
from rl_routing.solver.problem import handover
from rl_routing.support.arrays import Integers, Reals


class Values(NamedTuple):
    """The relative values h, and how the states are numbered."""

    size: int
    terms: Integers
    merged: Integers  # by queue
    rates: Reals  # by choice
    values: Reals


@inlined
def _value(table: Values, suffix: Reals, source: int, target: int) -> float:
    """The value after a job has moved between two merged queues; −1 is the outside."""
    state = 0
    for k in range(table.size):
        jobs = int(suffix[k]) - (k <= source) + (k <= target)
        state += table.terms[jobs * table.size + k]
    return table.values[state]


def decide_greedily(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, table: Values
) -> int:
    """The choice that lowers the value fastest."""
    suffix = shifted(scores, net.n_choices)
    for k in range(table.size):
        suffix[k] = 0
    for queue in range(net.n_buffers):
        suffix[table.merged[queue]] += x[queue]
    for k in range(table.size - 2, -1, -1):
        suffix[k] += suffix[k + 1]
    here = _value(table, suffix, -1, -1)
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        scores[choice] = np.inf
        if is_legal(net, x, choice):
            source = table.merged[net.move_source[choice]]
            target = table.merged[net.move_target[choice]]
            change = _value(table, suffix, source, target) - here
            if decision < net.n_streams or change <= 0:
                scores[choice] = table.rates[choice] * change
    return draw_smallest(net, decision, scores, draw)


def states_in_use(size: int, cap: int) -> int:
    """The number of states with at most one job more than the handover."""
    return count_states(size, handover(cap) + 1)


class _Greedy(Policy):
    """The greedy policy. It is valid only up to the handover, so it never leaves its shield."""

    def __init__(self, network: Network, cap: int, values: Reals) -> None:
        super().__init__(network.topology)
        size = self.topology.n_merged
        if values.shape != (states_in_use(size, cap),):
            raise ValueError(f"there are {values.size} values, which do not fit the cap {cap}")
        self._values = Packed(
            Values(
                size=size,
                terms=numbering(size, cap),
                merged=merged_queues(self.topology),
                rates=network.move_rates,
                values=values,
            )
        )

    def rule(self) -> Rule:
        return Rule(decide_greedily, self._values, EVERYTHING, may_idle=True)


def greedy_policy(network: Network, cap: int, values: Reals) -> Policy:
    """The greedy policy up to the handover, and back-pressure above."""
    return Shielded(_Greedy(network, cap, values), network, handover(cap))
