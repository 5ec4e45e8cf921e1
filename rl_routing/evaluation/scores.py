"""The estimators of the means, and their 95% intervals."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rl_routing.evaluation.sums import Sum, Sums
from rl_routing.metrics import BY_STREAM, OVERALL, Metric
from rl_routing.support.arrays import Reals
from rl_routing.support.intervals import half_width


class Score(NamedTuple):
    """An estimate. What no episode shows is NaN, and so is an interval that no two show."""

    value: Any
    half_width: Any
    # By episode: numbers whose mean is the estimate, and whose spread is its error. Two policies'
    # can be paired.
    values: Reals

    def at(self, *index: int) -> "Score":
        """One of an array of estimates."""
        return Score(self.value[index], self.half_width[index], self.values.T[index[::-1]])

    def by_episode(self, episodes: int) -> list[float | None]:
        """The `values` for so many episodes, of which only the first may have had their own."""
        if not np.isfinite(self.value):
            return [None] * episodes
        if len(self.values) == episodes:
            return list(self.values.tolist())
        errors = (self.values - self.value) * episodes / len(self.values)
        return list((self.value + np.pad(errors, (0, episodes - len(errors)))).tolist())


def named(scores: Mapping[Metric, Score]) -> dict[str, float | None]:
    """The estimates and their half-widths under the metrics' keys, with None for NaN."""
    return {
        key: None if math.isnan(number) else float(number)
        for metric, score in scores.items()
        for key, number in ((metric.key, score.value), (metric.interval, score.half_width))
    }


def averaged(above: Sum, below: Sum) -> Score:
    """The mean of the episodes' ratios, with Student's interval."""
    values = above.values / below.values
    missed = (above.missed + abs(values.mean()) * below.missed) / below.values.sum()
    return Score(float(values.mean()), math.hypot(half_width(values) or 0.0, missed), values)


def pooled(above: Sum, below: Sum) -> Score:
    """Σ above / Σ below over the episodes, with its interval by the delta method.

    It suits a rare stream, which may miss an episode.
    """
    count, denominators = len(above.values), below.values
    with np.errstate(invalid="ignore", divide="ignore"):
        total = np.where(denominators.any(axis=0), denominators.sum(axis=0), np.nan)
        ratio = above.values.sum(axis=0) / total
        residuals = above.values - ratio * denominators
        spread = np.sqrt((residuals**2).sum(axis=0) / (count - 1))
        width = np.hypot(stdtrit(count - 1, 0.975) * spread * np.sqrt(count), above.missed) / total
        values = ratio + residuals * count / total
    return Score(ratio, np.where(np.count_nonzero(denominators, axis=0) > 1, width, np.nan), values)


def overall_scores(sums: Sums, of_days: bool = False) -> dict[Metric, Score]:
    """Each mean whose two sums are given, for the whole network. Days are pooled."""
    return {
        metric: (pooled if metric.follows_jobs or of_days else averaged)(
            *(sums[name] for name in metric.ratio)
        )
        for metric in OVERALL
        if metric.ratio and sums.keys() >= set(metric.ratio)
    }


def stream_means(sums: Sums) -> dict[Metric, Score]:
    """The same for each stream, or for each period and stream, as arrays."""
    return {
        metric: pooled(*(sums[name] for name in metric.ratio))
        for metric in BY_STREAM
        if metric.ratio and sums.keys() >= set(metric.ratio)
    }
