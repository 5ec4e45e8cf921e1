"""The *periods* of a network's day: the times during which no profile or roster changes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.relaxation import periods
from rl_routing.network.model import Network
from rl_routing.network.model.schedule import Schedule
from rl_routing.support.arrays import Reals

MOST_PERIODS = 20_000  # times the streams
MOST_CYCLES = 32  # of the longest schedule, in a day that holds whole cycles of each
MOST_LOADS = 200  # periods whose load is worked out, of those with the most arrivals
NO_ARRIVALS, NO_STAFF = 1e-9, 1e-6  # of the mean, in place of 0: a network has no rate of 0


@dataclass(frozen=True)
class Day:
    """The periods, in the network's unit of time."""

    starts: Reals  # the first is 0
    length: float  # of them all; infinite if the last holds for ever
    repeats: bool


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
