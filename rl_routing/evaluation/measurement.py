"""Running an evaluation's episodes from mark to mark, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rl_routing.evaluation.control_variate.estimator import ControlledScores
from rl_routing.evaluation.control_variate.fit import ValueFunction
from rl_routing.evaluation.horizon import Horizon
from rl_routing.evaluation.sums import Sums
from rl_routing.evaluation.windows import Windows
from rl_routing.network.model import Network
from rl_routing.simulation.backends import simulator_for
from rl_routing.simulation.backends.compiled import CompiledSimulator
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.job_logs import JobLogs, histograms_of
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Flags, Integers
from rl_routing.support.errors import InputError
from rl_routing.support.progress import progress

BACKLOG_POINTS = 16

# The episodes' states, and the copies of their totals that are alive at one time.
MOST_EPISODE_BYTES = 2 * 10**9
BYTES_PER_EPISODE = 3000
BYTES_PER_CHOICE = 240
MOST_DAYS = 500_000

# Single jobs are logged in as many episodes as these allow. A pair of histograms takes 180 kB.
MOST_FOLLOWED_EPISODES = 1000
MOST_HISTOGRAMS_IN_ALL = 2560
MOST_FOLLOWED_JOBS = 2**26  # at 24 bytes each


@dataclass
class Measurements:
    """What an evaluation's episodes gave, before any score is worked out."""

    simulator: CompiledSimulator
    windows: Windows
    backlog_curve: list[list[float]] = field(default_factory=list)
    measured: Totals | None = None  # after the warm-up; None if an episode reached the cap
    by_stream: StreamTotals | None = None
    controlled: Sums = field(default_factory=dict)
    logs: JobLogs | None = None  # of the first episodes' jobs


def require_room(network: Network, horizon: Horizon) -> None:
    """Refuse episodes that cannot be run. It takes no time, so call it before learning."""
    topology = network.topology
    if network.duration and horizon.initial_backlog:
        raise InputError("A day starts empty. Leave out evaluation.initial_backlog, or duration.")
    if network.duration and (days := horizon.on(network).episodes) > MOST_DAYS:
        raise InputError(
            f"The evaluation would have {days:,} days, and the limit is {MOST_DAYS:,}. Lower "
            f"evaluation.jobs to {int(MOST_DAYS * network.jobs_a_day):,} or fewer."
        )
    each = BYTES_PER_EPISODE + BYTES_PER_CHOICE * (topology.n_choices + topology.units.sum() // 4)
    if horizon.episodes * each > MOST_EPISODE_BYTES:
        raise InputError(
            f"{horizon.episodes:,} episodes of this network need about "
            f"{horizon.episodes * each / 1e9:.1f} GB of memory. Lower evaluation.episodes to "
            f"{MOST_EPISODE_BYTES // each:,} or fewer; longer episodes are as precise."
        )


def _initial_states(network: Network, horizon: Horizon, seed: np.random.SeedSequence) -> Integers:
    """Each episode's first jobs, spread at random to try many corners of the state space."""
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(network.topology.n_buffers, 0.5), horizon.episodes)
    return rng.multinomial(horizon.initial_backlog, shares)


def _followed_episodes(network: Network, horizon: Horizon, most_jobs: int) -> int:
    if most_jobs > MOST_FOLLOWED_JOBS:
        raise InputError(
            f"Percentiles need room for the {most_jobs:,} jobs that an episode may hold. "
            f"Lower evaluation.backlog_cap to {MOST_FOLLOWED_JOBS:,} or less."
        )
    room = MOST_HISTOGRAMS_IN_ALL // histograms_of(network), MOST_FOLLOWED_JOBS // max(most_jobs, 1)
    return min(horizon.episodes, MOST_FOLLOWED_EPISODES, max(min(room), 2))


def measure(
    network: Network,
    controller: Controller,
    horizon: Horizon,
    seed: np.random.SeedSequence,
    threads: int,
    cap: int,
    details: bool,
    values: ValueFunction | None = None,
) -> Measurements:
    """Run the warm-up and then the measured part, unless an episode reaches `cap` jobs first.

    With `details`, single jobs are logged. With `values`, the control variate's sums are taken.
    """
    require_room(network, horizon)
    simulator = simulator_for(controller.rule, network, horizon.episodes, seed, threads)
    seen = Measurements(simulator, Windows(horizon, network))
    start, end = horizon.warmup_jobs, horizon.total_jobs
    curve_marks = {0, start, end // 4, end // 2, end}
    if details:
        most_jobs = min(cap, end + horizon.initial_backlog)
        held = simulator.job_log_size(most_jobs)[1]
        seen.logs = simulator.log_jobs(_followed_episodes(network, horizon, held), most_jobs)
        curve_marks |= {end * point // BACKLOG_POINTS for point in range(BACKLOG_POINTS)}
    simulator.start(_initial_states(network, horizon, seed))
    arrivals, backlogs = simulator.arrivals, simulator.backlogs
    run: Callable[..., Flags] = partial(simulator.run, controller)
    with progress("Evaluating") as advance:
        for mark in sorted(curve_marks | seen.windows.marks):
            is_capped = run(
                **horizon.limits_at(mark),
                jobs=cap,
                on_progress=lambda: advance(arrivals.mean() / (end * (horizon.step or 1)), ""),
            ).any()
            if mark in curve_marks:
                seen.backlog_curve.append([float(arrivals.mean()), float(backlogs.mean())])
                if is_capped:
                    break
            if is_capped or mark not in seen.windows.marks:
                continue
            totals = simulator.totals()
            seen.windows.record(mark, totals)
            if mark == start:
                warm = totals, simulator.stream_totals()
                if values:
                    controlled = ControlledScores(values, simulator)
                    run = controlled.prober.run
                if seen.logs:
                    seen.logs.clear(totals)
            if mark == end:
                seen.measured = totals - warm[0]
                seen.by_stream = simulator.stream_totals() - warm[1]
                if values:
                    seen.controlled = controlled.sums(seen.measured)
    return seen
