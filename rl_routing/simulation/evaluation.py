"""Scoring a policy: independent episodes, a warm-up, and intervals from the episodes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rl_routing.network.model import Network
from rl_routing.simulation import stability
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.doubts import first_doubt
from rl_routing.simulation.engine.job_log import quantiles
from rl_routing.simulation.episodes import Totals
from rl_routing.simulation.horizon import Horizon
from rl_routing.simulation.observation import observe
from rl_routing.support.arrays import Reals
from rl_routing.support.intervals import half_width

__all__ = ["Evaluation", "Horizon", "evaluate_controller"]

PERCENTILES = (50, 95, 99)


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
    warning: str | None = None  # why the verdict is not `stable`, and what to raise


def _scores(network: Network, measured: Totals, jobs: int) -> dict[str, Reals]:
    return {
        "system_time": measured.job_time.sum(axis=1) / jobs,
        "mean_jobs": measured.job_time.sum(axis=1) / measured.time,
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
    is_shielded = controller.shield_level < NO_LIMIT
    usual, shield_level = stability.usual_backlog(network), controller.shield_level * is_shielded
    allowance = shield_level + horizon.initial_backlog
    cap = horizon.backlog_cap or stability.backlog_cap(usual, allowance, cap_margin)
    seen = observe(network, controller, horizon, seed, threads, cap, details)

    arrivals, backlogs = seen.episodes.state.arrivals[:, 0], seen.episodes.state.jobs[:, 0]
    growth = float((backlogs - horizon.initial_backlog).sum() / max(arrivals.sum(), 1))
    found: dict[str, Any] = {
        "backlog_cap": cap,
        "backlog_growth": growth,
        "backlog_curve": seen.backlog_curve,
        "episodes": {"arrivals": arrivals.tolist(), "final_backlog": backlogs.tolist()},
    }
    measured = seen.measured
    if measured is None or stability.grows_steadily(seen.windows, usual + allowance):
        warning = stability.divergence_warning(growth, cap if measured is None else None)
        return Evaluation("diverged", **found, warning=warning)

    for name, values in _scores(network, measured, horizon.jobs_per_episode).items():
        found[name], found[f"{name}_ci95"] = float(values.mean()), half_width(values)
        found["episodes"][name] = values.tolist()
    if is_shielded:
        found["shield_share"] = float(measured.shield_time.sum() / measured.time.sum())
    if seen.histogram is not None and seen.histogram.any():
        times = seen.episodes.time_unit * quantiles(seen.histogram, [p / 100 for p in PERCENTILES])
        found["percentiles"] = {f"p{p}": float(time) for p, time in zip(PERCENTILES, times)}
    may_idle = bool(controller.control.fields.may_idle)
    doubt = first_doubt(network, seen.windows, measured, usual + shield_level, may_idle)
    verdict: stability.Stability = "undetermined" if doubt else "stable"
    return Evaluation(verdict, **found, **_flows(network, measured), warning=doubt)
