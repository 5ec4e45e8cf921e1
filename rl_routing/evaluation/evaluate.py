"""Scoring a policy: independent episodes, a warm-up, and intervals from the episodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rl_routing.evaluation import stability
from rl_routing.evaluation.control_variate.fit import fit_values
from rl_routing.evaluation.days import UNFINISHED, doubt_about, run_days
from rl_routing.evaluation.doubts import first_doubt
from rl_routing.evaluation.horizon import Horizon
from rl_routing.evaluation.measurement import measure, require_room
from rl_routing.evaluation.scores import Score, named, overall_scores
from rl_routing.evaluation.scoring import Scoring
from rl_routing.evaluation.windows import surely_positive
from rl_routing.metrics import OBJECTIVE, OVERALL, Metric, percentile_metrics, with_intervals
from rl_routing.network.model import Network
from rl_routing.network.objective import default_objective
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.progress import progress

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
    periods: list[dict[str, Any]] | None = field(default=None, repr=False)  # as in `periods.csv`
    warning: str | None = None  # why the verdict is not `stable`, and what to raise
    controlled: list[str] | None = field(default=None, repr=False)  # by the control variate
    plain: dict[str, float] | None = field(default=None, repr=False)  # the scores without it

    def __post_init__(self) -> None:
        vars(self).update(self.scores)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float | None: ...


def _disagrees(controlled: Score, plain: Score) -> bool:
    difference = controlled.values - plain.values
    return bool(surely_positive(np.outer(difference, (1, -1)), DISAGREEMENT_RISK / 2).any())


def _helps(controlled: Score, plain: Score) -> bool:
    """Whether the control variate narrows the interval, and agrees with the plain score."""
    is_narrower = controlled.half_width < MOST_SPREAD * plain.half_width
    return bool(is_narrower and not _disagrees(controlled, plain) and controlled.values.min() > 0)


def _contradiction(
    controlled: Mapping[Metric, Score], plain: Mapping[Metric, Score], horizon: Horizon
) -> str | None:
    """A doubt if a score's two estimates disagree so far that one of their intervals must fail."""
    for metric, own in controlled.items():
        other = plain[metric]
        are_apart = abs(own.value - other.value) > own.half_width + other.half_width
        if are_apart and _disagrees(own, other):
            return (
                f"The {metric.key} is {other.value:.4g}, but {own.value:.4g} with the control "
                "variate. The episodes may have missed a rare long backlog. "
                f"Raise evaluation.jobs to {4 * horizon.jobs}."
            )
    return None


def _flows(network: Network, measured: Totals) -> dict[str, Any]:
    topology, time = network.topology, measured.time.sum()

    def by_server(by_activity: Reals) -> Reals:
        return np.bincount(topology.activity_server, by_activity, topology.n_servers).astype(float)

    mean_jobs, on_duty = measured.job_time.sum(axis=0) / time, measured.duty_time.sum(axis=0)
    routed = measured.moves[:, : topology.n_options].sum(axis=0)
    junctions = topology.option_junction[: topology.n_options]
    return {
        "utilisation": (by_server(measured.busy_time.sum(axis=0)) / on_duty).tolist(),
        "mean_queue": by_server(mean_jobs[topology.activity_queue]).tolist(),
        "throughput": (measured.services(topology) / time).tolist(),
        "route_share": (routed / np.maximum(np.bincount(junctions, routed)[junctions], 1)).tolist(),
    }


class _Outcome(NamedTuple):
    """What the episodes showed. There is no `scoring` if the policy diverged."""

    arrivals: Integers
    backlogs: Integers
    backlog_curve: list[list[float]]
    warning: str | None
    scoring: Scoring | None = None
    controlled: Mapping[Metric, Score] = MappingProxyType({})


