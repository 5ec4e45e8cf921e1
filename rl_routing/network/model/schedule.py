"""A quantity that changes at fixed times: a stream's *profile*, or a server's *roster*."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rl_routing.support.arrays import Integers, Reals


@dataclass(frozen=True)
class Schedule:
    """A value that is constant within each of a sequence of phases."""

    factors: tuple[float, ...]  # each phase's value over the mean
    lengths: tuple[float, ...]
    repeats: bool = True  # if not, the last phase holds for ever

    @cached_property
    def period(self) -> float:
        """The length of all the phases together."""
        return sum(self.lengths)

    @cached_property
    def starts(self) -> Reals:
        """The time at which each phase begins."""
        return np.append(0, np.cumsum(self.lengths)[:-1])

    def _phase_at(self, times: Reals) -> tuple[Any, Integers, Reals]:
        """The whole periods before each time, its phase, and how long that has lasted."""
        periods, times = np.divmod(times, self.period) if self.repeats else (0, times)
        phases = np.searchsorted(self.starts, times, side="right") - 1
        return periods, phases, times - self.starts[phases]

    def at(self, times: Reals) -> Reals:
        """The factor at each time."""
        return np.array(self.factors)[self._phase_at(times)[1]]

    def integral(self, times: Reals) -> Reals:
        """The integral of the factor from 0 to each time."""
        factors, (periods, phases, lasted) = np.array(self.factors), self._phase_at(times)
        before = np.append(0, np.cumsum(factors * self.lengths))
        return np.asarray(periods * before[-1] + before[phases] + factors[phases] * lasted)

    def until(self, duration: float, keeps_going: bool = False) -> "Schedule":
        """The phases of a day, and then 0 or, if it `keeps_going`, the last value above 0."""
        periods = math.ceil(duration / self.period) if self.repeats else 1
        starts = (self.period * np.arange(periods)[:, None] + self.starts).ravel()
        starts = starts[starts < duration * (1 - 1e-12)]
        factors = np.resize(self.factors, len(starts))
        last = factors[factors > 0][-1] if keeps_going else 0.0
        lengths = np.diff(starts, append=duration).tolist()
        return Schedule((*factors.tolist(), float(last)), (*lengths, duration), repeats=False)

    def in_the_long_run(self) -> "Schedule":
        """The same schedule, but one that does not repeat starts at its last value."""
        skipped = (0.0,) * (len(self.lengths) - 1)
        return self if self.repeats else replace(self, lengths=skipped + self.lengths[-1:])
