"""The keys of a stream's arrivals."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from rl_routing.network.files.schedule_entries import Numbers, ProfileEntry, arrival_rate_of
from rl_routing.network.files.schema import (
    NUMBER_LIST,
    NonNegative,
    keys_of,
    lacking,
    numbers_of,
    reads,
)
from rl_routing.network.files.time_entries import TimeKeys
from rl_routing.network.model.schedule import Schedule
from rl_routing.support.arrays import Reals
from rl_routing.support.parsing import finite


class ArrivalKeys(TimeKeys):
    """A stream's rate, the shape of the gaps between its arrivals, and its target for the wait."""

    belongs = "on a stream"
    of_rate = "arrival_rate"

    arrival_rate: Annotated[float | ProfileEntry | None, reads(arrival_rate_of)] = None
    arrival_times: Annotated[Numbers | None, reads(numbers_of, parse=finite), NUMBER_LIST] = None
    target_wait: NonNegative | None = None

    @property
    def is_left_out(self) -> bool:
        """Whether its rate is always 0."""
        rate = self.arrival_rate
        return not any(rate.rates) if isinstance(rate, ProfileEntry) else rate == 0

    def mean_and_profile(self, duration: float | None) -> tuple[float, Schedule | None]:
        """The mean rate of arrivals, and the profile if the rate varies."""
        if isinstance(self.arrival_rate, ProfileEntry):
            return self.arrival_rate.mean_and_schedule(duration)
        if (rate := self.times.rate) is None:
            raise lacking("arrival_rate", self.typed, self.prefix)
        return rate, None


class Arrivals(NamedTuple):
    """The arrivals of all streams."""

    rates: list[float]
    profiles: list[Schedule | None]
    logs: list[Reals | None]
    duration: float | None


def arrivals_of(streams: Sequence[ArrivalKeys], duration: float | None) -> Arrivals:
    """The streams' arrivals. Logs count from the earliest arrival, and may give the duration."""
    logs = [np.sort(own.arrival_times) if own.arrival_times else None for own in streams]
    if known := [log for log in logs if log is not None]:
        origin = min(log[0] for log in known)
        logs = [None if log is None else log - origin for log in logs]
        duration = duration or float(max(log[-1] for log in known) - origin)
    found = Arrivals([], [], logs, duration)
    for stream, log in zip(streams, logs):
        rate, profile = (
            stream.mean_and_profile(duration)
            if log is None
            else (_rate_of(stream, log, duration), None)
        )
        found.rates.append(rate)
        found.profiles.append(profile)
    return found


def _rate_of(stream: ArrivalKeys, log: Reals, duration: float | None) -> float:
    key = f"{stream.prefix}arrival_times"
    for other in sorted(stream.stated & {"arrival_rate", *keys_of(TimeKeys)}):
        raise stream.error(
            other, f"{key} are replayed as they are, so {other} has no effect. Remove it."
        )
    if not duration:
        raise stream.error(
            "arrival_times", f"{key} are all at one moment. Give the network a duration."
        )
    if log[0] > duration:
        raise stream.error("arrival_times", f"{key} all come after the duration of {duration:g}.")
    return np.count_nonzero(log <= duration) / duration
