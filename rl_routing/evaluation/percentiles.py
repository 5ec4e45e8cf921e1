"""Percentiles of the system time, from the episodes' histograms.

The interval is that of Woodruff, "Confidence intervals for medians and other position measures"
(Journal of the American Statistical Association 47, 1952).
"""

from typing import Any

import numpy as np

from rl_routing.engine import bin_edges, counts_of, last_times
from rl_routing.evaluation.scores import ratio_of_sums
from rl_routing.evaluation.sums import Sum
from rl_routing.metrics import PERCENTILES
from rl_routing.support.arrays import Integers

SAME_TIME = 1e-6  # two times that differ by this share or less are equal but for rounding


def _atom(entries: Integers, position: int, part: float) -> float | None:
    """The time at `part` of the way through one bin, if many jobs took exactly that long.

    Constant and measured service times give such atoms. Each entry shows one time from the bin.
    """
    entries = entries[entries > 0]
    times, weights = last_times(entries, position), counts_of(entries)
    time = float(np.quantile(times, part, weights=weights, method="inverted_cdf"))
    equal = np.count_nonzero(np.abs(times - time) <= SAME_TIME * time)
    return time if equal >= max(2, len(times) / 4) else None


def percentiles(histograms: Integers, time_unit: float) -> dict[str, tuple[float, float]]:
    """Each percentile and its half-width, from [episodes, streams to pool, bins].

    Woodruff's interval is that of the share below, read backwards. It is widened to whole bins,
    since a histogram does not say where in a bin its jobs lie.
    """
    if not (used := np.flatnonzero(histograms.any(axis=(0, 1)))).size:
        return {}
    histograms, edges = histograms[:, :, used[0] : used[-1] + 1], bin_edges()[used[0] :]
    counts: Any = sum(counts_of(histograms[:, stream]) for stream in range(histograms.shape[1]))
    below = np.append(0, np.sum(counts, axis=0).cumsum())

    def bin_at(share: float) -> int:
        return int(np.searchsorted(below[1:-1], share * below[-1], "right"))

    found = {}
    for metric in PERCENTILES:
        share = (metric.percentile or 0) / 100
        own = bin_at(share)
        part = (share * below[-1] - below[own]) / (below[own + 1] - below[own])
        time = time_unit * (edges[own] + part * (edges[own + 1] - edges[own]))
        if atom := _atom(histograms[:, :, own], used[0] + own, part):
            time = float(f"{time_unit * atom:.7g}")
        earlier = counts[:, :own].sum(axis=1) + part * counts[:, own]
        error = float(ratio_of_sums(Sum(earlier), Sum(counts.sum(axis=1)))[1])
        low, high = time_unit * edges[[bin_at(share - error), bin_at(share + error) + 1]]
        half_width = np.nan if np.isnan(error) else max(time - low, high - time)
        found[metric.name] = float(time), float(half_width)
    return found
