"""The default length of an evaluation, which depends on the network alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.day import peak_load, periods
from rl_routing.network.analysis.reach import steps_to_go
from rl_routing.network.analysis.relaxation import least_batch, mixed_scv
from rl_routing.network.model import Network, Topology

MOST_JOBS = 12_000_000
LEAST_JOBS_A_UNIT = 10_000  # for each unit of a server
# The events that an evaluation may take fall with the square of the choices: with more choices, a
# neural policy meets more new states, and takes longer over each.
EVENTS_TIMES_SQUARED_CHOICES = 9e10
MOST_DAYS = 5000  # that end; each is a row of `episodes.csv`
MOST_EVERY = 10
POINTS_A_DOUBLING = 8  # of a curve, as the iterations double
EPISODES, BATCHES = 40, 16  # an evaluation's default episodes, and the batches in each
PERIODS_A_BATCH = 4
MOST_RAISE = 10  # the largest factor by which a heavy load or a long profile raises the jobs


class Sizes(NamedTuple):
    """The defaults of `evaluation.jobs` and `evaluation.every`."""

    jobs: int
    every: int


def _jobs_for_shape(topology: Topology) -> float:
    """The jobs that the network's size asks for and allows, whatever its load."""
    steps = np.append(steps_to_go(topology), 0)
    starts = topology.junctions[: topology.n_streams]
    events_a_job = 1 + np.mean([steps[list(start.options)].min() for start in starts])
    affordable = EVENTS_TIMES_SQUARED_CHOICES / topology.n_choices**2 / events_a_job
    return min(max(affordable, LEAST_JOBS_A_UNIT * topology.units.sum()), MOST_JOBS)


def _batch_for_verdict(network: Network, longest: float) -> float:
    """The jobs in a batch: twice the least that a verdict needs, so that most runs get one.

    It is at most `longest`, and 0 if even the least is longer than that.
    """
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
    """The default sizes for a network. A heavy load or a long profile raises the jobs."""
    for_shape = _jobs_for_shape(network.topology)
    if network.duration:
        return Sizes(
            math.ceil(min(for_shape, MOST_DAYS * network.jobs_a_day) - 1e-6), MOST_EVERY // 2
        )
    batches = EPISODES * BATCHES
    for_verdict = batches * _batch_for_verdict(network, MOST_RAISE * for_shape / batches)
    jobs = int(float(f"{max(for_shape, for_verdict):.2g}"))
    # A point of the curve usually has a twentieth of the jobs, but two periods in each episode.
    for_point = max(jobs / 20, 2 * EPISODES * (periods(network) or (0,))[0])
    every = max(MOST_JOBS / float(f"{for_shape:.2g}"), for_point / (MOST_JOBS / 20))
    return Sizes(jobs, min(math.ceil(every), MOST_EVERY))


def curve_spacing(network: Network, iteration: int) -> int:
    """The iterations between two points of a curve, by default. It grows with the iterations."""
    every = sizes_for(network).every
    return every << max((iteration // (POINTS_A_DOUBLING * every)).bit_length() - 1, 0)


def sized_settings(network: Network | None) -> dict[str, int]:
    """The default sizes by dotted key, or nothing without a network."""
    sizes = sizes_for(network)._asdict() if network else {}
    return {f"evaluation.{key}": value for key, value in sizes.items()}
