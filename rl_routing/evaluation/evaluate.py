"""Scoring a policy: independent episodes, a warm-up, and intervals from the episodes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from rl_routing.evaluation import stability
from rl_routing.evaluation.by_stream import stream_scores
from rl_routing.evaluation.control_variate.fit import fit_values
from rl_routing.evaluation.doubts import first_doubt
from rl_routing.evaluation.horizon import Horizon
from rl_routing.evaluation.measurement import measure
from rl_routing.evaluation.percentiles import percentiles
from rl_routing.evaluation.scores import Score, overall_scores
from rl_routing.evaluation.sums import overall_sums, stream_sums
from rl_routing.evaluation.windows import surely_positive
from rl_routing.metrics import OVERALL, with_intervals
from rl_routing.network.model import Network
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Reals

# The control variate must cut the spread to this share: the narrower of two like intervals would
# cover too seldom.
MOST_SPREAD = 0.7
DISAGREEMENT_RISK = 1e-4  # of dropping a control variate whose mean is right


@dataclass(frozen=True)
class Evaluation:
    """A policy's scores and verdict. Each overall metric and its interval is also an attribute.

    A policy that diverged has no scores: they are None.
    """

    stability: stability.Stability
    scores: dict[str, float | None]
    backlog_cap: int
    backlog_growth: float  # jobs gained for each arrival, from the start to the end
    shield_share: float | None = None
    percentiles: dict[str, float] | None = None
    utilisation: list[float] | None = None  # by server
    mean_queue: list[float] | None = None  # by server: in its queues, with the jobs in service
    route_share: list[float] | None = None  # by option that is a choice, of its junction's jobs
    backlog_curve: list[list[float]] = field(default_factory=list, repr=False)  # [arrivals, jobs]
    episodes: dict[str, list[float | None]] = field(default_factory=dict, repr=False)
    throughput: list[float] | None = field(default=None, repr=False)  # by activity
    streams: dict[str, dict[str, float | None]] | None = field(default=None, repr=False)
    warning: str | None = None  # why the verdict is not `stable`, and what to raise
    controlled: list[str] | None = field(default=None, repr=False)  # by the control variate
    plain: dict[str, float] | None = field(default=None, repr=False)  # the scores without it

    def __post_init__(self) -> None:
        vars(self).update(self.scores)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float | None: ...


def _helps(controlled: Score, plain: Score) -> bool:
    """Whether the control variate narrows the interval, and agrees with the plain score."""
    difference = controlled.values - plain.values
    disagrees = surely_positive(np.outer(difference, (1, -1)), DISAGREEMENT_RISK / 2).any()
    is_narrower = controlled.half_width < MOST_SPREAD * plain.half_width
    return bool(is_narrower and not disagrees and controlled.values.min() > 0)


def _flows(network: Network, measured: Totals) -> dict[str, Any]:
    topology, time = network.topology, measured.time.sum()

    def by_server(by_activity: Reals) -> Reals:
        return np.bincount(topology.activity_server, by_activity, topology.n_servers) / time

    routed = measured.moves[:, : topology.n_options].sum(axis=0)
    junctions = topology.option_junction[: topology.n_options]
    return {
        "utilisation": (by_server(measured.busy_time.sum(axis=0)) / topology.units).tolist(),
        "mean_queue": by_server(measured.job_time.sum(axis=0)[topology.activity_queue]).tolist(),
        "throughput": (measured.services(topology) / time).tolist(),
        "route_share": (routed / np.maximum(np.bincount(junctions, routed)[junctions], 1)).tolist(),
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
    """Score a policy. Without `details`, single jobs are not followed: no percentiles."""
    horizon, network = horizon.on(network), horizon.scored_network(network)
    is_shielded = controller.shield_level < NO_LIMIT
    usual, shield_level = stability.usual_backlog(network), controller.shield_level * is_shielded
    allowance = shield_level + horizon.initial_backlog
    cap = horizon.backlog_cap or stability.backlog_cap(usual, allowance, cap_margin)
    with threadpool_limits(1, user_api="blas"):  # its last digits depend on its threads
        values = None
        if horizon.control_variate:
            own_seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0))
            values = fit_values(network, controller, horizon, own_seed, threads, cap)
        seen = measure(network, controller, horizon, seed, threads, cap, details, values)

    arrivals, backlogs = seen.simulator.arrivals, seen.simulator.backlogs
    growth = float((backlogs - horizon.initial_backlog).sum() / max(arrivals.sum(), 1))
    found: dict[str, Any] = {
        "scores": dict.fromkeys(with_intervals(OVERALL)),
        "backlog_cap": cap,
        "backlog_growth": growth,
        "backlog_curve": seen.backlog_curve,
        "episodes": {"arrivals": arrivals.tolist(), "final_backlog": backlogs.tolist()},
    }
    measured, by_stream, unit = seen.measured, seen.by_stream, seen.simulator.time_unit
    if (
        measured is None
        or by_stream is None
        or stability.grows_steadily(seen.windows, usual + allowance)
    ):
        warning = stability.divergence_warning(growth, cap if measured is None else None)
        return Evaluation("diverged", **found, warning=warning)

    doubt = first_doubt(
        network, seen.windows, measured, by_stream, usual + shield_level, controller.rule.may_idle
    )
    # `stable` says that the interval holds for the long run, and not only for this horizon.
    may_control = values and (doubt or values.start_is_forgotten(horizon))
    controlled = overall_scores(seen.controlled) if may_control else {}
    found["plain"], found["controlled"] = {}, []
    for metric, score in overall_scores(overall_sums(network, measured, by_stream)).items():
        found["plain"] |= score.named(metric)
        if metric in controlled and _helps(controlled[metric], score):
            score = controlled[metric]
            found["controlled"].append(metric.name)
        found["scores"] |= score.named(metric)
        found["episodes"][metric.name] = score.values.tolist()
    if is_shielded:
        found["shield_share"] = float(measured.shield_time.sum() / measured.time.sum())
    if seen.histograms is not None:
        found["percentiles"] = {
            key: time for key, (time, _) in percentiles(seen.histograms, unit).items()
        } or None
    found["streams"] = stream_scores(
        network, stream_sums(network, measured, by_stream), seen.histograms
    )
    verdict: stability.Stability = "undetermined" if doubt else "stable"
    return Evaluation(verdict, **found, **_flows(network, measured), warning=doubt)
