"""How fast each queue can be served: the sum of count × rate over its activities."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rl_routing.engine import inlined, row_layout_of
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals

CLOSED = 1e-12  # the speed of a queue with no unit on duty


class Speeds(NamedTuple):
    """By queue, and last for the exit: a fixed part, and the parts that the state gives."""

    fixed: Reals
    varies: int
    start: Integers  # in the next two
    column: Integers  # of x, with a server's units on duty
    rate: Reals


NO_SPEEDS = Speeds(np.zeros(0), 0, *[np.zeros(0)] * 3)  # type: ignore[arg-type]


def speeds_of(topology: Topology, rates: Reals, of_exit: float) -> Speeds:
    """The speeds, given the rate of one unit on each activity."""
    row, pairs = row_layout_of(topology), (topology.activity_queue, topology.activity_server)
    fixed = np.append(np.bincount(pairs[0], row.fixed_units[pairs[1]] * rates), of_exit)
    parts = sparse.csr_array((rates, pairs), (len(fixed), topology.n_servers)) @ row.varying_units
    parts.sort_indices()
    return Speeds(fixed, int(parts.nnz > 0), parts.indptr, parts.indices, parts.data)


@inlined
def speed_now(speeds: Speeds, x: Integers, queue: int) -> float:
    """A queue's speed with the units that are on duty."""
    speed = speeds.fixed[queue]
    if not speeds.varies:
        return speed
    for entry in range(speeds.start[queue], speeds.start[queue + 1]):
        speed += speeds.rate[entry] * x[speeds.column[entry]]
    return max(speed, CLOSED)


def speeds_in(speeds: Speeds, rows: Integers) -> Reals:
    """The same for every queue in each of some rows x."""
    shape = len(speeds.fixed), rows.shape[1]
    parts = sparse.csr_array((speeds.rate, speeds.column, speeds.start), shape)
    return np.maximum(speeds.fixed + rows @ parts.T, CLOSED)
