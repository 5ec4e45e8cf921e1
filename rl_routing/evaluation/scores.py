"""The estimators of the metrics, and their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rl_routing.evaluation.sums import Sum, Sums
from rl_routing.metrics import OVERALL, Metric
from rl_routing.support.arrays import Reals
from rl_routing.support.intervals import half_width


class Score(NamedTuple):
    """A metric's value in each episode. Its estimate is their mean, with Student's interval."""

    values: Reals
    missed: float = 0.0  # the part of the half-width that allows for events too rare to be seen

    @property
    def half_width(self) -> float:
        """The half-width of the 95% interval."""
        return math.hypot(half_width(self.values) or 0.0, self.missed)

    def named(self, metric: Metric) -> dict[str, float]:
        """The estimate and its half-width, under the metric's names."""
        return {metric.name: float(self.values.mean()), metric.interval: self.half_width}


def overall_scores(sums: Sums) -> dict[Metric, Score]:
    """Each overall metric whose two sums are given."""
    scores = {}
    for metric in OVERALL:
        if metric.ratio and sums.keys() >= set(metric.ratio):
            above, below = (sums[name] for name in metric.ratio)
            values = above.values / below.values
            missed = (above.missed + abs(values.mean()) * below.missed) / below.values.sum()
            scores[metric] = Score(values, float(missed))
    return scores


def ratio_of_sums(above: Sum, below: Sum) -> tuple[Reals, Reals]:
    """Σ above / Σ below over the episodes, and its half-width by the delta method.

    It suits a rare stream, which may miss an episode. What no two episodes show is NaN.
    """
    count, denominators = len(above.values), below.values
    with np.errstate(invalid="ignore", divide="ignore"):
        total = np.where(denominators.any(axis=0), denominators.sum(axis=0), np.nan)
        ratio = above.values.sum(axis=0) / total
        spread = np.sqrt(((above.values - ratio * denominators) ** 2).sum(axis=0) / (count - 1))
        width = np.hypot(stdtrit(count - 1, 0.975) * spread * np.sqrt(count), above.missed) / total
    return ratio, np.where(np.count_nonzero(denominators, axis=0) > 1, width, np.nan)
