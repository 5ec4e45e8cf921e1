"""The sums over an episode's measured part, of which every mean `Metric` is a ratio.

time          the length of the measured part
arrivals      the jobs that arrived
entered       those of them that joined a first queue
lost          the jobs that were lost
job_time      the integral of the number of jobs over time
waited        the part of `job_time` that was not in service
holding_cost  `job_time` with each job weighted by its queue's holding cost
cost          `holding_cost` and the costs of the lost jobs
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rl_routing.evaluation import rare_events, tails
from rl_routing.network.model import Network
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Reals

ROUNDING = 1e-10  # of a sum of times


class Sum(NamedTuple):
    """A sum in each episode, and an allowance for events that were too rare to be seen."""

    values: Any  # [episodes], or [episodes, streams]
    missed: Any = 0.0  # a part of the half-width of the total over the episodes


Sums = dict[str, Sum]


def _waiting(network: Network, measured: Totals) -> tuple[Reals, Reals]:
    """By queue, over all episodes: the waiting time, and what longer services would add."""
    topology = network.topology
    in_service = np.bincount(topology.activity_queue, measured.busy_time.sum(axis=0))
    waited = np.maximum(measured.job_time.sum(axis=0) - in_service, 0)
    return waited, waited * tails.unseen_waiting(network, measured.services(topology))


def overall_sums(network: Network, measured: Totals, by_stream: StreamTotals) -> Sums:
    """The sums of the whole network."""
    topology, lost = network.topology, by_stream.lost.sum(axis=1)
    unseen, bursts = _waiting(network, measured)[1], rare_events.loss_bursts(network)
    unseen_holding, dearest = unseen @ topology.buffer_cost, (bursts * topology.loss_cost).max()
    unseen_losses = rare_events.missed(measured.lost @ topology.loss_cost, dearest)
    return {
        "time": Sum(measured.time),
        "arrivals": Sum(np.maximum(by_stream.arrivals.sum(axis=1), 1)),
        "entered": Sum(np.maximum(by_stream.entered.sum(axis=1), 1)),
        "lost": Sum(lost, rare_events.missed(lost, bursts.max())),
        "job_time": Sum(measured.job_time.sum(axis=1), unseen.sum()),
        "holding_cost": Sum(measured.holding_cost(topology), unseen_holding),
        "cost": Sum(measured.cost(topology), math.hypot(unseen_holding, unseen_losses)),
    }


def stream_sums(network: Network, measured: Totals, totals: StreamTotals) -> Sums:
    """The sums of each stream."""
    waited = totals.job_time - totals.busy_time
    waited[waited < ROUNDING * totals.job_time] = 0
    seen, unseen = (time.sum() for time in _waiting(network, measured))
    long_waits = waited.sum(axis=0) * unseen / (seen or 1)
    service = totals.busy_time.sum(axis=0) / np.maximum(totals.entered.sum(axis=0), 1)
    rare_waits = rare_events.missed(waited, rare_events.burst_size(network) * service)
    can_lose = rare_events.streams_that_can_lose(network.topology)
    bursts = rare_events.loss_bursts(network).max() * can_lose
    return {
        "arrivals": Sum(totals.arrivals),
        "entered": Sum(totals.entered),
        "lost": Sum(totals.lost, rare_events.missed(totals.lost, bursts)),
        "job_time": Sum(totals.job_time, long_waits),
        "waited": Sum(waited, np.hypot(long_waits, rare_waits)),
    }
