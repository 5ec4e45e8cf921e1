"""Scores by stream. A rare stream may miss an episode, so each is a ratio of sums over them all."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from rl_routing.simulation.engine.job_log import N_BINS, bin_edges
from rl_routing.simulation.totals import StreamTotals
from rl_routing.support.arrays import Integers, Reals

PERCENTILES = (50, 95, 99)
MOST_HISTOGRAMS = 64


def _ratio(above: Any, below: Any) -> tuple[Reals, Reals]:
    """Σ above / Σ below over the episodes, and its 95% half-width by the delta method."""
    count = len(above)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = above.sum(axis=0) / np.where(below.any(axis=0), below.sum(axis=0), np.nan)
        spread = np.sqrt(((above - ratio * below) ** 2).sum(axis=0) / (count - 1))
        half_width = stdtrit(count - 1, 0.975) * spread / (below.mean(axis=0) * np.sqrt(count))
    return ratio, np.where(np.count_nonzero(below, axis=0) > 1, half_width, np.nan)


def percentiles(histograms: Integers, time_unit: float) -> dict[str, tuple[float, float]]:
    """From [episodes, bins]. Woodruff's interval is that of the share below, read backwards."""
    if not (used := np.flatnonzero(histograms.any(axis=0))).size:
        return {}
    histograms = histograms[:, used[0] : used[-1] + 1]
    edges, below = (
        time_unit * bin_edges()[used[0] : used[-1] + 2],
        np.append(0, histograms.sum(axis=0).cumsum()),
    )
    found = {}
    for percent in PERCENTILES:
        share = percent / 100
        in_bin = min(int(np.searchsorted(below, share * below[-1], "right")) - 1, len(below) - 2)
        part = (share * below[-1] - below[in_bin]) / (below[in_bin + 1] - below[in_bin])
        earlier = histograms[:, :in_bin].sum(axis=1) + part * histograms[:, in_bin]
        doubt = float(_ratio(earlier, histograms.sum(axis=1))[1])
        low, time, high = np.interp(
            np.array([share - doubt, share, share + doubt]) * below[-1], below, edges
        )
        found[f"p{percent}"] = float(time), float(high - low) / 2
    return found


def stream_scores(
    names: tuple[str, ...], totals: StreamTotals, histograms: Integers | None, time_unit: float
) -> dict[str, dict[str, float | None]]:
    """`histograms` are [episodes, streams · bins]. What no job has shown is None."""
    ratios = {
        "system_time": _ratio(totals.job_time, totals.entered),
        "waiting_time": _ratio(np.maximum(totals.job_time - totals.busy_time, 0), totals.entered),
        "loss_share": _ratio(totals.lost, totals.arrivals),
    }
    scores = {}
    for stream, name in enumerate(names):
        own = {key: (value[stream], interval[stream]) for key, (value, interval) in ratios.items()}
        if histograms is not None and len(names) <= MOST_HISTOGRAMS:
            own |= {f"p{percent}": (np.nan, np.nan) for percent in PERCENTILES}
            own |= percentiles(histograms[:, stream * N_BINS : (stream + 1) * N_BINS], time_unit)
        scores[name] = {
            key + suffix: None if np.isnan(number) else float(number)
            for key, pair in own.items()
            for suffix, number in zip(("", "_ci95"), pair)
        }
    return scores
