"""The sums over an episode's measured part, of which every mean `Metric` is a ratio.

time          the length of the measured part, or a day's `duration`
arrivals      the jobs that arrived
entered       those of them that joined a first queue
lost          the jobs that were lost
job_time      the integral of the number of jobs over time
waited        the part of `job_time` that was not in service
holding_cost  `job_time` with each job weighted by its queue's holding cost
cost          `holding_cost`, and the costs of waiting, of the lost jobs and of the wages

These come from a log of single jobs, and count those that ended in the measured part:

left          the jobs that had entered
delayed       those of them that waited at all
served        those that were served to the end
answer_time   the sum of the served jobs' waits
with_target   the arrivals of the streams that have a `target_wait`, lost or not
in_time       those of them that were served, with a wait of at most that
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rl_routing.evaluation import rare_events, tails
from rl_routing.network.model import Network
from rl_routing.simulation.job_logs import JobSums
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Reals

ROUNDING = 1e-10  # of a sum of times


class Sum(NamedTuple):
    """A sum in each episode, and an allowance for events that were too rare to be seen."""

    values: Any  # [episodes], [episodes, streams] or [episodes, periods, streams]
    missed: Any = 0.0  # a part of the half-width of the total over the episodes


Sums = dict[str, Sum]


def _waiting(network: Network, measured: Totals) -> tuple[Reals, Reals]:
    """By queue, over all episodes: the waiting time, and what longer services would add."""
    topology = network.topology
    in_service = np.bincount(topology.activity_queue, measured.busy_time.sum(axis=0))
    waited = np.maximum(measured.job_time.sum(axis=0) - in_service, 0)
    return waited, waited * tails.unseen_waiting(network, measured.services(topology))


def _waited(totals: StreamTotals) -> Reals:
    waited = totals.job_time - totals.busy_time
    return np.where(waited < ROUNDING * totals.job_time, 0, waited)


def overall_sums(network: Network, measured: Totals, by_stream: StreamTotals) -> Sums:
    """The sums of the whole network."""
    topology, lost = network.topology, by_stream.lost.sum(axis=1)
    unseen, bursts = _waiting(network, measured)[1], rare_events.loss_bursts(network)
    unseen_holding, dearest = unseen @ topology.buffer_cost, (bursts * topology.loss_cost).max()
    unseen_losses = rare_events.missed(measured.lost @ topology.loss_cost, dearest)
    waited = _waited(by_stream).sum(axis=1)
    service = by_stream.busy_time.sum() / max(by_stream.entered.sum(), 1)
    rare_waits = rare_events.missed(waited, rare_events.burst_size(network) * service)
    unseen_costs = [unseen_holding + unseen @ topology.waiting_cost, unseen_losses]
    if topology.waiting_cost.any():
        dearest = rare_events.burst_size(network) * service * topology.waiting_cost.max()
        unseen_costs.append(rare_events.missed(measured.waiting_cost(topology), dearest))
    least = 0 if network.duration else 1  # days are pooled, and so may have no job
    return {
        "waited": Sum(waited, math.hypot(unseen.sum(), rare_waits)),
        "time": Sum(measured.time),
        "arrivals": Sum(np.maximum(by_stream.arrivals.sum(axis=1), least)),
        "entered": Sum(np.maximum(by_stream.entered.sum(axis=1), least)),
        "lost": Sum(lost, rare_events.missed(lost, bursts.max())),
        "job_time": Sum(measured.job_time.sum(axis=1), unseen.sum()),
        "holding_cost": Sum(measured.holding_cost(topology), unseen_holding),
        "cost": Sum(measured.cost(topology), math.hypot(*unseen_costs)),
    }


def stream_sums(network: Network, measured: Totals, totals: StreamTotals) -> Sums:
    """The sums of each stream."""
    times = totals.job_time, _waited(totals)
    return _of_streams(network, measured, totals.arrivals, totals.entered, totals.lost, *times)


def _unseen_waits(
    network: Network, measured: Totals, waits: Any, busy_time: Any, jobs: Any
) -> tuple[Any, Any]:
    """What services too long to have been met would add to some waits, and that with rare waits."""
    seen, unseen = (time.sum() for time in _waiting(network, measured))
    long_waits = waits.sum(axis=0) * unseen / (seen or 1)
    service = busy_time.sum(axis=0) / np.maximum(jobs.sum(axis=0), 1)
    rare_waits = rare_events.missed(waits, rare_events.burst_size(network) * service)
    return long_waits, np.hypot(long_waits, rare_waits)


def _of_streams(
    network: Network,
    measured: Totals,
    arrivals: Any,
    entered: Any,
    lost: Any,
    job_time: Any,
    waited: Any,
) -> Sums:
    long_waits, missed = _unseen_waits(network, measured, waited, job_time - waited, entered)
    can_lose = rare_events.streams_that_can_lose(network.topology)
    bursts = rare_events.loss_bursts(network).max() * can_lose
    return {
        "arrivals": Sum(arrivals),
        "entered": Sum(entered),
        "lost": Sum(lost, rare_events.missed(lost, bursts)),
        "job_time": Sum(job_time, long_waits),
        "waited": Sum(waited, missed),
    }


def _part_of(network: Network, part: Any, whole: Any) -> Sum:
    """A count within another, allowing for unseen bursts on whichever side is rare."""
    burst = rare_events.burst_size(network)
    missed = (rare_events.missed(own, burst) for own in (part, whole - part))
    return Sum(part, np.where(2 * part.sum(axis=0) < whole.sum(axis=0), *missed))


def logged_sums(network: Network, measured: Totals, jobs: JobSums, axes: tuple[int, ...]) -> Sums:
    """A log's sums, added up over these of its axes: 1 for the periods, 2 for the streams."""
    with_target = (jobs.ended * ~np.isnan(network.targets)).sum(axis=axes)
    own = JobSums(*(values.sum(axis=axes) for values in jobs))
    busy_time = own.job_time - own.waited
    return {
        "left": Sum(own.left),
        "delayed": _part_of(network, own.delayed, own.left),
        "served": Sum(own.served),
        "answer_time": Sum(
            own.answer_time,
            _unseen_waits(network, measured, own.answer_time, busy_time, own.left)[1],
        ),
        "with_target": Sum(with_target),
        "in_time": _part_of(network, own.in_time, with_target),
    }


def period_sums(network: Network, measured: Totals, jobs: JobSums) -> Sums:
    """The sums of each period and stream, all from the log."""
    own = _of_streams(
        network, measured, jobs.ended, jobs.left, jobs.lost, jobs.job_time, jobs.waited
    )
    return own | logged_sums(network, measured, jobs, axes=())
