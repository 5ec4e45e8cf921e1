"""Numbering the states of a network's merged buffers, those with fewer jobs first.

With s_k the jobs in buffers k and up, a state's number is Σ_k C(s_k + K − 1 − k, K − k). It does
not depend on the cap. Buffers nearer the exit come first, so every service lowers the number.
"""

import math
from typing import NamedTuple

import numpy as np

from rl_routing.engine import inlined
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers


class Numbering(NamedTuple):
    size: int  # K
    terms: Integers  # [jobs, K]: buffer k's term of the number when s_k = jobs


def count_states(size: int, cap: int) -> int:
    return math.comb(cap + size, size) if cap >= 0 else 0


def numbering(size: int, cap: int) -> Numbering:
    terms = [[count_states(size - k, jobs - 1) for k in range(size)] for jobs in range(cap + 2)]
    return Numbering(size, np.array(terms))


def solver_buffers(topology: Topology) -> Integers:
    """Each buffer's merged buffer, those with fewer steps to go first; the outside is −1."""
    steps_to_go = np.bincount(topology.buffer_route)[topology.buffer_route] - topology.buffer_step
    _, place = np.unique(
        steps_to_go * topology.n_buffers + topology.merged_buffer, return_inverse=True
    )
    return np.append(place, -1)


@inlined
def next_state(suffix: Integers, size: int) -> None:
    """Step the sums s_k to the next state. `suffix[size]` stays 0."""
    k = size - 1
    while k > 0 and suffix[k] == suffix[k - 1]:
        suffix[k] = 0
        k -= 1
    suffix[k] += 1