@dataclass(frozen=True)
class _Task:
    """An evaluation that is about to run."""

    network: Network
    controller: Controller
    horizon: Horizon
    seed: np.random.SeedSequence
    threads: int
    details: bool
    levels: Sequence[float]
    cap: int

    def days(self) -> _Outcome:
        network, count = self.network, self.horizon.episodes
        require_room(network, replace(self.horizon, episodes=2))
        options = self.seed, self.threads, self.cap, self.details
        with progress("Evaluating") as advance:
            days = run_days(network, self.controller, count, *options, advance)
        arrivals, backlogs = days.by_stream.arrivals.sum(axis=1), days.backlogs
        curve = [[0.0, 0.0], [float(arrivals.mean()), float(backlogs.mean())]]
        if backlogs.max() >= self.cap:
            warning = stability.divergence_warning(backlogs.sum() / arrivals.sum(), self.cap)
            return _Outcome(arrivals, backlogs, curve, warning)
        if backlogs.any():
            return _Outcome(arrivals, backlogs, curve, UNFINISHED)
        scoring = Scoring(network, days.totals, days.by_stream, days.logs, self.levels)
        return _Outcome(arrivals, backlogs, curve, doubt_about(network, days.totals), scoring)

    def long_run(self, usual: float) -> _Outcome:
        """`usual` is a generous size for a stable backlog."""
        network, controller, horizon, seed = self.network, self.controller, self.horizon, self.seed
        values = None
        if horizon.control_variate:
            own_seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0))
            values = fit_values(network, controller, horizon, own_seed, self.threads, self.cap)
        options = self.threads, self.cap, self.details, values
        seen = measure(network, controller, horizon, seed, *options)
        arrivals, backlogs = seen.simulator.arrivals, seen.simulator.backlogs
        measured, by_stream = seen.measured, seen.by_stream
        if (
            measured is None
            or by_stream is None
            or stability.grows_steadily(seen.windows, usual + horizon.initial_backlog)
        ):
            growth = _growth(arrivals, backlogs, horizon)
            warning = stability.divergence_warning(growth, self.cap if measured is None else None)
            return _Outcome(arrivals, backlogs, seen.backlog_curve, warning)
        may_idle = controller.rule.may_idle
        doubt = first_doubt(network, seen.windows, measured, by_stream, usual, may_idle)
        # `stable` says that the interval holds for the long run, and not only for this horizon.
        may_control = values and (doubt or values.start_is_forgotten(horizon))
        controlled = overall_scores(seen.controlled) if may_control else {}
        at_end = seen.simulator.totals()
        scoring = Scoring(network, measured, by_stream, seen.logs, self.levels, at_end)
        doubt = doubt or _contradiction(controlled, scoring.overall, horizon)
        return _Outcome(arrivals, backlogs, seen.backlog_curve, doubt, scoring, controlled)


def _growth(arrivals: Integers, backlogs: Integers, horizon: Horizon) -> float:
    return float((backlogs - horizon.initial_backlog).sum() / max(arrivals.sum(), 1))


def evaluate_controller(
    network: Network,
    controller: Controller,
    horizon: Horizon,
    seed: np.random.SeedSequence,
    threads: int = 1,
    *,
    details: bool = True,
    levels: Sequence[float] = (50, 95, 99),
    objective: Metric | None = None,
    cap_margin: int = stability.CAP_MARGIN,
) -> Evaluation:
    """Score a policy, with percentiles at these `levels`.

    Without `details`, single jobs are followed only if the objective needs it.
    """
    objective = objective or default_objective(network)
    own_level = [] if objective.percentile is None else [objective.percentile]
    details, levels = details or objective.follows_jobs, sorted({*levels, *own_level})
    horizon, network = horizon.on(network), horizon.scored_network(network)
    is_shielded = controller.shield_level < NO_LIMIT
    usual, shield_level = stability.usual_backlog(network), controller.shield_level * is_shielded
    allowance = shield_level + horizon.initial_backlog
    cap = stability.backlog_cap(usual, allowance, cap_margin)
    cap = horizon.backlog_cap or (int(2 * network.jobs_a_day) + 1000 if network.duration else cap)
    task = _Task(network, controller, horizon, seed, threads, details, levels, cap)
    with threadpool_limits(1, user_api="blas"):  # its last digits depend on its threads
        seen = task.days() if network.duration else task.long_run(usual + shield_level)

    found: dict[str, Any] = {
        "scores": dict.fromkeys(
            [*with_intervals([*OVERALL, *percentile_metrics(levels)]), *OBJECTIVE]
        ),
        "backlog_cap": cap,
        "backlog_growth": _growth(seen.arrivals, seen.backlogs, horizon),
        "backlog_curve": seen.backlog_curve,
        "episodes": {"arrivals": seen.arrivals.tolist(), "final_backlog": seen.backlogs.tolist()},
        "warning": seen.warning,
    }
    if not (scoring := seen.scoring):
        return Evaluation("diverged", **found)
    plain, measured = scoring.overall, scoring.measured
    helped = {m: own for m, own in seen.controlled.items() if _helps(own, plain[m])}
    scores = plain | helped
    of_objective = helped.get(objective) or scoring.of(objective)
    scores[replace(objective, key="objective")] = of_objective
    found["plain"] = named({m: own for m, own in plain.items() if not m.follows_jobs})
    found["controlled"] = [metric.key for metric in helped]
    found["scores"] |= named(scores)
    found["episodes"] |= {m.key: own.by_episode(horizon.episodes) for m, own in scores.items()}
    if is_shielded:
        found["shield_share"] = float(measured.shield_time.sum() / measured.time.sum())
    of_system_time = (metric.key for metric in percentile_metrics(levels)[: len(levels)])
    known = {
        key: found["scores"][key] for key in of_system_time if found["scores"][key] is not None
    }
    found["percentiles"] = known or None
    found["streams"] = {name: named(own) for name, own in scoring.streams.items()}
    found["periods"] = scoring.periods()
    verdict: stability.Stability = "undetermined" if seen.warning else "stable"
    return Evaluation(verdict, **found, **_flows(network, measured))
