"""The *periods* of a network's day: the times during which no profile changes."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.relaxation import periods
from rl_routing.network.model import Network
from rl_routing.support.arrays import Reals

MOST_PERIODS = 20_000  # times the streams
MOST_CYCLES = 32  # of the longest profile, in a day that holds whole cycles of each
MOST_LOADS = 200  # periods whose load is worked out, of those with the most arrivals


@dataclass(frozen=True)
class Day:
    """The periods, in the network's unit of time."""

    starts: Reals  # the first is 0
    length: float  # after which they repeat; infinite if the last holds for ever


@lru_cache(maxsize=16)
def day_of(network: Network) -> Day | None:
    """The day of the repeating profiles or, without any, of the others. None without a profile."""
    profiles, length = [p for p in network.profiles if p.repeats] or network.profiles, math.inf
    if cycles := periods(network):
        longest, common = (cycle / network.arrival_rate for cycle in cycles)
        length = common if common <= MOST_CYCLES * longest else longest
        profiles = [
            p for p in profiles if math.isclose(length, p.period * round(length / p.period))
        ]
    repeats = [round(length / p.period) if p.repeats else 1 for p in profiles]
    if (
        not profiles
        or sum(n * len(p.lengths) for n, p in zip(repeats, profiles)) > 50 * MOST_PERIODS
    ):
        return None
    ends = [np.cumsum(p.lengths * n)[:-1] for n, p in zip(repeats, profiles)]
    starts = np.sort(np.concatenate([[0.0], *ends]))
    is_new = np.diff(starts, prepend=-np.inf) > 1e-9 * starts[-1]
    # A profile that starts at its last rate has periods of no length, which keep their numbers.
    starts = starts[is_new] if starts[-1] else np.zeros(max(map(len, ends)) + 1)
    return Day(starts, length) if len(starts) * network.topology.n_streams <= MOST_PERIODS else None


def arrival_rates_by_period(network: Network, day: Day) -> Reals:
    """[periods, streams]."""
    ends = np.append(day.starts[1:], min(day.length, 2 * day.starts[-1] + 1))
    middles, rates = (day.starts + ends) / 2, np.tile(network.arrival_rates, (len(ends), 1))
    for stream, profile in zip(network.topology.varying_streams, network.profiles):
        if profile.repeats or day.length == math.inf:
            times = middles % profile.period if profile.repeats else middles
            phases = np.searchsorted(np.cumsum(profile.lengths)[:-1], times, side="right")
            rates[:, stream] *= np.array(profile.factors)[phases]
    return rates


def busiest_period(network: Network) -> tuple[int, float] | None:
    """The period with the highest load, and that load. None without a profile."""
    if not (day := day_of(network)):
        return None
    rates = arrival_rates_by_period(network, day)
    distinct = np.sort(np.unique(rates, axis=0, return_index=True)[1])
    tried = distinct[np.argsort(-rates[distinct].sum(axis=1), kind="stable")[:MOST_LOADS]]
    least = 1e-9 * network.arrival_rates  # a network has no stream with the rate 0
    loads = [capacity(network.with_arrival_rates(rates[n].clip(least))).load for n in tried]
    return int(tried[np.argmax(loads)]), max(loads)
