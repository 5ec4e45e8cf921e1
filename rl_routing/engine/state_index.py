"""A hash index that numbers states in the order in which they are first seen.

A state is known by a 64-bit fingerprint, Σ x_c · (a random word for column c). Among a million
states, two share one with a probability below 1e-7.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.memory import Packed, view
from rl_routing.support.arrays import Integers


class StateIndex(NamedTuple):
    """A hash table from fingerprints to states' numbers, with linear probing."""

    width: int
    mask: int
    multipliers: Integers
    slots: Integers  # pairs: a fingerprint, and its state's number plus 1
    size: Integers  # one element


def random_keys(count: int) -> Integers:
    """Odd random words, the same in every process."""
    return np.random.default_rng(0).integers(-(2**63), 2**63, count) | 1


def new_state_index(width: int, capacity: int) -> Packed[StateIndex]:
    """An empty index, to which the caller may add at most `capacity` states."""
    n_slots = 1 << (2 * capacity - 1).bit_length()
    slots, size = np.zeros(2 * n_slots, dtype=np.int64), np.zeros(1, dtype=np.int64)
    keys = random_keys(width)
    return Packed(
        StateIndex(width=width, mask=n_slots - 1, multipliers=keys, slots=slots, size=size)
    )


@inlined
def fingerprint(index: StateIndex, x: Integers) -> int:
    """The 64-bit key of a state."""
    key = 0
    for column in range(index.width):
        key += x[column] * index.multipliers[column]
    return key


@inlined
def _slot(index: StateIndex, key: int) -> int:
    slot = (key >> 32) & index.mask
    while index.slots[2 * slot] != key and index.slots[2 * slot + 1] != 0:
        slot = (slot + 1) & index.mask
    return slot


@inlined
def find(index: StateIndex, key: int) -> int:
    """The number of the state with this fingerprint, or −1."""
    return index.slots[2 * _slot(index, key) + 1] - 1


@inlined
def find_or_add(index: StateIndex, key: int) -> int:
    """The number of the state with this fingerprint. A new one gets the next number."""
    slot = _slot(index, key)
    if index.slots[2 * slot + 1] == 0:
        index.size[0] += 1
        index.slots[2 * slot], index.slots[2 * slot + 1] = key, index.size[0]
    return index.slots[2 * slot + 1] - 1


@compiled
def _number_states(address: int, states: Integers, numbers: Integers, new: Integers) -> int:
    index, count = view(address, StateIndex), 0
    for position in range(len(states)):
        before = index.size[0]
        numbers[position] = find_or_add(index, fingerprint(index, states[position]))
        new[count] = position
        count += numbers[position] == before
    return count


@compiled
def _copy_slots(slots: Integers, address: int) -> None:
    index = view(address, StateIndex)
    for old in range(0, len(slots), 2):
        if slots[old + 1] != 0:
            new = 2 * _slot(index, slots[old])
            index.slots[new], index.slots[new + 1] = slots[old], slots[old + 1]


def with_room(index: Packed[StateIndex], more: int) -> Packed[StateIndex]:
    """The index, or a copy with room for `more` states. A small one stays in the CPU's cache."""
    old = index.fields
    if 2 * (old.size[0] + more) <= old.mask + 1:
        return index
    larger = new_state_index(old.width, 2 * int(old.size[0] + more))
    larger.fields.size[0] = old.size[0]
    larger.fields.multipliers[:] = old.multipliers
    _copy_slots(old.slots, larger.address)
    return larger


def add_states(index: Packed[StateIndex], states: Integers) -> tuple[Integers, Integers]:
    """Add the states. Returns the positions of those that were new, and every state's number."""
    numbers, new = np.empty((2, len(states)), dtype=np.int64)
    return new[: _number_states(index.address, states, numbers, new)], numbers


def distinct_states(states: Integers) -> tuple[Integers, Integers]:
    """The distinct states, and each state's place among them: an unsorted, faster `np.unique`."""
    new, numbers = add_states(new_state_index(states.shape[1], len(states)), states)
    return states[new], numbers
