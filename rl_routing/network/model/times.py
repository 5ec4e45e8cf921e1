"""How service times and gaps vary about their mean."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rl_routing.support.arrays import Reals

Kind = Literal["gamma", "lognormal", "hyperexponential", "empirical"]


@dataclass(frozen=True)
class Distribution:
    """The shape of a distribution of times, whose mean a rate gives.

    The gamma kind includes constant times (scv 0) and exponential ones (scv 1).
    """

    kind: Kind = "gamma"
    scv: float = 1.0  # variance over squared mean
    values: tuple[float, ...] = ()  # the relative means of a mixture, or the samples
    probabilities: tuple[float, ...] = ()  # of a mixture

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

    @property
    def is_exponential(self) -> bool:
        """Whether the times are exponential."""
        return self.kind == "gamma" and self.scv == 1

    @property
    def relative_values(self) -> Reals:
        """The mixture's means, or the samples, scaled so that the overall mean is 1."""
        mean = np.average(self.values, weights=self.probabilities or None) if self.values else 1
        return np.divide(self.values, mean)
