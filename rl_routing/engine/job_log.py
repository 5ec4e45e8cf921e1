"""Single jobs' system times, in a histogram of fixed size with logarithmic bins."""

import numpy as np

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import JobLog
from rl_routing.engine.memory import PackedRows, bits_of
from rl_routing.support.arrays import Integers, Reals

# A bin is a float's exponent and first 7 bits, so it is under 0.8% wide.
DROPPED_BITS = 52 - 7
FIRST_BIN = int(np.float64(2.0**-44).view(np.int64)) >> DROPPED_BITS
N_BINS = 88 << 7
# A bin's entry holds its count in the low bits, and above them the next bits of its last time.
COUNT_BITS, FINE_BITS = 36, 27
COUNT_MASK, FINE_MASK = (1 << COUNT_BITS) - 1, (1 << FINE_BITS) - 1


def new_job_logs(
    episodes: int, n_routes: int, most_jobs: int, histograms: int
) -> PackedRows[JobLog]:
    """An empty log for each episode, with room for `most_jobs` jobs."""
    slots = most_jobs + n_routes + 2
    sizes = {"arrived": slots, "behind": slots, "first": n_routes, "last": n_routes}
    logs = PackedRows(JobLog, episodes, {**sizes, "histogram": histograms * N_BINS})
    logs.fields.stride[:] = N_BINS * (histograms > 1)
    # Each route's list ends in a spare slot, so that it is never empty. Slot 0 stands for none.
    logs.fields.first[:] = logs.fields.last[:] = 1 + np.arange(n_routes)
    logs.fields.free[:] = 1 + n_routes
    return logs


@inlined
def log_arrival(log: JobLog, route: int, time: float) -> None:
    """Note the time at which a job joined a route."""
    slot, spare = log.last[route], log.free[0]
    # A slot that was never used links to none; the one after it is unused too.
    log.free[0] = log.behind[spare] if log.behind[spare] else spare + 1
    log.arrived[slot], log.behind[slot], log.last[route] = time, spare, spare


@inlined
def log_time(log: JobLog, stream: int, system_time: float) -> None:
    """Count a system time in its stream's histogram."""
    bits = bits_of(system_time)
    entry = stream * log.stride[0] + min(max((bits >> DROPPED_BITS) - FIRST_BIN, 0), N_BINS - 1)
    fine = (bits >> (DROPPED_BITS - FINE_BITS)) & FINE_MASK
    log.histogram[entry] = (fine << COUNT_BITS) + (log.histogram[entry] & COUNT_MASK) + 1


@inlined
def log_departure(log: JobLog, route: int, stream: int, time: float) -> None:
    """Count the system time of the oldest job on a route."""
    slot = log.first[route]
    log.first[route], log.behind[slot], log.free[0] = log.behind[slot], log.free[0], slot
    log_time(log, stream, time - log.arrived[slot])


def counts_of(entries: Integers) -> Integers:
    """The counts that these entries of a histogram hold."""
    return entries & COUNT_MASK


def last_times(entries: Integers, position: int) -> Reals:
    """The last time that each of these entries counted. They belong to the bin at `position`."""
    fine = entries >> COUNT_BITS << (DROPPED_BITS - FINE_BITS)
    return (((FIRST_BIN + position) << DROPPED_BITS) + fine).view(np.float64)


def bin_edges() -> Reals:
    """The edges of the bins, in mean gaps between arrivals."""
    return ((FIRST_BIN + np.arange(N_BINS + 1)) << DROPPED_BITS).view(np.float64)
