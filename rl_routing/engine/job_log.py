"""What single jobs met: sums by period and stream, and histograms with logarithmic bins.

A job is counted when it ends, in the period in which it arrived.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine.compiler import called, inlined
from rl_routing.engine.episode_state import JobLog
from rl_routing.engine.memory import bits_of, shifted
from rl_routing.support.arrays import Integers, Reals

# The sums of a period and a stream. A job has ENDED once it has left, or was kept out. The next
# five count those that LEFT from inside, were LOST, were DELAYED at all, were SERVED to the end,
# and were served IN_TIME. The times are of the jobs that left; ANSWER_TIME is of those served.
SUMS = ENDED, LEFT, LOST, DELAYED, SERVED, IN_TIME, JOB_TIME, WAITED, ANSWER_TIME = range(9)
N_SUMS = len(SUMS)

# A bin's entry holds its count in the low bits, and above them the next bits of its last time.
COUNT_BITS, FINE_BITS = 36, 27
COUNT_MASK, FINE_MASK = (1 << COUNT_BITS) - 1, (1 << FINE_BITS) - 1
SAME_TIME = 1e-9  # a wait below this share of the system time is rounding
CLOCK_ROUNDING = 2e-14  # of the time since an episode began


class Bins(NamedTuple):
    """A histogram's bins: a float's exponent and its first bits. The first stands for 0."""

    dropped_bits: int
    first: int
    size: int

    @classmethod
    def of(cls, bits: int, least_power: int, octaves: int) -> "Bins":
        """The bins of so many bits, for times from 2 ** least_power on."""
        first = int(np.float64(2.0**least_power).view(np.int64)) >> (52 - bits)
        return cls(52 - bits, first, octaves << bits)

    def edges(self) -> Reals:
        """The edges, in mean gaps between arrivals."""
        edges = ((self.first + np.arange(self.size + 1)) << self.dropped_bits).view(np.float64)
        edges[:2] = 0
        return edges

    def last_times(self, entries: Integers, position: int) -> Reals:
        """The last time that each of these entries counted. They are of the bin at `position`."""
        fine = entries >> COUNT_BITS << (self.dropped_bits - FINE_BITS)
        return (((self.first + position) << self.dropped_bits) + fine).view(np.float64)


FINE = Bins.of(7, -44, 88)  # under 0.8% wide
COARSE = Bins.of(5, -16, 40)  # about 3% wide, for the many histograms by period


def counts_of(entries: Integers) -> Integers:
    """The counts that these entries of a histogram hold."""
    return entries & COUNT_MASK


@inlined
def _count(histograms: Integers, number: int, bins: Bins, time: float) -> None:
    bits = bits_of(time)
    position = min(max((bits >> bins.dropped_bits) - bins.first, 0), bins.size - 1)
    entry, fine = (
        number * bins.size + position,
        (bits >> (bins.dropped_bits - FINE_BITS)) & FINE_MASK,
    )
    histograms[entry] = (fine << COUNT_BITS) + (histograms[entry] & COUNT_MASK) + 1


@inlined
def log_kept_out(log: JobLog, stream: int, is_lost: bool) -> None:
    """Count an arrival that joined no queue."""
    sums = shifted(log.sums, (log.period[0] * log.n_streams[0] + stream) * N_SUMS)
    sums[ENDED] += 1
    sums[LOST] += is_lost


@called
def log_job(
    log: JobLog, period: int, stream: int, system_time: float, wait: float, is_served: bool
) -> None:
    """Count a job that has left the network."""
    cell, histogram = period * log.n_streams[0] + stream, stream * log.by_stream[0]
    sums, wait = shifted(log.sums, cell * N_SUMS), wait if wait > SAME_TIME * system_time else 0.0
    sums[ENDED] += 1
    sums[LEFT] += 1
    sums[LOST] += not is_served
    sums[DELAYED] += wait > 0
    sums[JOB_TIME] += system_time
    sums[WAITED] += wait
    _count(log.system_times, histogram, FINE, system_time)
    if is_served:
        sums[SERVED] += 1
        sums[IN_TIME] += wait <= log.target[stream] + SAME_TIME * system_time
        sums[ANSWER_TIME] += wait
        _count(log.waits, histogram, FINE, wait)
        if log.by_period[0]:
            _count(log.period_waits, cell, COARSE, wait)


@called
def close_period(log: JobLog, time: float, busy_time: float) -> None:
    """End the present period, given the time so far and the busy time of all units."""
    log.period_time[log.period[0]] += time - log.closed_at[0]
    log.period_busy_time[log.period[0]] += busy_time - log.busy_until_then[0]
    log.closed_at[0], log.busy_until_then[0] = time, busy_time
    of_day, low, high = (time + log.leeway[0]) % log.day_length[0], 0, log.n_periods[0]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if log.starts[middle] <= of_day else (low, middle)
    log.period[0] = low


# The rest is for the back end `counts`, which has no other record of its jobs.


@inlined
def log_arrival(log: JobLog, route: int, time: float) -> None:
    """Note the time at which a job joined a route."""
    slot, spare = log.last[route], log.free[0]
    # A slot that was never used links to none; the one after it is unused too.
    log.free[0] = log.behind[spare] if log.behind[spare] else spare + 1
    log.arrived[slot], log.behind[slot], log.last[route] = time, spare, spare
    log.in_service[slot] = 0.0


@inlined
def log_service(log: JobLog, queue: int, work_drawn: float) -> None:
    """Note that a queue's first job was served, given all the work that the queue has had."""
    slot = log.head[queue]
    log.in_service[slot] += work_drawn - log.work_done[queue]
    log.head[queue], log.work_done[queue] = log.behind[slot], work_drawn


@inlined
def log_departure(log: JobLog, route: int, stream: int, time: float) -> None:
    """Count the oldest job on a route."""
    slot = log.first[route]
    log.first[route], log.behind[slot], log.free[0] = log.behind[slot], log.free[0], slot
    system_time = time - log.arrived[slot]
    wait = system_time - log.in_service[slot]
    log_job(log, 0, stream, system_time, wait * (wait > CLOCK_ROUNDING * (time + 1e4)), True)
