"""What profiles and rosters make of a day. Its *periods* are the times in which none changes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.network.model.schedule import Schedule
from rl_routing.support.arrays import Reals

MOST_PERIODS = 20_000  # times the streams
MOST_CYCLES = 32  # of the longest schedule, in a day or an episode that holds whole cycles of each
MOST_LOADS = 200  # periods whose load is worked out, of those with the most arrivals
NO_ARRIVALS, NO_STAFF = 1e-9, 1e-6  # of the mean, in place of 0: a network has no rate of 0


@dataclass(frozen=True)
class Day:
    """The periods, in the network's unit of time."""

    starts: Reals  # the first is 0
    length: float  # of them all; infinite if the last holds for ever
    repeats: bool


def periods(network: Network) -> tuple[float, float] | None:
    """The longest period of the repeating schedules, and the least multiple of them all.

    Both are in mean gaps between arrivals.
    """
    each = [own.period * network.arrival_rate for own in network.schedules if own.repeats]
    if not each:
        return None
    longest = max(each)
    ratios = (Fraction(period / longest).limit_denominator(1000) for period in each)
    return longest, longest * math.lcm(*(ratio.numerator or 1 for ratio in ratios))


@lru_cache(maxsize=16)
def day_of(network: Network) -> Day | None:
    """The day of the repeating schedules or, without any, of the others. None without any."""
    own, length = [s for s in network.schedules if s.repeats] or network.schedules, math.inf
    if cycles := periods(network):
        longest, common = (cycle / network.arrival_rate for cycle in cycles)
        length = common if common <= MOST_CYCLES * longest else longest
        own = [s for s in own if math.isclose(length, s.period * round(length / s.period))]
    repeats = [round(length / s.period) if s.repeats else 1 for s in own]
    if not own or sum(n * len(s.lengths) for n, s in zip(repeats, own)) > 50 * MOST_PERIODS:
        return None
    ends = [np.cumsum(s.lengths * n)[:-1] for n, s in zip(repeats, own)]
    starts = np.sort(np.concatenate([[0.0], *ends]))
    is_new = np.diff(starts, prepend=-np.inf) > 1e-9 * starts[-1]
    # A schedule that starts at its last value has periods of no length, which keep their numbers.
    starts = starts[is_new] if starts[-1] else np.zeros(max(map(len, ends)) + 1)
    if network.duration:  # nothing arrives in what follows it
        starts, length = starts[starts < (1 - 1e-9) * network.duration], network.duration
    return (
        Day(starts, length, bool(cycles))
        if len(starts) * network.topology.n_streams <= MOST_PERIODS
        else None
    )


def _by_period(day: Day, means: Reals, owners: Iterable[int], own: Sequence[Schedule]) -> Reals:
    ends = np.append(day.starts[1:], min(day.length, 2 * day.starts[-1] + 1))
    middles, values = (day.starts + ends) / 2, np.tile(means, (len(ends), 1))
    for owner, schedule in zip(owners, own):
        if schedule.repeats or not day.repeats:
            values[:, owner] *= schedule.at(middles)
    return values


def arrival_rates_by_period(network: Network, day: Day) -> Reals:
    """[periods, streams]."""
    varying = network.topology.varying_streams
    rates = _by_period(day, network.arrival_rates, varying, network.schedules)
    for stream, times in network.replayed.items():
        edges = np.append(day.starts, day.length)
        rates[:, stream] = np.histogram(times, edges)[0] / np.diff(edges)
    return rates


def units_by_period(network: Network, day: Day) -> Reals:
    """The units on duty, [periods, servers]."""
    topology = network.topology
    return _by_period(day, topology.mean_units, topology.rostered, network.rosters).round(9)


def busiest_period(network: Network) -> tuple[int, float] | None:
    """The period with the highest load, and that load. None without a schedule.

    The load is infinite if some of a period's jobs have no unit on duty to serve them.
    """
    if not (day := day_of(network)):
        return None
    topology, rates = network.topology, arrival_rates_by_period(network, day)
    staffed = (units_by_period(network, day) / topology.mean_units).clip(NO_STAFF)
    distinct = np.sort(np.unique(np.hstack([rates, staffed]), axis=0, return_index=True)[1])
    pressure = (rates.sum(axis=1) / staffed.min(axis=1))[distinct]
    tried = distinct[np.argsort(-pressure, kind="stable")[:MOST_LOADS]]

    def load(period: int) -> float:
        steady = replace(
            network,
            arrival_rates=rates[period].clip(NO_ARRIVALS * network.arrival_rates),
            service_rates=network.service_rates * staffed[period],
            step_rates=network.step_rates * staffed[period, topology.activity_server],
        )
        found = capacity(steady).load
        return math.inf if found > 1e-3 / NO_STAFF and staffed[period].min() == NO_STAFF else found

    loads = list(map(load, tried))
    return int(tried[np.argmax(loads)]), max(loads)


def peak_load(network: Network) -> float:
    """An upper bound on the load in the busiest phase of a day, or of the repeating schedules."""
    factors = [max(own.factors) for own in network.profiles if own.repeats or network.duration]
    counted = (own for own in network.rosters if own.repeats or network.duration)
    least = min((min(own.factors) for own in counted), default=1.0)
    return capacity(network).load * max(factors, default=1.0) / least if least else math.inf


def surge(network: Network) -> float:
    """The jobs that busy phases bring beyond the mean, and those that thin shifts leave."""
    topology, flows = network.topology, capacity(network).flows.by_activity
    served = np.bincount(topology.activity_server, flows, topology.n_servers)[topology.rostered]
    rates = np.append(network.arrival_rates[list(topology.varying_streams)], served)
    excess = [np.maximum(np.subtract(p.factors, 1), 0) @ p.lengths for p in network.schedules]
    return float(rates @ excess)
