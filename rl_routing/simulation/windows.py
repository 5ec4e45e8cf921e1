"""What the verdict keeps of each episode: its backlog over windows of arrivals.

The measured part of an episode is cut into equal *batches*. The network's totals are kept at every
mark, but a buffer has only running sums, so memory does not grow with marks times buffers.
"""

from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from rl_routing.network.model import Topology
from rl_routing.simulation.horizon import Horizon
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Flags, Reals

LEAST_BATCHES = 16  # in an episode
LEAST_IN_ALL = 512  # so that a correlation between batches is known to about 0.04
OPENINGS = 8  # the first half of the measured jobs, the first quarter, and so on


def surely_positive(values: Reals, risk: float) -> Flags:
    """Student's one-sided test of the mean over episodes, for each column."""
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return values.mean(axis=0) > stdtrit(len(values) - 1, 1 - risk) * error


def batch_count(episodes: int) -> int:
    """In each episode. It is a power of 2, so that the longer openings end with a batch."""
    return max(LEAST_BATCHES, 1 << ((LEAST_IN_ALL - 1) // episodes).bit_length())


class BufferBatches:
    """Running sums over the batches' mean backlogs, by buffer."""

    def __init__(self, episodes: int, buffers: int, batches: int) -> None:
        self.batches, self.seen = batches, 0
        self.rise = np.zeros((episodes, buffers))  # the second half's sum less the first's
        self._last = np.zeros((episodes, buffers))
        self._sum, self._squares, self._products, self._ends = np.zeros((4, buffers))

    def add(self, backlog: Reals) -> None:
        total = backlog.sum(axis=0)
        self._sum += total
        self._squares += np.einsum("eb,eb->b", backlog, backlog)
        self._products += np.einsum("eb,eb->b", backlog, self._last)
        if self.seen in (0, self.batches - 1):
            self._ends += total
        self.rise += backlog if 2 * self.seen >= self.batches else -backlog
        self._last, self.seen = backlog, self.seen + 1

    def correlation(self) -> Reals:
        """Of one batch with the next, about the mean of all episodes; 0 if nothing varies."""
        count, pairs = len(self.rise) * self.batches, len(self.rise) * (self.batches - 1)
        mean = self._sum / count
        variance = self._squares / count - mean**2
        covariance = (self._products - mean * (2 * self._sum - self._ends)) / pairs + mean**2
        return covariance / np.where(variance > 1e-13 * mean**2, variance, np.inf)


class Windows:
    """Give `record` the episodes' totals at each of `marks`, in order."""

    def __init__(self, horizon: Horizon, topology: Topology) -> None:
        start, jobs, end = horizon.warmup_jobs, horizon.jobs_per_episode, horizon.total_jobs
        batches = batch_count(horizon.episodes)
        self.horizon, self._topology = horizon, topology
        self.has_batches = jobs >= batches
        self.edges = sorted({start + jobs * edge // batches for edge in range(batches + 1)})
        self.openings = sorted({jobs >> halving for halving in range(1, OPENINGS + 1)} - {0})
        self.marks = {end // 4, end // 2, *self.edges, *(start + n for n in self.openings)}
        self.buffers = BufferBatches(horizon.episodes, topology.n_buffers, batches)
        # By mark, then by episode.
        self.time: dict[int, Reals] = {}
        self.job_time: dict[int, Reals] = {}
        self.cost: dict[int, Reals] = {}
        self._at_edge: tuple[Reals, Reals] | None = None

    def record(self, mark: int, totals: Totals) -> None:
        self.time[mark], self.job_time[mark] = totals.time, totals.job_time.sum(axis=1)
        self.cost[mark] = totals.cost(self._topology)
        if mark in self.edges:
            if self._at_edge:
                time, job_time = self._at_edge
                self.buffers.add((totals.job_time - job_time) / (totals.time - time)[:, None])
            self._at_edge = totals.time, totals.job_time

    def mean_jobs(self, start: int, end: int) -> Reals:
        return (self.job_time[end] - self.job_time[start]) / (self.time[end] - self.time[start])

    def by_batch(self, total: dict[int, Reals]) -> Reals:
        """[episodes, batches]: what each batch added to `time`, `job_time` or `cost`."""
        return np.stack([total[end] - total[start] for start, end in pairwise(self.edges)], axis=1)
