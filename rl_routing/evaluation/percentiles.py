"""Percentiles, from the episodes' histograms.

The interval is that of Woodruff, "Confidence intervals for medians and other position measures"
(Journal of the American Statistical Association 47, 1952).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rl_routing.engine import Bins, counts_of
from rl_routing.evaluation.scores import Score, pooled
from rl_routing.evaluation.sums import Sum
from rl_routing.metrics import Metric
from rl_routing.support.arrays import Integers

SAME_TIME = 1e-6  # two times that differ by this share or less are equal but for rounding


def _atom(entries: Integers, bins: Bins, position: int, part: float) -> float | None:
    """The time at `part` of the way through one bin, if many jobs took exactly that long.

    Constant and measured service times give such atoms. Each entry shows one time from the bin.
    """
    entries = entries[entries > 0]
    times, weights = bins.last_times(entries, position), counts_of(entries)
    time = float(np.quantile(times, part, weights=weights, method="inverted_cdf"))
    equal = np.count_nonzero(np.abs(times - time) <= SAME_TIME * time)
    return time if equal >= max(2, len(times) / 4) else None


def percentiles(
    histograms: Integers, bins: Bins, metrics: Sequence[Metric], time_unit: float
) -> dict[Metric, Score]:
    """The percentiles of histograms, [episodes, streams to pool, bins]. Empty ones have none.

    Woodruff's interval is that of the share below, read backwards. It is widened to whole bins,
    since a histogram does not say where in a bin its jobs lie.
    """
    if not metrics or not (used := np.flatnonzero(histograms.any(axis=(0, 1)))).size:
        return {}
    histograms, edges = histograms[:, :, used], time_unit * bins.edges()
    starts, stops = edges[used], edges[used + 1]
    counts: Any = sum(counts_of(histograms[:, stream]) for stream in range(histograms.shape[1]))
    below, jobs = np.append(0, np.sum(counts, axis=0).cumsum()), counts.sum(axis=1)

    def bin_at(share: float) -> int:
        return int(np.searchsorted(below[1:-1], share * below[-1], "right"))

    found = {}
    for metric in metrics:
        share = (metric.percentile or 0) / 100
        own = bin_at(share)
        part = (share * below[-1] - below[own]) / (below[own + 1] - below[own])
        time = starts[own] + part * (stops[own] - starts[own])
        if time and (atom := _atom(histograms[:, :, own], bins, used[own], part)):
            time = float(f"{time_unit * atom:.7g}")
        # At the atom of no wait, what matters is how sure it is that the atom reaches so far.
        earlier = counts[:, :own].sum(axis=1) + (part if time else 1) * counts[:, own]
        shares = pooled(Sum(earlier), Sum(jobs))
        error = 0.0 if math.isnan(shares.half_width) else shares.half_width
        low, high = starts[bin_at(share - error)], stops[bin_at(share + error)]
        slope = (high - low) / (2 * error) if error else 0.0
        half_width = max(time - low, high - time) if shares.half_width >= 0 else math.nan
        values = time - slope * (shares.values - shares.value)
        found[metric] = Score(float(time), float(half_width), values)
    return found
