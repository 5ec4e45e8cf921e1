"""The keys that give a distribution of times, and its mean."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple

from rl_routing.network.files.fields import error_at, field_name, number_of
from rl_routing.network.files.long_columns import listed
from rl_routing.network.files.schedule_entries import Numbers
from rl_routing.network.files.schema import (
    NUMBER_LIST,
    Count,
    Entry,
    Name,
    NonNegative,
    Positive,
    keys_of,
    numbers_of,
    reads,
)
from rl_routing.network.model.limits import MAX_RATE_RATIO
from rl_routing.network.model.times import Distribution
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import fraction, non_negative, positive

# The keys that each distribution takes. Without `distribution`, it is the first that takes all.
SPREAD = "scv", "sd"
SHAPES = {
    "exponential": (),
    "constant": (),
    "gamma": SPREAD,
    "lognormal": SPREAD,
    "hyperexponential": (*SPREAD, "means", "probabilities"),
    "empirical": ("samples",),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": SPREAD,
    "weibull": SPREAD,
    "erlang": ("phases",),
}
SHAPE_KEYS = {"distribution"}.union(*SHAPES.values())
FIXED_SCV = {"exponential": 1.0, "constant": 0.0}
SUM_TOLERANCE = 1.5e-3  # probabilities that were copied with three decimals still sum to 1
# A key, and those that say the same in another way. An override of it removes them.
ALTERNATIVES = {
    "rate": {"mean"},
    "arrival_rate": {"mean", "arrival_times"},
    "mean": {"rate", "arrival_rate", "arrival_times"},
    "arrival_times": {"arrival_rate", "mean", *SHAPE_KEYS},
    "scv": {"sd"},
    "sd": {"scv"},
}


class Times(NamedTuple):
    """A rate and a shape. What is None comes from further out, such as from the server."""

    rate: float | None = None
    shape: Distribution | None = None

    def within(self, outer: "Times") -> "Times":
        """These, with what they lack taken from further out."""
        return Times(self.rate or outer.rate, self.shape or outer.shape)


class TimeKeys(Entry):
    """A distribution of times. A subclass has the key `of_rate`, which `mean` may stand for."""

    belongs = "on a server, a queue or a step for its service times, or on a stream for its gaps"
    of_rate: ClassVar[str] = "rate"

    distribution: Name | None = None
    scv: NonNegative | None = None
    means: Annotated[Numbers | None, reads(numbers_of, parse=positive), NUMBER_LIST] = None
    probabilities: Annotated[Numbers | None, reads(numbers_of, parse=fraction), NUMBER_LIST] = None
    samples: Annotated[Numbers | None, reads(numbers_of, parse=non_negative), NUMBER_LIST] = None
    mean: Positive | None = None
    sd: NonNegative | None = None
    low: NonNegative | None = None
    mode: NonNegative | None = None
    high: Positive | None = None
    phases: Count | None = None

    @cached_property
    def times(self) -> Times:
        """The rate and the shape, as far as these keys give them."""
        rate, mean = getattr(self, self.of_rate), self.mean
        if not (mean or self.stated & SHAPE_KEYS):
            return Times(rate if isinstance(rate, float) else None)
        for one, other in ((self.of_rate, "mean"), SPREAD):
            if self.stated >= {one, other}:
                raise self.error(other, f"{self.prefix}{one} and {other} say the same. Remove one.")
        shape = self._shape() if self.stated & SHAPE_KEYS else None
        if shape and shape.kind in ("uniform", "triangular"):
            if mean and not math.isclose(mean, shape.own_mean, rel_tol=1e-3):
                raise self.error(
                    "mean",
                    f"{self.prefix}mean is {mean:g}, but this range has the mean "
                    f"{shape.own_mean:.6g}. Remove it, or give a rate to scale the range.",
                )
            mean = shape.own_mean
        elif shape and shape.kind == "empirical":
            mean = mean or shape.own_mean
        elif shape and shape.kind == "normal" and mean:
            mean *= shape.own_mean
        return Times(rate if isinstance(rate, float) else 1 / mean if mean else None, shape)

    @staticmethod
    def describing(times: Distribution) -> dict[str, Any]:
        """The keys that describe a shape, beside its rate."""
        if times.kind == "empirical":
            return {"samples": listed(times.values)}
        if times.kind == "hyperexponential":
            return {"means": list(times.values), "probabilities": list(times.probabilities)}
        if times.kind in ("uniform", "triangular"):
            return dict(zip(SHAPES[times.kind], times.parameters))
        scv = times.parameters[0] if times.kind == "normal" else times.scv
        return {"scv": scv} | ({} if times.kind == "gamma" else {"distribution": times.kind})

    def _scv(self) -> float | None:
        if not self.sd:
            return self.scv if self.sd is None else 0.0
        if isinstance(rate := getattr(self, self.of_rate), float):
            return (self.sd * rate) ** 2
        if not self.mean:
            raise self.error("sd", f"{self.prefix}sd needs a mean beside it. Or give an scv.")
        return (self.sd / self.mean) ** 2

    def _kind(self) -> str:
        given = [
            key for key in keys_of(TimeKeys) if key in self.stated & SHAPE_KEYS - {"distribution"}
        ]
        fitting = [name for name, keys in SHAPES.items() if set(keys) >= set(given)]
        last = [name for name, keys in SHAPES.items() if given and given[-1] in keys]
        typed = self.distribution or (fitting + last)[0]
        kind = field_name(typed).replace("_", "").replace("deterministic", "constant")
        if kind not in SHAPES:
            advice = suggestion(kind, SHAPES)
            raise error_at(typed, f"{self.prefix}distribution cannot be '{typed}'. {advice}")
        for key in given:
            is_fixed_scv = key in SPREAD and math.isclose(self._scv() or 0, FIXED_SCV.get(kind, -1))
            if key not in SHAPES[kind] and not is_fixed_scv:
                takers = " or ".join(name for name, keys in SHAPES.items() if key in keys)
                raise self.error(key, f"{self.prefix}{key} is for {takers} times, not {kind} ones.")
        return kind

    def _shape(self) -> Distribution:
        kind, prefix, scv = self._kind(), self.prefix, self._scv()
        if kind == "empirical":
            samples = self.samples or numbers_of(self.distribution, f"{prefix}samples", positive)
            if not any(samples):
                raise self.error("samples", f"{prefix}samples are all 0.")
            return Distribution.of_samples(samples)
        if kind == "hyperexponential":
            return self._mixture()
        if kind in FIXED_SCV:
            return Distribution("gamma", FIXED_SCV[kind])
        if SHAPES[kind] != SPREAD:
            return self._of_parameters(kind)
        if scv is None:
            raise self.error("distribution", f"{kind} times need an scv or an sd. Add {prefix}scv.")
        if kind in ("gamma", "lognormal"):
            return Distribution("lognormal" if kind == "lognormal" else "gamma", scv)
        if scv > MAX_RATE_RATIO:
            raise self.error("distribution", f"{prefix}scv must be at most 1e10 for {kind} times.")
        if scv < 1 / MAX_RATE_RATIO or (kind, scv) == ("weibull", 1):
            return Distribution("gamma", float(round(scv)))
        return Distribution.normal(scv) if kind == "normal" else Distribution.weibull(scv)

    def _of_parameters(self, kind: str) -> Distribution:
        keys = SHAPES[kind]
        if missing := [key for key in keys if key not in self.stated]:
            raise self.error(
                "distribution", f"{kind} times need {self.prefix}{missing[0]}. Add it."
            )
        points = [getattr(self, key) for key in keys]
        if kind == "erlang":
            return Distribution("gamma", 1 / points[0])
        if points != sorted(points) or points[0] == points[-1]:
            given = ", ".join(f"{key} {point:g}" for key, point in zip(keys, points))
            raise self.error(
                "low",
                f"{self.prefix}low must be below high, and any mode between, but they are {given}.",
            )
        return Distribution.of_range(*points)

    def _mixture(self) -> Distribution:
        prefix, means, shares, scv = self.prefix, self.means, self.probabilities, self._scv()
        if scv is not None and not means and not shares:
            if not 1 <= scv <= MAX_RATE_RATIO:
                raise self.error(
                    "scv", f"{prefix}scv must be from 1 to 1e10 for a hyperexponential."
                )
            return Distribution.balanced_mixture(scv) if scv > 1 else Distribution()
        if scv is not None or not means or not shares:
            key = "means" if means else "probabilities" if shares else "distribution"
            raise self.error(key, "a hyperexponential takes scv, or else means and probabilities.")
        if len(shares) != len(means) or abs(sum(shares) - 1) > SUM_TOLERANCE:
            raise self.error(
                "probabilities",
                f"{prefix}probabilities must be one for each of the {len(means)} means and sum to "
                f"1, but are {len(shares)} that sum to {sum(shares):.6g}.",
            )
        return Distribution.mixture(means, shares)


class ServiceKeys(TimeKeys):
    """The times of a service."""

    belongs = "on a server, a queue or a step of a route"
    short_for = "rate"

    rate: Positive | None = None


def patience_of(value: Any, key: str) -> Times:
    """The value of `patience`: a mean, or the keys of a distribution."""
    if not isinstance(value, Mapping):
        return Times(1 / number_of(value, key, positive))
    if not (times := ServiceKeys.read(value, key).times).rate:
        raise error_at(value, f"{key} has no 'mean'. Add it.")
    return Times(times.rate) if times.shape and times.shape.is_exponential else times
