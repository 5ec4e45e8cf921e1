"""The keys of a stream's arrivals."""

from typing import Annotated

from rl_routing.network.files.schedule_entries import ProfileEntry, arrival_rate_of
from rl_routing.network.files.schema import NonNegative, lacking, reads
from rl_routing.network.files.time_entries import TimeKeys
from rl_routing.network.model.schedule import Schedule


class ArrivalKeys(TimeKeys):
    """A stream's rate, the shape of the gaps between its arrivals, and its target for the wait."""

    belongs = "on a stream"
    of_rate = "arrival_rate"

    arrival_rate: Annotated[float | ProfileEntry | None, reads(arrival_rate_of)] = None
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
