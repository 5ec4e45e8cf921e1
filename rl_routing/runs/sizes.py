"""How much a network is evaluated unless the user says. It depends on its shape alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rl_routing.network.analysis.reach import steps_to_go
from rl_routing.network.model import Network, Topology

MOST_JOBS, LEAST_JOBS_A_UNIT = 12_000_000, 10_000
# With more choices a neural policy meets more new states, and takes longer over each.
EVENTS_TIMES_SQUARED_CHOICES = 9e10
MOST_EVERY = 10


class Sizes(NamedTuple):
    jobs: int
    every: int


@lru_cache(maxsize=64)
def sizes_for(topology: Topology) -> Sizes:
    steps = np.append(steps_to_go(topology), 0)
    starts = topology.junctions[: topology.n_streams]
    events_a_job = 1 + np.mean([steps[list(start.options)].min() for start in starts])
    affordable = EVENTS_TIMES_SQUARED_CHOICES / topology.n_choices**2 / events_a_job
    wanted = max(affordable, LEAST_JOBS_A_UNIT * topology.units.sum())
    jobs = min(int(float(f"{wanted:.2g}")), MOST_JOBS)
    return Sizes(jobs, min(math.ceil(MOST_JOBS / jobs), MOST_EVERY))


def sized_settings(network: Network | None) -> dict[str, int]:
    """By dotted key."""
    sizes = sizes_for(network.topology)._asdict() if network else {}
    return {f"evaluation.{key}": value for key, value in sizes.items()}
