"""The cores that other processes leave idle, which scoring may use."""

import os
import time
from typing import NamedTuple

import psutil

SHORTEST_READING, OLDEST_READING = 0.05, 60  # seconds


class _Reading(NamedTuple):
    at: float
    used_by_others: float  # CPU seconds since the machine started


def _read() -> _Reading:
    times = psutil.cpu_times()
    busy = times.user + times.system + getattr(times, "nice", 0.0)
    return _Reading(time.monotonic(), busy - time.process_time())


_last: _Reading | None = None
_idle = 1


def usable_cores() -> int:
    """The cores that this process may run on, within any limit of a container or of SLURM."""
    import joblib  # slow to import

    cores = int(joblib.cpu_count())
    if "SLURM_JOB_ID" in os.environ:  # not every cluster binds a job to its cores
        return min(cores, int(os.environ.get("SLURM_CPUS_PER_TASK", 1)))
    return cores


def idle_cores() -> int:
    """The usable cores that others have left idle since the last call, and at least 1."""
    global _last, _idle
    if _last is None or time.monotonic() - _last.at > OLDEST_READING:
        _last = _read()
        time.sleep(SHORTEST_READING)
    if (now := _read()).at - _last.at >= SHORTEST_READING:
        taken = (now.used_by_others - _last.used_by_others) / (now.at - _last.at)
        _last, _idle = now, max(min(round((os.cpu_count() or 1) - taken), usable_cores()), 1)
    return _idle
