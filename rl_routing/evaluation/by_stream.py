"""The metrics of each stream."""

import numpy as np

from rl_routing.evaluation.percentiles import percentiles
from rl_routing.evaluation.scores import ratio_of_sums
from rl_routing.evaluation.sums import Sums
from rl_routing.metrics import BY_STREAM, PERCENTILES
from rl_routing.network.model import Network
from rl_routing.support.arrays import Integers

MOST_HISTOGRAMS = 64  # with more streams, all share one


def stream_scores(
    network: Network, sums: Sums, histograms: Integers | None
) -> dict[str, dict[str, float | None]]:
    """By stream and name; None if no job showed it. `histograms` are [episodes, streams, bins]."""
    names, scores = network.topology.streams, {}
    means = {m.name: ratio_of_sums(*(sums[name] for name in m.ratio)) for m in BY_STREAM if m.ratio}
    for stream, name in enumerate(names):
        own = {key: (value[stream], interval[stream]) for key, (value, interval) in means.items()}
        if histograms is not None and len(names) <= MOST_HISTOGRAMS:
            own |= {metric.name: (np.nan, np.nan) for metric in PERCENTILES}
            own |= percentiles(histograms[:, stream : stream + 1], 1 / network.arrival_rate)
        scores[name] = {
            key + suffix: None if np.isnan(number) else float(number)
            for key, pair in own.items()
            for suffix, number in zip(("", "_ci95"), pair)
        }
    return scores
