"""Numbering the states of a network's merged queues, those with fewer jobs first.

A state's number is Σ_k C(s_k + K − 1 − k, K − k). It does not depend on the cap. Queues nearer the
exit come first, so every service lowers the number.
"""

import math

import numpy as np

from rl_routing.engine import inlined
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers


def count_states(size: int, cap: int) -> int:
    """The ways to put at most `cap` jobs into `size` queues."""
    return math.comb(cap + size, size) if cap >= 0 else 0


def numbering(size: int, cap: int) -> Integers:
    """The terms of a state's number, [jobs, K]: that of queue k when s_k is so many jobs."""
    return np.array(
        [[count_states(size - k, jobs - 1) for k in range(size)] for jobs in range(cap + 2)]
    )


def merged_queues(topology: Topology) -> Integers:
    """Each queue's merged queue, those with fewer steps to go first; the outside is −1."""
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
