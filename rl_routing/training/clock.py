"""The learning clock: wall time in simulation and updates, without compilation."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from rl_routing.support.devices import synchronize

PARTS = ("simulation", "inference", "update")


class LearningClock:
    """A stopwatch that keeps its seconds by part, and leaves out Numba's compilation."""

    def __init__(self, device: str) -> None:
        self.device = device
        self.parts = dict.fromkeys(PARTS, 0.0)
        self._started: float | None = None
        self._compiling = event.TimingListener()

    def _running_time(self) -> float:
        if self._started is None:
            return 0.0
        compiling = self._compiling.duration if self._compiling.done else 0.0
        return time.perf_counter() - self._started - compiling

    @property
    def seconds(self) -> float:
        """The time of all parts, including one that is being timed now."""
        return sum(self.parts.values()) + self._running_time()

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Time a block as this part. It waits for the GPU at both ends."""
        synchronize(self.device)
        # Numba holds this lock while it compiles and while it loads from its cache.
        self._compiling = event.TimingListener()
        with event.install_listener("numba:compiler_lock", self._compiling):
            self._started = time.perf_counter()
            try:
                yield
                synchronize(self.device)
                self.parts[part] += self._running_time()
            finally:
                self._started = None

    def reassign(self, seconds: float, source: str, target: str) -> None:
        """Move seconds from one part to another."""
        seconds = min(seconds, self.parts[source])
        self.parts[source] -= seconds
        self.parts[target] += seconds
