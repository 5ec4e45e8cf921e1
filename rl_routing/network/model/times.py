"""How service times and gaps vary about their mean, and how arrival rates vary in time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rl_routing.support.arrays import Reals

Kind = Literal["gamma", "lognormal", "hyperexponential", "empirical"]


@dataclass(frozen=True)
class Distribution:
    """A shape, whose mean a rate gives. Gamma is also constant (scv 0) and exponential (scv 1)."""

    kind: Kind = "gamma"
    scv: float = 1.0  # variance over squared mean
    values: tuple[float, ...] = ()  # the relative means of a mixture, or the samples
    probabilities: tuple[float, ...] = ()  # of a mixture

    @classmethod
    def mixture(cls, means: tuple[float, ...], probabilities: tuple[float, ...]) -> "Distribution":
        relative = np.divide(means, np.average(means, weights=probabilities))
        scv = 2 * np.average(relative**2, weights=probabilities) - 1
        return cls("hyperexponential", float(scv), means, probabilities)

    @classmethod
    def balanced_mixture(cls, scv: float) -> "Distribution":
        """Of two exponentials that each give half of the mean."""
        rare = 1 / ((scv + 1) * (1 + ((scv - 1) / (scv + 1)) ** 0.5))
        return cls.mixture((0.5 / (1 - rare), 0.5 / rare), (1 - rare, rare))

    @classmethod
    def of_samples(cls, samples: tuple[float, ...]) -> "Distribution":
        return cls("empirical", float(np.divide(samples, np.mean(samples)).var()), samples)

    @property
    def is_exponential(self) -> bool:
        return self.kind == "gamma" and self.scv == 1

    @property
    def relative_values(self) -> Reals:
        """With a mean of 1."""
        mean = np.average(self.values, weights=self.probabilities or None) if self.values else 1
        return np.divide(self.values, mean)


@dataclass(frozen=True)
class Profile:
    factors: tuple[float, ...]  # each phase's rate over the long-run mean
    lengths: tuple[float, ...]
    repeats: bool = True  # if not, the last phase holds for ever

    @property
    def period(self) -> float:
        return sum(self.lengths)
