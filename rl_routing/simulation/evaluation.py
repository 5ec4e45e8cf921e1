"""Scoring a policy: independent episodes, a warm-up, and intervals from the episodes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rl_routing.network.model import Network
from rl_routing.simulation import stability
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.engine.job_log import new_job_logs, quantiles
from rl_routing.simulation.episodes import JOB_LOG, Episodes, Totals
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.intervals import half_width
from rl_routing.support.progress import progress

PERCENTILES = (50, 95, 99)
BACKLOG_POINTS = 16


@dataclass(frozen=True)
class Horizon:
    jobs: int  # measured, in total over the episodes
    episodes: int
    warmup: float  # below 1, a fraction of an episode's measured jobs; else a number of jobs
    backlog_cap: int | None = None
    initial_backlog: int = 0

    @property
    def jobs_per_episode(self) -> int:
        return max(-(-self.jobs // self.episodes), 4)

    @property
    def warmup_jobs(self) -> int:
        return round(self.warmup * self.jobs_per_episode if self.warmup < 1 else self.warmup)

    @property
    def total_jobs(self) -> int:
        return self.warmup_jobs + self.jobs_per_episode


@dataclass(frozen=True)
class Evaluation:
    """A policy's score. A diverged policy has none: its values are None."""

    stability: stability.Stability
    backlog_cap: int
    backlog_growth: float  # jobs gained for each arrival, from the start to the end
    system_time: float | None = None
    system_time_ci95: float | None = None
    mean_jobs: float | None = None
    mean_jobs_ci95: float | None = None
    holding_cost: float | None = None
    holding_cost_ci95: float | None = None
    shield_share: float | None = None
    percentiles: dict[str, float] | None = None
    utilisation: list[float] | None = None  # by server
    mean_queue: list[float] | None = None  # by server, with the job in service
    route_share: list[float] | None = None  # of its stream's arrivals
    backlog_curve: list[list[float]] = field(default_factory=list, repr=False)  # [arrivals, jobs]
    episodes: dict[str, list[float | None]] = field(default_factory=dict, repr=False)

    @property
    def warning(self) -> str | None:
        if self.stability == "diverged":
            return (
                f"The policy diverged: its backlog grew by {self.backlog_growth:.2g} jobs for each "
                "arrival. The shield keeps a policy stable; try shield=100 (see docs/stability.md)."
            )
        if self.stability == "undetermined":
            return (
                "The episodes are too short to tell whether the backlog settles, so the system "
                "time may be far too low. Raise evaluation.jobs."
            )
        return None


def _initial_states(network: Network, horizon: Horizon, seed: np.random.SeedSequence) -> Integers:
    """Each episode has its backlog in other buffers, to try many corners of the state space."""
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(network.topology.n_buffers, 0.5), horizon.episodes)
    return rng.multinomial(horizon.initial_backlog, shares)


def _mean_jobs(window: Totals) -> Reals:
    return window.job_time.sum(axis=1) / window.time


def _scores(network: Network, measured: Totals, jobs: int) -> dict[str, Reals]:
    return {
        "system_time": measured.job_time.sum(axis=1) / jobs,
        "mean_jobs": _mean_jobs(measured),
        "holding_cost": (measured.job_time * network.topology.buffer_cost).sum(1) / measured.time,
    }


def _flows(network: Network, measured: Totals) -> dict[str, Any]:
    topology, time = network.topology, measured.time.sum()

    def by_server(values: Reals) -> list[float]:
        totals = np.bincount(topology.buffer_server, values.sum(axis=0), topology.n_servers)
        return (totals / time).tolist()

    routed = measured.moves[:, : topology.n_routes].sum(axis=0)
    of_stream = np.bincount(topology.route_stream, routed)[topology.route_stream]
    return {
        "utilisation": by_server(measured.busy_time),
        "mean_queue": by_server(measured.job_time),
        "route_share": (routed / np.maximum(of_stream, 1)).tolist(),
    }


