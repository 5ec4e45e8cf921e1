"""Rivals set against each other: the best, the optimum, paired differences and the time saved."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rl_routing.metrics import Metric
from rl_routing.reporting.data.groups import Group, grouped, shown_value
from rl_routing.reporting.data.runs import RunRecord
from rl_routing.runs.results import Kind
from rl_routing.support.arrays import Reals
from rl_routing.support.intervals import half_width

ALL_PAIRS_UP_TO = 12
# With the evaluation's seed, these settings of `evaluation` fix the arrivals that a policy sees.
ARRIVAL_KEYS = ("jobs", "episodes", "warmup", "initial_backlog")


def best_of(rivals: list[Group], algorithm: str | None = None) -> Group | None:
    """The best of the ranked groups, or of those of one algorithm."""
    ranked = [g for g in rivals if g.rank < math.inf and algorithm in (None, g.algorithm)]
    return min(ranked, key=lambda group: group.rank, default=None)


def yardstick(rivals: list[Group]) -> Group | None:
    """The best group with no undetermined run, since such a run's score may be far too good."""
    return best_of([group for group in rivals if not group.doubts])


class Optimum(NamedTuple):
    """The solver's value: a lower bound, and the optimum itself once it has settled."""

    settled: bool
    value: float


def optimum_of(rivals: list[Group], metric: Metric) -> Optimum | None:
    """The tightest value that a solver found for the metric, if the solver gives one for it."""
    key = f"capped_{metric.name}"
    # An evaluation of the solver's policy is left out: its value is for the rates that were solved.
    solved = (run.result for group in rivals for run in group.finished)
    found = (result.parameters for result in solved if result.kind == Kind.SOLVER)
    optima = [Optimum(settled=p["settled"], value=p[key]) for p in found if p.get(key) is not None]
    return max(optima, default=None)


class Difference(NamedTuple):
    """A policy's mean minus a baseline's, on the same arrivals: a row of `differences.csv`."""

    network: str
    policy: str
    baseline: str
    measure: str
    difference: float
    ci95: float
    pairs: str  # what was paired, such as "3 seeds"
    significant: bool


def _by_episode(run: RunRecord, metric: Metric) -> Reals | None:
    """The metric's value in each episode, if the run stored them."""
    values = [row.get(run.key_of(metric) or "") for row in run.episodes]
    return None if not values or None in values else np.array(values)


def _unseen_error(group: Group, metric: Metric) -> float:
    """The part of a group's interval that its episodes do not show, as for losses that none saw."""
    squares = []
    for run in group.scored:
        own, values = run.score(metric)[1] or 0, _by_episode(run, metric)
        seen = 0 if values is None else half_width(values) or 0
        squares.append(0 if math.isclose(own, seen) else max(own**2 - seen**2, 0))
    return math.sqrt(sum(squares)) / len(squares)


def _by_arrivals(group: Group, metric: Metric) -> dict[str, Reals]:
    """The metric as [runs, episodes], by the evaluation's seed. Empty if a run lacks it.

    Where a run has only the estimate, all its episodes get that, and its whole interval is unseen.
    """
    found: dict[str, list[Reals]] = {}
    for run in group.scored:
        if (value := run.score(metric)[0]) is None or not run.episodes:
            return {}
        values = _by_episode(run, metric)
        values = np.full(len(run.episodes), value) if values is None else values
        found.setdefault(shown_value(run.evaluation_seed), []).append(values)
    return {seed: np.array(values) for seed, values in found.items()}


def _paired_difference(group: Group, baseline: Group, metric: Metric) -> Difference | None:
    """Pairs the evaluation seeds that both have, or the episodes if that is only one seed."""
    ours, theirs = (_by_arrivals(each, metric) for each in (group, baseline))
    if not (shared := sorted(ours.keys() & theirs.keys())):
        return None
    differences = np.array([ours[seed].mean(axis=0) - theirs[seed].mean(axis=0) for seed in shared])
    if len(shared) > 1:
        interval = half_width(differences.mean(axis=1))
    else:
        # Several training seeds on the same arrivals add their own spread.
        spreads = [half_width(scores[shared[0]].mean(axis=1)) or 0 for scores in (ours, theirs)]
        interval = float(np.linalg.norm([half_width(differences[0]) or 0, *spreads]))
    interval = math.hypot(interval or 0, *(_unseen_error(g, metric) for g in (group, baseline)))
    pairs = f"{len(shared)} seeds" if len(shared) > 1 else f"{differences.shape[1]} episodes"
    if len(shared) == 1 and any(
        _by_episode(g.scored[0], metric) is None for g in (group, baseline)
    ):
        pairs = "not paired"
    return Difference(
        network=group.network_title(),
        policy=group.policy_label,
        baseline=baseline.policy_label,
        measure=metric.name,
        difference=float(differences.mean()),
        ci95=interval,
        pairs=pairs,
        significant=bool(abs(differences.mean()) > interval),
    )


def paired_differences(rivals: list[Group]) -> list[Difference]:
    """The worse minus the better, for each pair evaluated alike; among many, each with the best."""

    def horizon(group: Group) -> tuple[str, ...]:
        return tuple(shown_value(group.settings.get(f"evaluation.{key}")) for key in ARRIVAL_KEYS)

    found = []
    for alike in grouped((group for group in rivals if group.scored), horizon):
        pairs = itertools.combinations(sorted(alike, key=lambda group: group.rank), 2)
        wanted = None if len(alike) <= ALL_PAIRS_UP_TO else len(alike) - 1
        for better, worse in itertools.islice(pairs, wanted):
            found += [_paired_difference(worse, better, metric) for metric in worse.measures]
    return [difference for difference in found if difference]


def _saving(fast: float, slow: float) -> str:
    if slow <= fast:
        return "so GSP PI saves no time"
    return f"a reduction of {100 * (1 - fast / slow):.1f}%"


def time_reduction(rivals: list[Group]) -> str | None:
    """Sentences on GSP PI's learning time against NN PI's: to the same result, and in all."""
    learners = [group for group in rivals if group.learns]
    gsp, neural = (best_of(learners, algorithm) for algorithm in ("gsp_pi", "nn_pi"))
    if not gsp or not neural:
        return None
    target = np.mean([run.result.system_time for run in gsp.scored])
    fast, whole = (group.mean_of("learning_time") for group in (gsp, neural))
    matches = [
        [p["learning_time"] for p in run.curve if (p["system_time"] or np.inf) <= target]
        for run in neural.scored
    ]
    text = f"GSP PI reaches a system time of {target:.4g} after {fast:.3g} s of learning. "
    if missed := matches.count([]):
        text += f"NN PI never matches that on {missed} of {len(matches)} seeds. "
    else:
        first = float(np.mean([times[0] for times in matches]))
        text += f"NN PI first matches that after {first:.3g} s: {_saving(fast, first)}. "
    return text + f"NN PI's budget ends after {whole:.3g} s: {_saving(fast, whole)}."
