"""The keys that give a distribution of times, and those of a stream's arrivals."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np

from rl_routing.network.files.fields import error_at, field_name
from rl_routing.network.files.schedule_entries import Numbers, ProfileEntry, arrival_rate_of
from rl_routing.network.files.schema import (
    NUMBER_LIST,
    Entry,
    Name,
    NonNegative,
    keys_of,
    lacking,
    numbers_of,
    reads,
)
from rl_routing.network.model.limits import MAX_RATE_RATIO
from rl_routing.network.model.schedule import Schedule
from rl_routing.network.model.times import Distribution
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import fraction, non_negative, positive

# The keys that each distribution takes.
SHAPES = {
    "exponential": (),
    "constant": (),
    "gamma": ("scv",),
    "lognormal": ("scv",),
    "hyperexponential": ("scv", "means", "probabilities"),
    "empirical": ("samples",),
}
FIXED_SCV = {"exponential": 1.0, "constant": 0.0}
SUM_TOLERANCE = 1.5e-3  # probabilities that were copied with three decimals still sum to 1


class TimeKeys(Entry):
    """The shape of a distribution, whose mean a rate gives."""

    belongs = "on a server for its service times, or on a stream for its gaps"

    distribution: Name | None = None
    scv: NonNegative | None = None
    means: Annotated[Numbers | None, reads(numbers_of, parse=positive), NUMBER_LIST] = None
    probabilities: Annotated[Numbers | None, reads(numbers_of, parse=fraction), NUMBER_LIST] = None
    samples: Annotated[Numbers | None, reads(numbers_of, parse=non_negative), NUMBER_LIST] = None

    @cached_property
    def times(self) -> Distribution:
        """The distribution that these keys describe."""
        if self.model_fields_set.isdisjoint(keys_of(TimeKeys)):
            return Distribution()
        kind, prefix = self._kind(), self.prefix
        if kind == "empirical":
            samples = self.samples or numbers_of(self.distribution, f"{prefix}samples", positive)
            if not any(samples):
                raise self.error("samples", f"{prefix}samples are all 0.")
            return Distribution.of_samples(samples)
        if kind == "hyperexponential":
            return self._mixture()
        if kind in FIXED_SCV:
            return Distribution("gamma", FIXED_SCV[kind])
        if self.scv is None:
            raise self.error("distribution", f"{kind} times need an scv. Add {prefix}scv.")
        return Distribution("lognormal" if kind == "lognormal" else "gamma", self.scv)

    @property
    def measured_rate(self) -> float | None:
        """The rate that the samples give, if there are any."""
        return float(1 / np.mean(self.times.values)) if self.times.kind == "empirical" else None

    @staticmethod
    def describing(times: Distribution) -> dict[str, Any]:
        """The keys that describe a distribution."""
        if times.kind == "empirical":
            return {"samples": list(times.values)}
        if times.kind == "hyperexponential":
            return {"means": list(times.values), "probabilities": list(times.probabilities)}
        return {"scv": times.scv} | ({} if times.kind == "gamma" else {"distribution": times.kind})

    def _kind(self) -> str:
        implied = "empirical" if self.samples else "hyperexponential" if self.means else "gamma"
        typed = self.distribution or implied
        kind = field_name(typed).replace("_", "").replace("deterministic", "constant")
        if kind not in SHAPES:
            advice = suggestion(kind, SHAPES)
            raise error_at(typed, f"{self.prefix}distribution cannot be '{typed}'. {advice}")
        for key in [key for key in keys_of(TimeKeys) if key in self.stated]:
            is_fixed_scv = key == "scv" and self.scv == FIXED_SCV.get(kind)
            if key not in ("distribution", *SHAPES[kind]) and not is_fixed_scv:
                fitting = " or ".join(name for name, keys in SHAPES.items() if key in keys)
                raise self.error(
                    key, f"{self.prefix}{key} is for {fitting} times, not {kind} ones."
                )
        return kind

    def _mixture(self) -> Distribution:
        prefix, means, shares = self.prefix, self.means, self.probabilities
        if self.scv is not None and not means and not shares:
            if not 1 <= self.scv <= MAX_RATE_RATIO:
                raise self.error(
                    "scv", f"{prefix}scv must be from 1 to 1e10 for a hyperexponential."
                )
            return Distribution.balanced_mixture(self.scv) if self.scv > 1 else Distribution()
        if self.scv is not None or not means or not shares:
            key = "means" if means else "probabilities" if shares else "distribution"
            raise self.error(key, "a hyperexponential takes scv, or else means and probabilities.")
        if len(shares) != len(means) or abs(sum(shares) - 1) > SUM_TOLERANCE:
            raise self.error(
                "probabilities",
                f"{prefix}probabilities must be one for each of the {len(means)} means and sum to "
                f"1, but are {len(shares)} that sum to {sum(shares):.6g}.",
            )
        return Distribution.mixture(means, shares)


class ArrivalKeys(TimeKeys):
    """A stream's rate, the shape of the gaps between its arrivals, and its target for the wait."""

    belongs = "on a stream"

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
        if (rate := self.measured_rate if self.arrival_rate is None else self.arrival_rate) is None:
            raise lacking("arrival_rate", self.typed, self.prefix)
        return rate, None
