"""Groups on one network, set against each other: NAST, gaps, paired differences, time saved."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from rl_routing.reporting.data.groups import Estimate, Group, grouped, shown_value
from rl_routing.runs.results import Kind
from rl_routing.support.intervals import half_width

ALL_PAIRS_UP_TO = 12
ARRIVAL_KEYS = tuple(
    f"evaluation.{key}" for key in ("jobs", "episodes", "warmup", "initial_backlog")
)


def best_of(groups: list[Group], algorithm: str | None = None) -> Group | None:
    """The group of least cost. None is the best on a network whose losses have no price."""
    ranked = (group for group in groups if group.scored and not group.lacking_cost)
    scored = [group for group in ranked if algorithm in (None, group.algorithm)]
    return min(scored, key=lambda group: group.cost, default=None)


def yardstick(rivals: list[Group]) -> Group | None:
    """The best policy, but for those that are undetermined: their scores may be far too low."""
    return best_of([group for group in rivals if not group.outcomes["undetermined"]])


@dataclass(frozen=True)
class Optimum:
    """The solver's capped value: a lower bound, and the optimum itself once it has settled."""

    system_time: float  # None with unequal holding costs, where it is not the objective
    holding_cost: float
    cost: float
    settled: bool

    @property
    def label(self) -> str:
        return "exact optimum" if self.settled else "lower bound"


def optimum_of(groups: list[Group]) -> Optimum | None:
    solved = [
        run.result.parameters
        for group in groups
        for run in group.finished
        # An evaluation on other rates carries the value of the network that was solved.
        if run.result.kind == Kind.SOLVER
    ]
    if not solved:
        return None
    # Format 1 had no loss costs.
    solved = [{"capped_cost": found["capped_holding_cost"]} | found for found in solved]
    best = max(solved, key=lambda found: (found["settled"], found["capped_cost"]))
    return Optimum(
        best["capped_system_time"],
        best["capped_holding_cost"],
        best["capped_cost"],
        best["settled"],
    )


@dataclass(frozen=True)
class Difference:
    group: Group
    baseline: Group
    measure: str
    estimate: Estimate
    pairs: str

    @property
    def significant(self) -> bool:
        interval = self.estimate.interval
        return interval is not None and abs(self.estimate.mean) > interval


def _unseen_error(group: Group, measure: str) -> float:
    """The part of a group's interval that its episodes do not show, as for losses that none saw."""
    squares = []
    for run in group.scored:
        own = getattr(run.result, f"{measure}_ci95") or 0
        seen = half_width([row[measure] for row in run.episodes]) or 0
        squares.append(0 if math.isclose(own, seen) else max(own**2 - seen**2, 0))
    return math.sqrt(sum(squares)) / len(squares)


def paired_difference(group: Group, baseline: Group, measure: str) -> Difference | None:
    """Over the seeds that had the same arrivals, or over the episodes if there is only one."""

    def by_arrivals(runs: Group) -> dict[str, np.ndarray]:
        return {
            shown_value(same[0].evaluation_seed): np.array(
                [[row[measure] for row in run.episodes] for run in same]
            )
            for same in grouped(runs.scored, lambda run: shown_value(run.evaluation_seed))
        }

    ours, theirs = by_arrivals(group), by_arrivals(baseline)
    shared = sorted(ours.keys() & theirs.keys())
    if not shared:
        return None
    differences = np.array([ours[seed].mean(axis=0) - theirs[seed].mean(axis=0) for seed in shared])
    if len(shared) > 1:
        interval, pairs = half_width(differences.mean(axis=1)), f"{len(shared)} seeds"
    else:
        # Several training seeds on the same arrivals add their own spread.
        spreads = [half_width(scores[shared[0]].mean(axis=1)) or 0 for scores in (ours, theirs)]
        interval = float(np.linalg.norm([half_width(differences[0]) or 0, *spreads]))
        pairs = f"{differences.shape[1]} episodes"
    interval = math.hypot(interval or 0, *(_unseen_error(g, measure) for g in (group, baseline)))
    return Difference(
        group, baseline, measure, Estimate(float(differences.mean()), interval), pairs
    )


def paired_differences(groups: list[Group]) -> list[Difference]:
    """Every pair that was evaluated alike; among many, each against the best."""

    def horizon(group: Group) -> tuple[str, ...]:
        return tuple(shown_value(group.settings.get(key)) for key in ARRIVAL_KEYS)

    found = []
    for alike in grouped((group for group in groups if group.scored), horizon):
        alike.sort(key=lambda group: group.rank)
        pairs = itertools.combinations(alike, 2)
        wanted = None if len(alike) <= ALL_PAIRS_UP_TO else len(alike) - 1
        found += [
            paired_difference(worse, better, measure)
            for better, worse in itertools.islice(pairs, wanted)
            for measure in worse.measures
        ]
    return [difference for difference in found if difference]


def _saving(fast: float, slow: float) -> str:
    if slow <= fast:
        return "so GSP PI saves no time"
    return f"a reduction of {100 * (1 - fast / slow):.1f}%"


def time_reduction(groups: list[Group]) -> str | None:
    """GSP PI's learning time against NN PI's: to the same result, and to the end of its budget."""
    learners = [group for group in groups if group.learns]
    gsp, neural = best_of(learners, "gsp_pi"), best_of(learners, "nn_pi")
    if not gsp or not neural:
        return None
    target = float(gsp.mean_of("system_time"))
    fast, whole = gsp.mean_of("learning_time"), neural.mean_of("learning_time")
    matched = [
        times[0]
        for run in neural.scored
        if (
            times := [
                p["learning_time"] for p in run.curve if (p["system_time"] or np.inf) <= target
            ]
        )
    ]
    text = f"GSP PI reaches a system time of {target:.4g} after {fast:.3g} s of learning. "
    if missed := len(neural.scored) - len(matched):
        text += f"NN PI never matches that on {missed} of {len(neural.scored)} seeds. "
    else:
        first = float(np.mean(matched))
        text += f"NN PI first matches that after {first:.3g} s: {_saving(fast, first)}. "
    return text + f"NN PI's budget ends after {whole:.3g} s: {_saving(fast, whole)}."
