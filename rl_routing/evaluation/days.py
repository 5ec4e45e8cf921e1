"""Days that end. Each starts empty, and runs until its last job has left."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rl_routing.evaluation.doubts import MOST_SKEWNESS, STEP_UP, rounded_up
from rl_routing.evaluation.tails import waiting_skewness
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.simulation.backends import simulator_for
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.job_logs import JobLogs
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Integers, Reals

AT_A_TIME = 40  # days. Each place among them has one log of jobs, which its days add to.
MOST_JOBS_AT_A_TIME = 10**7  # an overloaded day holds nearly all its jobs at once
MOST_DETOUR = 200  # a day with this many times its expected events has jobs that go round for ever
UNFINISHED = (
    "The policy does not finish a day: it leaves jobs unserved, or sends them round for ever. "
    "A policy that idles must still serve the last jobs."
)


class Days(NamedTuple):
    """What some days gave. Each day's `time` is the network's `duration`."""

    totals: Totals
    by_stream: StreamTotals
    logs: JobLogs | None
    backlogs: Integers  # at the end; above 0 where the policy did not finish the day
    events: int


def run_days(
    network: Network,
    controller: Controller,
    days: int,
    seed: np.random.SeedSequence,
    threads: int,
    cap: int,
    details: bool,
    advance: Callable[[float, str], None] = lambda share, status: None,
) -> Days:
    """Run some days, each with its own seed. It stops early at one that cannot be finished."""
    assert network.duration
    jobs, flows = network.jobs_a_day, capacity(network).flows
    events = (jobs + 10) * (1 + flows.by_activity.sum() / network.arrival_rate)
    phases = network.topology.n_streams + sum(len(own.lengths) for own in network.schedules)
    count = int(min(days, AT_A_TIME, max(MOST_JOBS_AT_A_TIME // (jobs + 1), 2)))
    simulator = simulator_for(controller.rule, network, count, seed, threads)
    logs, parts, done = simulator.log_jobs(count, cap) if details else None, [], 0
    for first in range(0, days, count):
        keys = [(*seed.spawn_key, 1, day) for day in range(first, min(first + count, days))]
        seeds = [np.random.SeedSequence(seed.entropy, spawn_key=key) for key in keys]
        simulator.renew(own := np.arange(len(seeds)), seeds)
        if logs:
            logs.begin_a_day()
        simulator.run(controller, events=int(MOST_DETOUR * events) + phases, jobs=cap)
        parts.append((simulator.totals()[own], simulator.stream_totals()[own]))
        done += int(simulator.events[own].sum())
        advance(first / days, "")
        if simulator.backlogs.any():
            break
    totals, by_stream = (
        Totals.stacked([own for own, _ in parts]),
        StreamTotals.stacked([own for _, own in parts]),
    )
    lasted, backlogs = np.maximum(totals.time, network.duration), np.zeros(len(totals.time), int)
    backlogs[-len(own) :] = simulator.backlogs[own]
    totals = replace(
        totals,
        time=np.full(len(lasted), network.duration),
        shield_time=totals.shield_time * network.duration / lasted,
        duty_time=network.duty_time(lasted),
    )
    return Days(totals, by_stream, logs, backlogs, done)


def _skewness_of_mean(values: Reals) -> float:
    if (spread := values.std()) <= 1e-9 * values.mean():
        return 0.0
    return float((((values - values.mean()) / spread) ** 3).mean() / math.sqrt(len(values)))


def doubt_about(network: Network, days: Totals) -> str | None:
    """A warning if the mean of these days is too skewed for Student's interval to hold."""
    skewness = max(
        abs(_skewness_of_mean(days.job_time.sum(axis=1))),
        abs(_skewness_of_mean(days.cost(network.topology))),
        waiting_skewness(network, days.services(network.topology)),
    )
    if skewness <= MOST_SKEWNESS:
        return None
    factor = max(STEP_UP, 2 * (skewness / MOST_SKEWNESS) ** 2)
    return (
        "Much of the score comes from a few bad days or long services, and too few of them were "
        "met for the interval to hold. Raise evaluation.jobs to "
        f"{rounded_up(factor * len(days.time) * network.jobs_a_day)}."
    )
