"""Rules that read a table of a Python function's answers, so that it is called once a state."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rl_routing.engine import Packed, Rule, compiled, inlined, row_layout_of
from rl_routing.engine.state_index import (
    StateIndex,
    add_states,
    find,
    find_or_add,
    fingerprint,
    new_state_index,
    with_room,
)
from rl_routing.network.model import Topology
from rl_routing.network.model.events import NO_JUNCTION
from rl_routing.support.arrays import Integers, Reals

TABLE_BYTES = 128 * 2**20
FIRST_STATES = 4096


class Table(NamedTuple):
    """A row of answers for each state that has been seen."""

    states: StateIndex
    width: int
    answers: Reals  # [states, width]


NO_TABLE = Table(states=new_state_index(0, 1).fields, width=1, answers=np.zeros(0))


@inlined
def look_up(table: Table, x: Integers) -> int:
    """The position in `answers` at which a state's row starts, or below 0 if it has none yet."""
    return find(table.states, fingerprint(table.states, x)) * table.width


@lru_cache(maxsize=16)
def _moves(topology: Topology) -> Integers:
    """The pairs of a source and a target between which an arrival or a service moves a job."""
    events = topology.events
    routed = events.clocks[events.junction[events.clocks] != NO_JUNCTION]
    pairs = zip(events.source[routed], events.junction[routed])
    moves = {
        (source, to) for source, junction in pairs for to in topology.junctions[junction].options
    }
    return np.array(sorted(moves))


@compiled
def _add_neighbours(
    index: StateIndex, moves: Integers, outside: int, rows: Integers, count: int
) -> int:
    """Fill `rows` with the new states that are nearest to its first `count`. Returns how far."""
    row = 0
    while row < count < len(rows):
        key = fingerprint(index, rows[row])
        for move in range(len(moves)):
            source, target, size = moves[move, 0], moves[move, 1], index.size[0]
            if count < len(rows) and (source == outside or rows[row, source] > 0):
                moved = key + index.multipliers[target] - index.multipliers[source]
                if find_or_add(index, moved) == size:
                    for column in range(rows.shape[1]):
                        rows[count, column] = rows[row, column]
                    rows[count, source] -= source != outside
                    rows[count, target] += target != outside
                    count += 1
        row += 1
    return count


class TableRule(Rule):
    """A rule whose parameters' `table` is kept filled. A full table starts again, empty.

    `answer` takes rows x. If it reads no units, say `by_jobs`; a batch of under `least_batch`
    states is then filled up with those that may come next.
    """

    def __init__(
        self,
        rule: Rule,
        topology: Topology,
        answer: Callable[[Integers], Reals],
        width: int,
        by_jobs: bool = False,
        least_batch: int = 0,
        most_bytes: int | None = None,
    ) -> None:
        super().__init__(**vars(rule))
        self.topology, self.answer, self.width = topology, answer, width
        self.least_batch = least_batch
        self.unread = row_layout_of(topology).beside_jobs if by_jobs else slice(0)
        self._clear(capacity=(most_bytes or TABLE_BYTES) // (8 * width + 64))

    def _clear(self, capacity: int) -> None:
        self.answers = np.empty((capacity, self.width))
        index = new_state_index(self.topology.n_columns + 1, FIRST_STATES)
        index.fields.multipliers[self.unread] = 0
        self._use(index)

    def _use(self, index: Packed[StateIndex]) -> None:
        self.index = index
        table = Table(states=index.fields, width=self.width, answers=self.answers)
        self.parameters = Packed(self.parameters.fields._replace(table=table))

    def _with_neighbours(self, new: Integers) -> Integers:
        if len(new) >= self.least_batch:
            return new
        rows = np.empty((self.least_batch, new.shape[1]), dtype=np.int64)
        rows[: len(new)] = new
        moves, outside = _moves(self.topology), self.topology.n_buffers
        return rows[: _add_neighbours(self.index.reference, moves, outside, rows, len(new))]

    def supply(self, rows: Integers) -> None:
        """Add the answers for those of these rows that are new."""
        most = max(len(rows), self.least_batch)
        if self.index.fields.size[0] + most > len(self.answers):
            self._clear(capacity=max(len(self.answers), most))
        if (larger := with_room(self.index, most)) is not self.index:
            self._use(larger)
        size = self.index.fields.size[0]
        try:
            new = self._with_neighbours(rows[add_states(self.index, rows)[0]])
            if len(new):
                self.answers[size : size + len(new)] = self.answer(new)
        except BaseException:
            self._clear(len(self.answers))  # the index now names rows that were never written
            raise
