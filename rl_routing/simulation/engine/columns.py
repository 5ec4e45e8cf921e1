"""The row of integers that a rule reads, and how it relates to a policy's state.

It starts with the jobs in each queue and a 0 for the outside. Where single jobs are followed, the
state's other columns come next, and then what can be derived from them.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.network.model.frozen import numbered
from rl_routing.network.model.topology import Topology
from rl_routing.support.arrays import Integers

FACTOR_SCALE = 1e9  # an arrival factor is held as a whole number of billionths


@dataclass(frozen=True)
class Columns:
    topology: Topology
    serves: Any  # sparse [servers, queues]
    crew: Integers  # by queue; those with the same servers have one crew
    crowds: Any  # sparse [queues, crews]: a queue counts towards the crowd of these
    # Where each part starts.
    units: int  # by activity
    factors: int  # by varying stream
    waiting: int  # by queue
    held: int  # by server, in the queues that it serves alone; one more for the shared ones
    crowd: int  # by crew
    width: int

    @property
    def key_width(self) -> int:
        """Of the part that is a policy's state."""
        topology = self.topology
        return topology.n_columns + (topology.n_columns > topology.n_buffers)

    @property
    def beside_jobs(self) -> slice:
        """Of that part: the outside, and any units."""
        topology = self.topology
        units = topology.n_activities * topology.shows_units
        return slice(topology.n_buffers, topology.n_buffers + 1 + units)

    def states(self, rows: Integers) -> Any:
        """Integers, unless there are arrival factors."""
        topology = self.topology
        states: Any = np.delete(rows[:, : topology.n_columns + 1], topology.n_buffers, axis=1)
        if not topology.varying_streams:
            return states
        states = states.astype(float)
        states[:, -len(topology.varying_streams) :] /= FACTOR_SCALE
        return states

    def rows(self, states: Any) -> Integers:
        topology, jobs = self.topology, self.topology.jobs(states)
        rows = np.zeros((len(states), self.width), dtype=np.int64)
        rows[:, : topology.n_buffers] = jobs
        if topology.shows_units:
            units = states[:, topology.n_buffers : topology.n_buffers + topology.n_activities]
            rows[:, self.units : self.units + topology.n_activities] = units
        if varying := len(topology.varying_streams):
            rows[:, self.factors : self.factors + varying] = np.rint(
                FACTOR_SCALE * states[:, -varying:]
            )
        rows[:, self.waiting : self.held] = topology.waiting(states)
        np.add.at(rows.T, self.held + topology.only_server, jobs.T)
        rows[:, self.crowd :] = jobs @ self.crowds
        return rows


@lru_cache(maxsize=16)
def columns_of(topology: Topology) -> Columns:
    pairs = topology.activity_server, topology.activity_queue
    shape = topology.n_servers, topology.n_buffers
    serves = sparse.csc_array((np.ones(topology.n_activities, dtype=np.int64), pairs), shape=shape)
    crew = numbered(map(tuple, np.split(serves.indices, serves.indptr[1:-1])))
    members = serves[:, np.unique(crew, return_index=True)[1]]
    crowds = sparse.csr_array((serves.T @ members) > 0).astype(np.int64)
    first, varying = topology.n_buffers + 1, len(topology.varying_streams)
    units, factors = (
        (first, first + topology.n_activities) if topology.shows_units else (first + varying, first)
    )
    waiting = first + topology.n_activities + varying
    held = waiting + topology.n_buffers
    crowd = held + topology.n_servers + 1
    return Columns(
        topology,
        serves,
        crew,
        crowds,
        units,
        factors,
        waiting,
        held,
        crowd,
        crowd + crowds.shape[1],
    )
