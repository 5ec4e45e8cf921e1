"""The keys that give a distribution of times, and those of a stream's arrivals."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from rl_routing.network.files.fields import error_at, field_name, number_of
from rl_routing.network.files.schema import (
    NUMBER_LIST,
    Entry,
    Flag,
    Name,
    NonNegative,
    keys_of,
    lacking,
    numbers_of,
    reads,
)
from rl_routing.network.model.limits import MAX_RATE_RATIO
from rl_routing.network.model.times import Distribution, Profile
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import fraction, non_negative, positive

Numbers = tuple[float, ...]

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


def _lengths(value: Any, key: str) -> float | Numbers:
    return (numbers_of if isinstance(value, list) else number_of)(value, key, positive)


class ProfileEntry(Entry):
    """An arrival rate that changes at fixed times."""

    belongs = "inside an arrival_rate, as in {rates: [2, 5], every: 60}"

    rates: Annotated[Numbers, reads(numbers_of, parse=non_negative), NUMBER_LIST]
    every: Annotated[float | Numbers, reads(_lengths), NUMBER_LIST]
    repeat: Flag = True

    def mean_and_profile(self) -> tuple[float, Profile | None]:
        """The long-run mean rate, and the profile unless all its rates are equal."""
        prefix, rates = self.prefix, self.rates
        lengths = self.every if isinstance(self.every, tuple) else (self.every,) * len(rates)
        if not self.repeat and len(lengths) == len(rates) - 1:  # the last rate needs no length
            lengths += lengths[-1:]
        if len(lengths) != len(rates):
            raise self.error(
                "every",
                f"{prefix}every must be one length, or one for each of the {len(rates)} rates.",
            )
        if len(set(rates)) == 1:
            return rates[0], None
        mean = float(np.average(rates, weights=lengths)) if self.repeat else rates[-1]
        if not 0 < mean < np.inf:
            raise self.error(
                "rates", f"the last of {prefix}rates holds for ever, so it must be above 0."
            )
        return mean, Profile(tuple(rate / mean for rate in rates), lengths, self.repeat)

    @staticmethod
    def describing(mean: float, profile: Profile) -> dict[str, Any]:
        """The keys that describe a profile with this long-run mean rate."""
        rates = [mean * factor for factor in profile.factors]
        return {"rates": rates, "every": list(profile.lengths), "repeat": profile.repeats}


def _arrival_rate(value: Any, key: str) -> tuple[float, Profile | None]:
    may_be_zero = key.startswith("streams.")  # that leaves one of several streams out
    if not isinstance(value, Mapping):
        return number_of(value, key, non_negative if may_be_zero else positive), None
    mean, profile = ProfileEntry.read(value, key).mean_and_profile()
    if mean == 0 and not may_be_zero:
        raise error_at(value, f"some of {key}.rates must be above 0.")
    return mean, profile


class ArrivalKeys(TimeKeys):
    """A stream's rate, the shape of the gaps between its arrivals, and its target for the wait."""

    belongs = "on a stream"

    arrival_rate: Annotated[tuple[float, Profile | None] | None, reads(_arrival_rate)] = None
    target_wait: NonNegative | None = None

    @property
    def mean_rate(self) -> float:
        """The long-run rate of arrivals."""
        if (rate := self.arrival_rate[0] if self.arrival_rate else self.measured_rate) is None:
            raise lacking("arrival_rate", self.typed, self.prefix)
        return rate

    @property
    def profile(self) -> Profile | None:
        """The profile, if the rate varies."""
        return self.arrival_rate[1] if self.arrival_rate else None
