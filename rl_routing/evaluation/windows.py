"""What the verdict keeps of each episode: its backlog over windows of arrivals.

The measured part of an episode is cut into equal *batches*. The network's totals are kept at every
mark, but a queue has only running sums, so memory does not grow with marks times queues.
"""

from enum import Enum
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from rl_routing.evaluation.horizon import Horizon
from rl_routing.network.model import Network
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Flags, Reals

OPENINGS = 8  # the first half of the measured jobs, the first quarter, and so on


def surely_positive(values: Reals, risk: float) -> Flags:
    """Student's one-sided test of the mean over episodes, for each column."""
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return values.mean(axis=0) > stdtrit(len(values) - 1, 1 - risk) * error


class SameMean(Enum):
    """Which batches of a settled network have one mean, as an axis of [episodes, batches]."""

    ALL = None
    AT_ONE_TIME = 0  # the batches cover different phases of a period
    IN_ONE_EPISODE = 1  # streams with constant gaps keep the offsets that they started with


def _same_mean(network: Network, horizon: Horizon) -> SameMean:
    if horizon.steps_per_period > 1:
        return SameMean.AT_ONE_TIME
    clockwork = sum(gaps.scv == 0 for gaps in network.gaps)
    keeps_offsets = clockwork > 1 or (clockwork and horizon.step)
    return SameMean.IN_ONE_EPISODE if keeps_offsets else SameMean.ALL


class QueueBatches:
    """Running sums over the batches' mean backlogs, by episode and queue."""

    def __init__(self, episodes: int, queues: int, batches: int, same_mean: SameMean) -> None:
        self.batches, self.seen, self._same_mean = batches, 0, same_mean
        self.rise = np.zeros((episodes, queues))  # the second half's sum less the first's
        self._last, self._sum, self._ends = np.zeros((3, episodes, queues))
        self._squares, self._products, self._size = np.zeros((3, queues))

    def add(self, backlog: Reals) -> None:
        """Take in the next batch's mean backlogs, [episodes, queues]."""
        self.rise += backlog if 2 * self.seen >= self.batches else -backlog
        self._size += backlog.mean(axis=0) / self.batches
        if self._same_mean is SameMean.AT_ONE_TIME:
            backlog = backlog - backlog.mean(axis=0)
        self._sum += backlog
        self._squares += np.einsum("eb,eb->b", backlog, backlog)
        self._products += np.einsum("eb,eb->b", backlog, self._last)
        if self.seen in (0, self.batches - 1):
            self._ends += backlog
        self._last, self.seen = backlog, self.seen + 1

    def correlation(self) -> Reals:
        """The lag-1 autocorrelation of each queue's batch means; 0 if they do not vary."""
        count, pairs = len(self.rise) * self.batches, len(self.rise) * (self.batches - 1)
        mean = self._sum / self.batches
        if self._same_mean is not SameMean.IN_ONE_EPISODE:
            mean = mean.mean(axis=0, keepdims=True)
        squared_mean = (mean**2).mean(axis=0)
        variance = self._squares / count - squared_mean
        crossed = (mean * (2 * self._sum - self._ends)).sum(axis=0)
        covariance = (self._products - crossed) / pairs + squared_mean
        return covariance / np.where(variance > 1e-13 * self._size**2, variance, np.inf)


class Windows:
    """The episodes' totals at the *marks*: the ends of the batches and of other windows.

    An *opening* is a window at the start of the measured part, in which a bias would show.
    """

    def __init__(self, horizon: Horizon, network: Network) -> None:
        start, jobs, end = horizon.warmup_jobs, horizon.jobs_per_episode, horizon.total_jobs
        self.horizon, self._topology, batches = horizon, network.topology, horizon.batches
        self.has_batches, self.same_mean = jobs >= batches, _same_mean(network, horizon)
        self.edges = sorted({start + jobs * edge // batches for edge in range(batches + 1)})
        period = horizon.steps_per_period  # an opening is whole periods too
        lengths = {(jobs // period >> halving) * period for halving in range(1, OPENINGS + 1)}
        self.openings = sorted(lengths - {0})
        self.marks = {end // 4, end // 2, *self.edges, *(start + n for n in self.openings)}
        self.queues = QueueBatches(
            horizon.episodes, network.topology.n_buffers, batches, self.same_mean
        )
        # By mark, then by episode.
        self.time: dict[int, Reals] = {}
        self.job_time: dict[int, Reals] = {}
        # With the waiting costs. Losses are left out: they follow from the backlog, and come in
        # lumps if they are rare.
        self.holding_cost: dict[int, Reals] = {}
        self._at_edge: tuple[Reals, Reals] | None = None

    def record(self, mark: int, totals: Totals) -> None:
        """Keep the episodes' totals at a mark. Call it for each of `marks`, in order."""
        self.time[mark], self.job_time[mark] = totals.time, totals.job_time.sum(axis=1)
        self.holding_cost[mark] = totals.holding_cost(self._topology) + totals.waiting_cost(
            self._topology
        )
        if mark in self.edges:
            if self._at_edge:
                time, job_time = self._at_edge
                self.queues.add((totals.job_time - job_time) / (totals.time - time)[:, None])
            self._at_edge = totals.time, totals.job_time

    def mean_jobs(self, start: int, end: int) -> Reals:
        """Each episode's mean backlog between two marks."""
        return (self.job_time[end] - self.job_time[start]) / (self.time[end] - self.time[start])

    def by_batch(self, total: dict[int, Reals]) -> Reals:
        """What each batch added to `time`, `job_time` or `holding_cost`: [episodes, batches]."""
        return np.stack([total[end] - total[start] for start, end in pairwise(self.edges)], axis=1)
