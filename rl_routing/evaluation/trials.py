"""A short simulation that gives one metric, without a verdict or a control variate."""

import math
from typing import NamedTuple

import numpy as np

from rl_routing.evaluation.days import run_days
from rl_routing.evaluation.horizon import Horizon
from rl_routing.evaluation.scoring import Scoring
from rl_routing.metrics import Metric
from rl_routing.network.model import Network
from rl_routing.simulation.backends import simulator_for
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.totals import Totals


class Trial(NamedTuple):
    """What a trial found."""

    value: float  # of the metric; NaN if no job showed it, or an episode reached the cap
    late_jobs: float  # the mean backlog in the last half, which a growing one raises
    is_capped: bool
    events: int
    totals: Totals  # since the start


def trial(
    network: Network,
    controller: Controller,
    metric: Metric,
    horizon: Horizon,
    seed: np.random.SeedSequence,
    threads: int = 1,
    most_events: int = NO_LIMIT,
) -> Trial:
    """Run a horizon, which must have a `backlog_cap`. One seed gives the same arrivals."""
    horizon, network, cap = (
        horizon.on(network),
        horizon.scored_network(network),
        horizon.backlog_cap,
    )
    assert cap
    levels = [] if metric.percentile is None else [metric.percentile]
    if network.duration:
        options = seed, threads, cap, metric.follows_jobs
        days = run_days(network, controller, horizon.episodes, *options)
        value = Scoring(network, days.totals, days.by_stream, days.logs, levels).of(metric).value
        jobs, is_capped = days.totals.job_time.sum() / days.totals.time.sum(), days.backlogs.any()
        return Trial(float(value), float(jobs), bool(is_capped), days.events, days.totals)
    simulator = simulator_for(controller.rule, network, horizon.episodes, seed, threads)
    logs = simulator.log_jobs(horizon.episodes, cap) if metric.follows_jobs else None
    simulator.start()
    start, end, seen = horizon.warmup_jobs, horizon.total_jobs, []
    for mark in (start, (start + end) // 2, end):
        events = math.ceil(most_events // horizon.episodes * (mark / end))
        limits = horizon.limits_at(mark)
        is_capped = simulator.run(controller, **limits, events=events, jobs=cap).any()
        seen.append((totals := simulator.totals(), simulator.stream_totals()))
        if is_capped:
            return Trial(math.nan, cap, True, int(simulator.events.sum()), totals)
        if logs and len(seen) == 1:
            logs.clear(totals)
    (warm, warm_streams), (middle, _), (_, streams) = seen
    late = totals - middle
    with np.errstate(invalid="ignore", divide="ignore"):  # a trial may be cut short by its events
        value = (
            Scoring(network, totals - warm, streams - warm_streams, logs, levels).of(metric).value
        )
        late_jobs = late.job_time.sum() / late.time.sum()
    return Trial(float(value), float(late_jobs), False, int(simulator.events.sum()), totals)
