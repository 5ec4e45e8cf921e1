"""Which states there are, and how many, before any memory is spent on them.

A state is the jobs in each queue and the units on each *held* activity: one whose server is not
preemptive. The cap covers the jobs in *open* queues, which no room limits.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rl_routing.network.model.topology import UNLIMITED, Topology
from rl_routing.solver.merged import state_space
from rl_routing.support.arrays import Flags

Wholes = NDArray[np.signedinteger[Any]]  # those by state are narrow, to save memory

KEY_BITS = 62


def rooms(topology: Topology) -> Wholes:
    """By queue: the most jobs that it can hold."""
    on_server = np.append(topology.server_room, UNLIMITED)[topology.only_server]
    return np.minimum(topology.buffer_room, on_server)


def open_queues(topology: Topology) -> Flags:
    return rooms(topology) == UNLIMITED


def total_room(topology: Topology) -> int:
    """The most jobs in all the queues that are not open."""
    limited = ~open_queues(topology)
    by_server = np.zeros(topology.n_servers + 1, dtype=np.int64)
    np.add.at(by_server, topology.only_server[limited], rooms(topology)[limited])
    return int(np.minimum(by_server, np.append(topology.server_room, UNLIMITED)).sum())


def held_activities(topology: Topology) -> Wholes:
    return np.flatnonzero(~topology.preemptive[topology.activity_server])


def largest_digits(topology: Topology, cap: int) -> Wholes:
    """The most jobs in each queue, then the most units on each held activity."""
    jobs, held = np.where(open_queues(topology), cap, rooms(topology)), held_activities(topology)
    units = topology.units[topology.activity_server[held]]
    return np.append(jobs, np.minimum(units, jobs[topology.activity_queue[held]]))


def fits_a_key(topology: Topology, cap: int) -> bool:
    return bool(np.log2(largest_digits(topology, cap) + 2.0).sum() <= KEY_BITS)


def bytes_per_state(topology: Topology) -> int:
    """At the peak, with the policy's chain and the previous cap's problem."""
    ways = np.where(topology.is_draw, np.diff(topology.option_start), 1)
    after_service = ways[topology.next_junction[topology.activity_queue]].sum()
    moves = ways[: topology.n_streams].sum() + after_service + topology.impatient.sum()
    digits = topology.n_buffers + len(held_activities(topology))
    parts = digits + topology.n_activities + len(topology.junctions) + moves
    return 120 + 24 * int(parts)


def _limits(topology: Topology, cap: int) -> tuple[Flags, Wholes]:
    """[limits, digits] and bounds on sums of: the jobs with no held unit, and the held units."""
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


def _lattice(covers: Flags, bounds: Wholes, most: float) -> Wholes | None:
    """[digits, n]: all the whole vectors within the limits, or None if they are over `most`."""
    found = np.zeros((0, 1), dtype=np.int32)
    for digit, applies in enumerate(covers.T):
        ways = np.full(found.shape[1], 2**31)
        for covered, bound in zip(covers[applies, :digit], bounds[applies]):
            ways = np.minimum(ways, bound + 1 - found[covered].sum(axis=0))
        if ways.sum() > most:
            return None
        values = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - ways, ways)
        found = np.vstack([np.repeat(found, ways, axis=1), values.astype(np.int32)])
    return found


def all_states(topology: Topology, cap: int) -> Wholes:
    """[digits, states], in no order: the jobs in each queue, then the held units."""
    digits = _lattice(*_limits(topology, cap), math.inf)
    assert digits is not None
    for digit, activity in enumerate(held_activities(topology), topology.n_buffers):
        digits[topology.activity_queue[activity]] += digits[digit]
    return digits


@lru_cache(maxsize=64)
def _with_none_waiting(topology: Topology, cap: int, most: int) -> list[int] | None:
    """The states whose open queues hold only jobs with a held unit, by the number of those."""
    covers, bounds = _limits(topology, cap)
    kept = np.append(~open_queues(topology), np.ones(len(held_activities(topology)), dtype=bool))
    found = _lattice(covers[:, kept], bounds, most)
    return None if found is None else np.bincount(found[covers[-1, kept]].sum(axis=0)).tolist()


def count_states(topology: Topology, cap: int, most: int) -> float:
    """Infinite if counting stopped beyond `most`, or if a state does not fit in a key."""
    if not fits_a_key(topology, cap):
        return math.inf
    held_units = int(topology.units[~topology.preemptive].sum())
    counts = _with_none_waiting(topology, min(cap, held_units), most)
    if counts is None:
        return math.inf
    size = int(open_queues(topology).sum())
    return sum(n * state_space.count_states(size, cap - busy) for busy, n in enumerate(counts))
