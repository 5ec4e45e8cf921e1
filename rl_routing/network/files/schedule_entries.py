"""The keys of a value that changes at fixed times."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from rl_routing.network.files.fields import check_limit, error_at, number_of
from rl_routing.network.files.long_columns import listed
from rl_routing.network.files.schema import NUMBER_LIST, Entry, Flag, numbers_of, reads
from rl_routing.network.model.limits import MAX_ROWS
from rl_routing.network.model.schedule import Schedule
from rl_routing.support.parsing import non_negative, positive, whole

Numbers = tuple[float, ...]


def _lengths(value: Any, key: str) -> float | Numbers:
    return (numbers_of if isinstance(value, list | Mapping) else number_of)(value, key, positive)


class ScheduleEntry(Entry):
    """The lengths of the phases. A subclass has their values, under the key `of_values`."""

    belongs = "inside an arrival_rate or a count, as in {rates: [2, 5], every: 60}"
    of_values: ClassVar[str]
    if_all_zero: ClassVar[str]

    every: Annotated[float | Numbers, reads(_lengths), NUMBER_LIST]
    repeat: Flag = True

    @property
    def values(self) -> Numbers:
        """Each phase's value."""
        return tuple(getattr(self, self.of_values))

    def _lengths(self) -> Numbers:
        count = len(self.values)
        lengths = self.every if isinstance(self.every, tuple) else (self.every,) * count
        if not self.repeat and len(lengths) == count - 1:  # the last value needs no length
            lengths += lengths[-1:]
        if len(lengths) != count:
            raise self.error(
                "every",
                f"{self.prefix}every must be one length, or one for each of the {count} "
                f"{self.of_values}.",
            )
        return lengths

    def mean_and_schedule(self, duration: float | None) -> tuple[float, Schedule | None]:
        """The mean over a day or in the long run, and the schedule unless its values are equal."""
        values, lengths, key = self.values, self._lengths(), self.of_values
        if len(set(values)) == 1:
            return values[0], None
        mean = float(np.average(values, weights=lengths)) if self.repeat else values[-1]
        if duration:
            phases = int(len(values) * duration / sum(lengths) * self.repeat)
            check_limit(
                phases, f"{key} in a day", MAX_ROWS, self.typed, f"{self.prefix}every gives"
            )
            whole_day = Schedule(values, lengths, self.repeat).integral(np.array(duration))
            if not (mean := float(whole_day) / duration) > 0:
                raise self.error(key, f"{self.prefix}{key} are 0 all day, so {self.if_all_zero}.")
        if not 0 < mean < np.inf:
            raise self.error(
                key,
                f"the last of {self.prefix}{key} holds for ever, so it must be above 0. For a day "
                "that ends, give the network a duration.",
            )
        return mean, Schedule(tuple(value / mean for value in values), lengths, self.repeat)

    @classmethod
    def describing(cls, values: Any, schedule: Schedule) -> dict[str, Any]:
        """The keys that describe a schedule with these values."""
        every = listed(schedule.lengths)
        return {cls.of_values: listed(values), "every": every, "repeat": schedule.repeats}


class ProfileEntry(ScheduleEntry):
    """An arrival rate that changes at fixed times."""

    belongs = "inside an arrival_rate, as in {rates: [2, 5], every: 60}"
    of_values, if_all_zero = "rates", "no job arrives"

    rates: Annotated[Numbers, reads(numbers_of, parse=non_negative), NUMBER_LIST]


class RosterEntry(ScheduleEntry):
    """A count of units that changes at fixed times."""

    belongs = "inside a count, as in {counts: [5, 8, 0], every: 60}"
    of_values, if_all_zero = "counts", "no unit is there to serve its jobs"

    counts: Annotated[Numbers, reads(numbers_of, parse=partial(whole, least=0)), NUMBER_LIST]


SCHEDULE_ENTRIES = ProfileEntry, RosterEntry


def count_of(value: Any, key: str) -> int | RosterEntry:
    """The value of `count`."""
    if not isinstance(value, Mapping):
        return number_of(value, key, whole)
    roster = RosterEntry.read(value, key)
    if not any(roster.counts):
        raise roster.error("counts", f"{key}.counts are all 0, so {roster.if_all_zero}.")
    return roster


def arrival_rate_of(value: Any, key: str) -> float | ProfileEntry:
    """The value of `arrival_rate`. It may be 0 only to leave one of several streams out."""
    may_be_zero = key.startswith("streams.")
    if not isinstance(value, Mapping):
        return number_of(value, key, non_negative if may_be_zero else positive)
    profile = ProfileEntry.read(value, key)
    if not any(profile.rates) and not may_be_zero:
        raise error_at(value, f"some of {key}.rates must be above 0.")
    return profile
