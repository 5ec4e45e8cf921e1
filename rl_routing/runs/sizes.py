"""How much a network is evaluated unless the user says. It depends on the network alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.reach import steps_to_go
from rl_routing.network.analysis.relaxation import least_batch, mixed_scv, peak_load, periods
from rl_routing.network.model import Network, Topology

MOST_JOBS, LEAST_JOBS_A_UNIT = 12_000_000, 10_000
# With more choices a neural policy meets more new states, and takes longer over each.
EVENTS_TIMES_SQUARED_CHOICES = 9e10
MOST_EVERY = 10
EPISODES, BATCHES = 40, 16  # by default, and in each episode
PERIODS_A_BATCH = 4
MOST_RAISE = 10  # a load or a profile multiplies the jobs by up to this


class Sizes(NamedTuple):
    """The defaults of `evaluation.jobs` and `evaluation.every`."""

    jobs: int
    every: int


def _jobs_for_shape(topology: Topology) -> float:
    steps = np.append(steps_to_go(topology), 0)
    starts = topology.junctions[: topology.n_streams]
    events_a_job = 1 + np.mean([steps[list(start.options)].min() for start in starts])
    affordable = EVENTS_TIMES_SQUARED_CHOICES / topology.n_choices**2 / events_a_job
    return min(max(affordable, LEAST_JOBS_A_UNIT * topology.units.sum()), MOST_JOBS)


def _batch_for_verdict(network: Network, longest: float) -> float:
    """Twice the least, so that most runs are decided; 0 if even the least is over `longest`."""
    found = capacity(network)
    scv = mixed_scv(network)[found.flows.loads.argmax()]
    batch = 2 * least_batch(network, found.load, scv)
    if batch > 2 * longest:
        return 0.0
    if not (repeating := periods(network)):
        return min(batch, longest)
    peak = peak_load(network)
    at_peak = 2 * least_batch(network, peak, scv) if peak < 1 else math.inf
    # Unless jobs are lost, the backlog of a peak may last into the next period.
    whole_periods = repeating[0] * (1 if network.topology.loses_jobs else PERIODS_A_BATCH)
    return min(max(batch, min(at_peak, whole_periods)), longest)


@lru_cache(maxsize=64)
def sizes_for(network: Network) -> Sizes:
    """From the network's shape, and more where its load or a profile needs more for a verdict."""
    for_shape = _jobs_for_shape(network.topology)
    for_verdict = (
        EPISODES
        * BATCHES
        * _batch_for_verdict(network, MOST_RAISE * for_shape / (EPISODES * BATCHES))
    )
    jobs = int(float(f"{max(for_shape, for_verdict):.2g}"))
    # A point of the curve usually has a twentieth of the jobs, but two periods in each episode.
    for_point = max(jobs / 20, 2 * EPISODES * (periods(network) or (0,))[0])
    every = max(MOST_JOBS / float(f"{for_shape:.2g}"), for_point / (MOST_JOBS / 20))
    return Sizes(jobs, min(math.ceil(every), MOST_EVERY))


def sized_settings(network: Network | None) -> dict[str, int]:
    """By dotted key."""
    sizes = sizes_for(network)._asdict() if network else {}
    return {f"evaluation.{key}": value for key, value in sizes.items()}
