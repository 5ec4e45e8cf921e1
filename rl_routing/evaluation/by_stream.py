"""Scores by stream. A rare stream may miss an episode, so each is a ratio of sums over them all."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from rl_routing.engine.job_log import bin_edges, counts_of, last_times
from rl_routing.evaluation import rare_events
from rl_routing.evaluation.scores import unseen_waiting
from rl_routing.network.model import Network
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Integers, Reals

PERCENTILES = (50, 95, 99)
MOST_HISTOGRAMS = 64
ROUNDING = 1e-10  # of a sum of times
SAME_TIME = 1e-6  # two times that differ by this share or less are equal but for rounding


def _ratio(above: Any, below: Any, missed: Any = 0.0) -> tuple[Reals, Reals]:
    """Σ above / Σ below over the episodes, and its 95% half-width by the delta method.

    `missed` is the part of the half-width of Σ above that allows for events too rare to be seen.
    """
    count = len(above)
    with np.errstate(invalid="ignore", divide="ignore"):
        total = np.where(below.any(axis=0), below.sum(axis=0), np.nan)
        ratio = above.sum(axis=0) / total
        spread = np.sqrt(((above - ratio * below) ** 2).sum(axis=0) / (count - 1))
        half_width = np.hypot(stdtrit(count - 1, 0.975) * spread * np.sqrt(count), missed) / total
    return ratio, np.where(np.count_nonzero(below, axis=0) > 1, half_width, np.nan)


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
    for percent in PERCENTILES:
        share = percent / 100
        own = bin_at(share)
        part = (share * below[-1] - below[own]) / (below[own + 1] - below[own])
        time = time_unit * (edges[own] + part * (edges[own + 1] - edges[own]))
        if atom := _atom(histograms[:, :, own], used[0] + own, part):
            time = float(f"{time_unit * atom:.7g}")
        earlier = counts[:, :own].sum(axis=1) + part * counts[:, own]
        error = float(_ratio(earlier, counts.sum(axis=1))[1])
        low, high = time_unit * edges[[bin_at(share - error), bin_at(share + error) + 1]]
        half_width = np.nan if np.isnan(error) else max(time - low, high - time)
        found[f"p{percent}"] = float(time), float(half_width)
    return found


def _means(
    network: Network, measured: Totals, totals: StreamTotals
) -> dict[str, tuple[Reals, Reals]]:
    waited = totals.job_time - totals.busy_time
    waited[waited < ROUNDING * totals.job_time] = 0
    burst = rare_events.burst_size(network)
    seen, unseen = (time.sum() for time in unseen_waiting(network, measured))
    long_waits = waited.sum(axis=0) * unseen / (seen or 1)
    service = totals.busy_time.sum(axis=0) / np.maximum(totals.entered.sum(axis=0), 1)
    rare_waits = np.hypot(long_waits, rare_events.missed(waited, burst * service))
    rare_losses = rare_events.missed(
        totals.lost,
        rare_events.loss_bursts(network).max()
        * rare_events.streams_that_can_lose(network.topology),
    )
    return {
        "system_time": _ratio(totals.job_time, totals.entered, long_waits),
        "waiting_time": _ratio(waited, totals.entered, rare_waits),
        "loss_share": _ratio(totals.lost, totals.arrivals, rare_losses),
    }


def stream_scores(
    network: Network, measured: Totals, totals: StreamTotals, histograms: Integers | None
) -> dict[str, dict[str, float | None]]:
    """By stream and name; None if no job showed it. `histograms` are [episodes, streams, bins]."""
    names, means, scores = network.topology.streams, _means(network, measured, totals), {}
    for stream, name in enumerate(names):
        own = {key: (value[stream], interval[stream]) for key, (value, interval) in means.items()}
        if histograms is not None and len(names) <= MOST_HISTOGRAMS:
            own |= {f"p{percent}": (np.nan, np.nan) for percent in PERCENTILES}
            own |= percentiles(histograms[:, stream : stream + 1], 1 / network.arrival_rate)
        scores[name] = {
            key + suffix: None if np.isnan(number) else float(number)
            for key, pair in own.items()
            for suffix, number in zip(("", "_ci95"), pair)
        }
    return scores