@dataclass
class _Observations:
    totals: dict[int, Totals] = field(default_factory=dict)  # by the number of arrivals so far
    backlog_curve: list[list[float]] = field(default_factory=list)
    histogram: Integers | None = None
    capped: bool = False


def _observe(
    episodes: Episodes,
    controller: Controller,
    horizon: Horizon,
    cap: int,
    details: bool,
    first: Integers,
) -> _Observations:
    seen, start, end = _Observations(), horizon.warmup_jobs, horizon.total_jobs
    marks = {0, start, end // 4, end // 2, end}
    if details:
        most_jobs = min(cap, end + horizon.initial_backlog)
        logs = new_job_logs(horizon.episodes, episodes.network.topology.n_routes, most_jobs)
        episodes.addresses[:, JOB_LOG] = logs.addresses
        marks |= {end * point // BACKLOG_POINTS for point in range(BACKLOG_POINTS)}
    episodes.start(first)
    arrivals = episodes.state.arrivals[:, 0]
    with progress("Evaluating") as advance:
        for mark in sorted(marks):
            full = episodes.run(
                controller,
                arrivals=mark,
                jobs=cap,
                on_progress=lambda: advance(arrivals.mean() / end, ""),
            )
            seen.backlog_curve.append([float(arrivals.mean()), float(episodes.state.jobs.mean())])
            if full.any():
                seen.capped = True
                break
            seen.totals[mark] = episodes.totals()
            if details and mark == start:
                logs.fields.histogram[:] = 0
    episodes.addresses[:, JOB_LOG] = 0
    seen.histogram = logs.fields.histogram.sum(axis=0) if details else None
    return seen


def evaluate_controller(
    network: Network,
    controller: Controller,
    horizon: Horizon,
    seed: np.random.SeedSequence,
    threads: int = 1,
    *,
    details: bool = True,
    cap_margin: int = stability.CAP_MARGIN,
) -> Evaluation:
    """Without `details`, single jobs are not followed and there are no percentiles."""
    is_shielded, end = controller.shield_level < NO_LIMIT, horizon.total_jobs
    allowance = controller.shield_level * is_shielded + horizon.initial_backlog
    usual = stability.usual_backlog(network)
    cap = horizon.backlog_cap or stability.backlog_cap(usual, allowance, cap_margin)
    episodes = Episodes(network, horizon.episodes, seed, threads)
    seen = _observe(
        episodes, controller, horizon, cap, details, _initial_states(network, horizon, seed)
    )

    arrivals, backlogs = episodes.state.arrivals[:, 0], episodes.state.jobs[:, 0]
    found: dict[str, Any] = {
        "backlog_cap": cap,
        "backlog_growth": float(
            (backlogs - horizon.initial_backlog).sum() / max(arrivals.sum(), 1)
        ),
        "backlog_curve": seen.backlog_curve,
        "episodes": {"arrivals": arrivals.tolist(), "final_backlog": backlogs.tolist()},
    }
    if seen.capped:
        return Evaluation("diverged", **found)
    verdict = stability.judge(
        earlier=_mean_jobs(seen.totals[end // 2] - seen.totals[end // 4]),
        later=_mean_jobs(seen.totals[end] - seen.totals[end // 2]),
        usual=usual + allowance,
        arrivals=end,
    )
    if verdict == "diverged":
        return Evaluation(verdict, **found)

    measured = seen.totals[end] - seen.totals[horizon.warmup_jobs]
    for name, values in _scores(network, measured, horizon.jobs_per_episode).items():
        found[name], found[f"{name}_ci95"] = float(values.mean()), half_width(values)
        found["episodes"][name] = values.tolist()
    if is_shielded:
        found["shield_share"] = float(measured.shield_time.sum() / measured.time.sum())
    if seen.histogram is not None and seen.histogram.any():
        times = episodes.time_unit * quantiles(seen.histogram, [p / 100 for p in PERCENTILES])
        found["percentiles"] = {f"p{p}": float(time) for p, time in zip(PERCENTILES, times)}
    return Evaluation(verdict, **found, **_flows(network, measured))
