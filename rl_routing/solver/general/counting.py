"""Which states there are, and how many, before any memory is spent on them.

A state's *digits* are the jobs in each queue, and then the units on each held activity. Its *key*
is those digits as one number in a mixed radix.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rl_routing.network.model.structure import UNLIMITED
from rl_routing.network.model.topology import Topology
from rl_routing.solver.merged import state_space
from rl_routing.support.arrays import Flags

Ints = NDArray[np.signedinteger[Any]]  # of any width, since arrays by state must save memory

KEY_BITS = 62


def rooms(topology: Topology) -> Ints:
    """The most jobs that each queue can hold."""
    on_server = np.append(topology.server_room, UNLIMITED)[topology.only_server]
    return np.minimum(topology.buffer_room, on_server)


def open_queues(topology: Topology) -> Flags:
    """Whether each queue is open: neither it nor its server has a room."""
    return rooms(topology) == UNLIMITED


def total_room(topology: Topology) -> int:
    """The most jobs in all the queues that are not open."""
    limited = ~open_queues(topology)
    by_server = np.zeros(topology.n_servers + 1, dtype=np.int64)
    np.add.at(by_server, topology.only_server[limited], rooms(topology)[limited])
    return int(np.minimum(by_server, np.append(topology.server_room, UNLIMITED)).sum())


def held_activities(topology: Topology) -> Ints:
    """The activities whose servers are not preemptive."""
    return np.flatnonzero(~topology.preemptive[topology.activity_server])


def largest_digits(topology: Topology, cap: int) -> Ints:
    """The most jobs in each queue, then the most units on each held activity."""
    jobs, held = np.where(open_queues(topology), cap, rooms(topology)), held_activities(topology)
    units = topology.units[topology.activity_server[held]]
    return np.append(jobs, np.minimum(units, jobs[topology.activity_queue[held]]))


def fits_a_key(topology: Topology, cap: int) -> bool:
    """Whether every state under the cap has a key of at most `KEY_BITS` bits."""
    return bool(np.log2(largest_digits(topology, cap) + 2.0).sum() <= KEY_BITS)


def size_of(topology: Topology) -> str:
    """The numbers of queues and units, in words."""
    return f"{topology.n_buffers:,} queues and {topology.units.sum():,} units"


def bytes_per_state(topology: Topology) -> int:
    """The memory for each state at the peak, with the policy's chain and the previous problem."""
    branches = np.where(topology.is_draw, np.diff(topology.option_start), 1)
    after_service = branches[topology.next_junction[topology.activity_queue]].sum()
    moves = branches[: topology.n_streams].sum() + after_service + topology.impatient.sum()
    digits = topology.n_buffers + len(held_activities(topology))
    parts = digits + topology.n_activities + len(topology.junctions) + moves
    return 120 + 24 * int(parts)


def _limits(topology: Topology, cap: int) -> tuple[Flags, Ints]:
    """The limits on a state, as the digits that each covers, [limits, digits], and its bound.

    Here a queue's digit counts only its jobs without a held unit.
    """
    held, queues = held_activities(topology), np.arange(topology.n_buffers)
    servers = np.arange(topology.n_servers)[:, None]
    queue = np.append(queues, topology.activity_queue[held])
    server = np.append(np.full(len(queues), -1), topology.activity_server[held])
    covers = np.vstack(
        [
            queue == queues[:, None],
            topology.only_server[queue] == servers,
            server == servers,
            open_queues(topology)[queue],
        ]
    )
    bounds = np.concatenate([topology.buffer_room, topology.server_room, topology.units, [cap]])
    return covers[bounds < UNLIMITED], bounds[bounds < UNLIMITED]


def _lattice(covers: Flags, bounds: Ints, most: float) -> Ints | None:
    """All the integer vectors within the limits, [digits, n], or None if they are over `most`."""
    found = np.zeros((0, 1), dtype=np.int32)
    for digit, applies in enumerate(covers.T):
        branches = np.full(found.shape[1], 2**31)
        for covered, bound in zip(covers[applies, :digit], bounds[applies]):
            branches = np.minimum(branches, bound + 1 - found[covered].sum(axis=0))
        if branches.sum() > most:
            return None
        values = np.arange(branches.sum()) - np.repeat(np.cumsum(branches) - branches, branches)
        found = np.vstack([np.repeat(found, branches, axis=1), values.astype(np.int32)])
    return found


def all_states(topology: Topology, cap: int) -> Ints:
    """The digits of all the states under a cap, [digits, states], in no order."""
    digits = _lattice(*_limits(topology, cap), math.inf)
    assert digits is not None
    for digit, activity in enumerate(held_activities(topology), topology.n_buffers):
        digits[topology.activity_queue[activity]] += digits[digit]
    return digits


@lru_cache(maxsize=64)
def _with_none_waiting(topology: Topology, cap: int, most: int) -> list[int] | None:
    """The number of states whose open queues hold only jobs with a held unit, by those jobs."""
    covers, bounds = _limits(topology, cap)
    kept = np.append(~open_queues(topology), np.ones(len(held_activities(topology)), dtype=bool))
    found = _lattice(covers[:, kept], bounds, most)
    return None if found is None else np.bincount(found[covers[-1, kept]].sum(axis=0)).tolist()


def count_states(topology: Topology, cap: int, most: int) -> float:
    """The states under a cap: infinite if counting stopped beyond `most`, or no key is enough."""
    if not fits_a_key(topology, cap):
        return math.inf
    held_units = int(topology.units[~topology.preemptive].sum())
    counts = _with_none_waiting(topology, min(cap, held_units), most)
    if counts is None:
        return math.inf
    size = int(open_queues(topology).sum())
    return sum(n * state_space.count_states(size, cap - busy) for busy, n in enumerate(counts))
