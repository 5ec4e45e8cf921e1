"""A sample as its distinct states, so that each is scored once however often it was visited."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.simulation.engine.compiler import compiled
from rl_routing.simulation.engine.memory import view
from rl_routing.simulation.engine.state_index import (
    StateIndex,
    find_or_add,
    fingerprint,
    new_state_index,
)
from rl_routing.simulation.engine.wiring import Wiring, wiring_of
from rl_routing.simulation.sample import Sample, apply_move
from rl_routing.support.arrays import Flags, Integers, Shorts

MOST_ENTRIES = 6_000_000  # steps × choices in one part


@dataclass(frozen=True)
class Visits:
    topology: Topology
    states: Integers  # [distinct, buffers]
    own_choice: Flags  # [distinct]: the learner's policy decided, not the shield
    state_of_step: Integers  # [episodes, steps]
    moves: Shorts
    serving: Shorts
    restarts: Flags


@compiled
def _number_states(
    wiring: int,
    index_address: int,
    first: Integers,
    moves: Shorts,
    restarts: Flags,
    states: Integers,
) -> Integers:
    net, index = view(wiring, Wiring), view(index_address, StateIndex)
    x, numbers = np.zeros(net.n_buffers + 1, dtype=np.int64), np.empty(moves.shape, dtype=np.int64)
    for episode in range(moves.shape[0]):
        for buffer in range(net.n_buffers):
            x[buffer] = first[episode, buffer]
        for step in range(moves.shape[1]):
            known = index.size[0]
            numbers[episode, step] = find_or_add(index, fingerprint(index, x))
            if index.size[0] > known:
                for buffer in range(net.n_buffers):
                    states[known, buffer] = x[buffer]
            apply_move(net, x, moves[episode, step], restarts[episode, step])
    return numbers


def visits_in_parts(sample: Sample) -> Iterator[Visits]:
    """Whole episodes at a time, as many as keep an array over states and choices small."""
    topology, (episodes, steps) = sample.topology, sample.moves.shape
    together, wiring = max(MOST_ENTRIES // (steps * topology.n_choices), 1), wiring_of(topology)
    for start in range(0, episodes, together):
        part = slice(start, start + together)
        moves, restarts = sample.moves[part], sample.restarts[part]
        index = new_state_index(topology.n_buffers, moves.size)
        states = np.empty((moves.size, topology.n_buffers), dtype=np.int64)
        numbers = _number_states(
            wiring.address, index.address, sample.first_states[part], moves, restarts, states
        )
        states = states[: index.fields.size[0]]
        own_choice = states.sum(axis=1) <= sample.shield_level
        yield Visits(topology, states, own_choice, numbers, moves, sample.serving[part], restarts)
