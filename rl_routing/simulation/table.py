"""A rule that remembers the answers of a Python function, so that it is called once a state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.simulation.engine.columns import columns_of
from rl_routing.simulation.engine.memory import Packed, view
from rl_routing.simulation.engine.rule import EVERYTHING, UNKNOWN, Rule, draw_by_weight
from rl_routing.simulation.engine.state_index import (
    ABSENT,
    StateIndex,
    add_states,
    find,
    fingerprint,
    new_state_index,
    with_room,
)
from rl_routing.simulation.engine.wiring import Wiring
from rl_routing.support.arrays import Integers, Reals

TABLE_BYTES = 128 * 2**20
FIRST_STATES = 4096


class _Table(NamedTuple):
    states: int  # the address of a StateIndex
    weights: Reals  # [states, choices]


def _decide(
    decision: int, x: Integers, weights: Reals, draw: float, net: Wiring, known: _Table
) -> int:
    index = view(known.states, StateIndex)
    row = find(index, fingerprint(index, x))
    if row == ABSENT:
        return UNKNOWN
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        weights[choice] = known.weights[row * net.n_choices + choice]
    return draw_by_weight(net, decision, weights, draw)


class TableRule(Rule):
    """`weigh` must give illegal choices no weight. A full table starts again, empty."""

    def __init__(
        self, topology: Topology, weigh: Callable[[Integers], Reals], may_idle: bool
    ) -> None:
        self.topology, self.weigh = topology, weigh
        self.columns = columns_of(topology)
        super().__init__(_decide, Packed(_Table(0, np.zeros(0))), EVERYTHING, may_idle)
        self._clear(capacity=TABLE_BYTES // (8 * topology.n_choices + 64))

    def _clear(self, capacity: int) -> None:
        self.weights = np.empty((capacity, self.topology.n_choices))
        self._use(new_state_index(self.columns.key_width, FIRST_STATES))

    def _use(self, index: Packed[StateIndex]) -> None:
        self.index = index
        self.parameters = Packed(_Table(index.address, self.weights), keep=[index])

    def supply(self, rows: Integers) -> None:
        if self.index.fields.size[0] + len(rows) > len(self.weights):
            self._clear(capacity=max(len(self.weights), len(rows)))
        if (larger := with_room(self.index, len(rows))) is not self.index:
            self._use(larger)
        size = self.index.fields.size[0]
        new, _ = add_states(self.index, rows)
        try:
            self.weights[size : size + len(new)] = self.weigh(self.columns.states(rows[new]))
        except BaseException:
            self._clear(len(self.weights))  # the index now names rows that were never written
            raise
