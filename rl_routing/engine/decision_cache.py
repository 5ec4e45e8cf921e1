"""The decision cache: a rule's recent choices that did not depend on a random draw.

A small network keeps returning to the same states, and looking an answer up is several times
cheaper than any rule. An entry is one word: a key's top bits choose the slot, and its other bits
are stored above the choice. So the whole 64-bit key must match.
"""

import numpy as np

from rl_routing.engine.compiler import inlined
from rl_routing.engine.widths import CLASSIC_CHOICE_BITS as CHOICE_BITS
from rl_routing.support.arrays import Integers

SLOT_BITS = max(16, CHOICE_BITS)  # the slot stands for the bits that the choice pushes out
NOT_CACHED = -1


def new_decision_cache() -> Integers:
    """An empty cache."""
    # No real key is expected to end in so many ones.
    return np.full(1 << SLOT_BITS, -1, dtype=np.int64)


@inlined
def _slot(key: int) -> int:
    return (key >> (64 - SLOT_BITS)) & ((1 << SLOT_BITS) - 1)


@inlined
def cached_choice(cache: Integers, key: int) -> int:
    """The choice that is stored under a key, or NOT_CACHED."""
    choice = cache[_slot(key)] ^ (key << CHOICE_BITS)
    return choice if choice >> CHOICE_BITS == 0 else NOT_CACHED


@inlined
def cache_choice(cache: Integers, key: int, choice: int) -> None:
    """Store a choice, in place of whatever was in its slot."""
    cache[_slot(key)] = (key << CHOICE_BITS) | choice
