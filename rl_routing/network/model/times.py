"""How service times, gaps and patience vary about their mean."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rl_routing.support.arrays import Reals

Kind = Literal[
    "gamma",
    "lognormal",
    "hyperexponential",
    "empirical",
    "uniform",
    "triangular",
    "normal",
    "weibull",
]


@dataclass(frozen=True)
class Distribution:
    """The shape of a distribution of times, whose mean a rate gives.

    The gamma kind includes constant times (scv 0), Erlang ones, and exponential ones (scv 1).
    """

    kind: Kind = "gamma"
    scv: float = 1.0  # variance over squared mean
    values: tuple[float, ...] = ()  # the relative means of a mixture, or the samples
    probabilities: tuple[float, ...] = ()  # of a mixture
    # Low and high, with a triangle's mode between; a normal's scv before its negative times are
    # drawn again; or Weibull's shape.
    parameters: tuple[float, ...] = ()

    @classmethod
    def mixture(cls, means: tuple[float, ...], probabilities: tuple[float, ...]) -> "Distribution":
        """A mixture of exponentials with these relative means."""
        relative = np.divide(means, np.average(means, weights=probabilities))
        scv = 2 * np.average(relative**2, weights=probabilities) - 1
        return cls("hyperexponential", float(scv), means, probabilities)

    @classmethod
    def balanced_mixture(cls, scv: float) -> "Distribution":
        """The mixture of two exponentials with this scv, each of which gives half of the mean."""
        rare = 1 / ((scv + 1) * (1 + ((scv - 1) / (scv + 1)) ** 0.5))
        return cls.mixture((0.5 / (1 - rare), 0.5 / rare), (1 - rare, rare))

    @classmethod
    def of_samples(cls, samples: tuple[float, ...]) -> "Distribution":
        """The empirical distribution of some measured times."""
        return cls("empirical", float(np.divide(samples, np.mean(samples)).var()), samples)

    @classmethod
    def of_range(cls, *points: float) -> "Distribution":
        """The uniform distribution from low to high, or the triangular of low, mode and high."""
        scv = np.divide(points, np.mean(points)).var() / (3 if len(points) == 2 else 4)
        return cls("uniform" if len(points) == 2 else "triangular", float(scv), parameters=points)

    @classmethod
    def normal(cls, scv: float) -> "Distribution":
        """A normal distribution with this scv, whose negative times are then drawn again."""
        mean = cls("normal", parameters=(scv,)).own_mean
        return cls("normal", (scv - mean * (mean - 1)) / mean**2, parameters=(scv,))

    @classmethod
    def weibull(cls, scv: float) -> "Distribution":
        """Weibull's distribution with this scv."""
        from scipy.optimize import brentq  # slow to import

        power = brentq(
            lambda p: math.lgamma(1 + 2 * p) - 2 * math.lgamma(1 + p) - math.log1p(scv), 0, 50
        )
        return cls("weibull", scv, parameters=(1 / power,))

    @property
    def is_exponential(self) -> bool:
        """Whether the times are exponential."""
        return self.kind == "gamma" and self.scv == 1

    @cached_property
    def own_mean(self) -> float:
        """The mean that the values or the parameters give.

        For a normal, that is with a mean of 1 before negative times are drawn again. For Weibull's
        it is with a scale of 1.
        """
        if self.kind == "normal":
            sd = math.sqrt(self.parameters[0])
            density = math.exp(-0.5 / sd**2) / math.sqrt(2 * math.pi)
            return 1 + sd * density / (1 - math.erfc(1 / (sd * math.sqrt(2))) / 2)
        if self.kind == "weibull":
            return math.gamma(1 + 1 / self.parameters[0])
        values = self.values or self.parameters or (1.0,)
        return float(np.average(values, weights=self.probabilities or None))

    @cached_property
    def relative_values(self) -> Reals:
        """The mixture's means, or the samples, scaled so that the overall mean is 1."""
        return np.divide(self.values, self.own_mean)
