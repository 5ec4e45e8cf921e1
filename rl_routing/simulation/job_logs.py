"""The memory in which the loop logs single jobs, and its sums in the network's unit of time."""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import rounded
from rl_routing.engine.episode_state import JobLog
from rl_routing.engine.job_log import COARSE, FINE, JOB_TIME, N_SUMS
from rl_routing.engine.memory import PackedRows
from rl_routing.network.analysis.day import day_of
from rl_routing.network.model import Network
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Integers, Reals

MOST_HISTOGRAMS = 64  # with more streams, all share one
MOST_BY_PERIOD = 2**14  # histograms, in all the episodes; each takes 10 kB


class JobSums(NamedTuple):
    """Sums over the jobs that have ended, [episodes, periods, streams]; see engine/job_log.py."""

    ended: Reals
    left: Reals
    lost: Reals
    delayed: Reals
    served: Reals
    in_time: Reals
    job_time: Reals
    waited: Reals
    answer_time: Reals


def histograms_of(network: Network) -> int:
    """The histograms of one kind in an episode: one for each stream, or one for all."""
    streams = network.topology.n_streams
    return streams if streams <= MOST_HISTOGRAMS else 1


class JobLogs:
    """The logs of some episodes. `routes` and `jobs` are those that a log itself must follow."""

    def __init__(self, network: Network, episodes: int, routes: int, jobs: int) -> None:
        topology, self.day, self.time_unit = (
            network.topology,
            day_of(network),
            1 / network.arrival_rate,
        )
        starts = self.day.starts * network.arrival_rate if self.day else np.zeros(1)
        self._shape = episodes, len(starts), topology.n_streams
        cells, histograms = len(starts) * topology.n_streams, histograms_of(network)
        by_period = self.day is not None and episodes * cells <= MOST_BY_PERIOD
        sizes = {
            "sums": cells * N_SUMS,
            "target": topology.n_streams,
            **dict.fromkeys(("system_times", "waits"), histograms * FINE.size),
            "period_waits": by_period * cells * COARSE.size,
            **dict.fromkeys(("starts", "period_time", "period_busy_time"), len(starts)),
            **dict.fromkeys(("arrived", "in_service", "behind"), jobs + routes + 2),
            **dict.fromkeys(("first", "last"), routes),
            **dict.fromkeys(("head", "work_done"), topology.n_buffers if jobs else 0),
        }
        self._packed = PackedRows(JobLog, episodes, sizes)
        self.addresses, log = self._packed.addresses, self._packed.fields
        log.n_periods[:], log.n_streams[:] = self._shape[1:]
        log.by_stream[:], log.by_period[:] = histograms > 1, by_period
        log.target[:] = np.nan_to_num(rounded(network.targets * network.arrival_rate), nan=-np.inf)
        length = self.day.length * network.arrival_rate if self.day else np.inf
        lengths = np.diff(starts, append=length)
        # The loop's times are rounded, so it looks up a period a little after its start.
        log.starts[:], log.day_length[:] = starts, np.inf if network.duration else length
        log.leeway[:] = min(lengths[lengths > 0].min() / 2, 1e-5 * (starts[-1] or 1))
        # Each route's list ends in a spare slot, so that it is never empty. Slot 0 stands for none.
        log.first[:] = log.last[:] = 1 + np.arange(routes)
        log.free[:] = 1 + routes
        # [episodes, streams or 1, bins], and [episodes, periods, streams, bins] or None.
        self.system_times: Integers = log.system_times.reshape(episodes, histograms, -1)
        self.waits: Integers = log.waits.reshape(episodes, histograms, -1)
        self.period_waits = log.period_waits.reshape(*self._shape, -1) if by_period else None

    def clear(self, so_far: Totals) -> None:
        """Forget all that was logged."""
        log, count = self._packed.fields, self._shape[0]
        for values in (log.sums, log.system_times, log.waits, log.period_waits):
            values[values > 0] = 0  # a mask leaves unused pages of memory alone
        log.period_time[:] = log.period_busy_time[:] = 0
        log.closed_at[:, 0] = so_far.time[:count] / self.time_unit
        log.busy_until_then[:, 0] = so_far.busy_time[:count].sum(axis=1) / self.time_unit

    def begin_a_day(self) -> None:
        """Go on with episodes that start at time 0 again, and keep the sums."""
        log = self._packed.fields
        log.period[:] = log.closed_at[:] = log.busy_until_then[:] = 0

    def sums(self) -> JobSums:
        """The sums so far."""
        sums = np.moveaxis(self._packed.fields.sums.reshape(*self._shape, N_SUMS), 3, 0).copy()
        sums[JOB_TIME:] *= self.time_unit
        return JobSums(*sums)

    def by_period(self, so_far: Totals | None) -> tuple[Reals, Reals]:
        """Each period's time, and the busy time of all units in it: [episodes, periods].

        The totals `so_far` add the period that is under way.
        """
        log, episodes = self._packed.fields, np.arange(self._shape[0])
        spent, busy = self.time_unit * log.period_time, self.time_unit * log.period_busy_time
        if so_far is None:
            return spent, busy
        present = episodes, log.period[:, 0]
        spent[present] += so_far.time[episodes] - self.time_unit * log.closed_at[:, 0]
        busy[present] += (
            so_far.busy_time[episodes].sum(axis=1) - self.time_unit * log.busy_until_then[:, 0]
        )
        return spent, busy
