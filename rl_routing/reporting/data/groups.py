"""Runs that differ only in their seed, and their means over seeds."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from rl_routing.metrics import BY_STREAM, METRICS, Metric, percentiles_among
from rl_routing.network.model import Network
from rl_routing.network.needs import priced_losses
from rl_routing.network.objective import default_objective
from rl_routing.reporting.data.names import paper_name
from rl_routing.reporting.data.runs import EFFORT, RunRecord
from rl_routing.runs.results import Kind
from rl_routing.support.intervals import half_width

Item = TypeVar("Item")

# Seeds that agree to this share of a run's own interval share its error, such as a histogram's bin.
SHARED_ERROR_SPREAD = 0.05


@dataclass(frozen=True)
class Estimate:
    """A mean, and the half-width of its 95% interval."""

    mean: float
    interval: float | None


def _over_seeds(
    runs: list[RunRecord], scores: list[tuple[float | None, float | None]], metric: Metric
) -> Estimate | None:
    """The mean of the runs' values, given with their own intervals."""
    values: list[Any] = [value for value, _ in scores]
    if not values or None in values:
        return None
    own = [interval or 0.0 for _, interval in scores]
    if len(values) == 1:
        return Estimate(mean=float(values[0]), interval=own[0] or None)
    if metric.percentile and scores[0][1] is None:  # the seeds may share an error that is not known
        return Estimate(mean=float(np.mean(values)), interval=None)
    interval = half_width(values) or 0.0
    have_same_arrivals = len({run.evaluation_seed for run in runs}) < len(runs)
    if have_same_arrivals or np.ptp(values) < SHARED_ERROR_SPREAD * max(own):
        interval = math.hypot(interval, max(own))
    elif metric.counts_losses and any(run.result.loss_share_ci95 for run in runs):
        # All the seeds may have missed a rare loss, which only their own intervals allow for.
        interval = max(interval, math.hypot(*own) / len(own))
    return Estimate(mean=float(np.mean(values)), interval=interval)


def _named(metric: Metric, found: Estimate | None) -> dict[str, float | None]:
    mean, interval = (found.mean, found.interval) if found else (None, None)
    return {metric.key: mean, metric.interval: interval}


def network_overrides(settings: dict[str, Any]) -> dict[str, Any]:
    """The `network.*` keys among the settings."""
    return {key: value for key, value in settings.items() if key.startswith("network.")}


def without_network(settings: dict[str, Any]) -> dict[str, Any]:
    """All the settings but the `network.*` keys."""
    return {key: value for key, value in settings.items() if not key.startswith("network.")}


@dataclass(eq=False)
class Group:
    """Runs that differ only in their seed."""

    runs: list[RunRecord]
    settings: dict[str, Any]  # those that can affect the runs, by dotted key
    network_label: str  # the network's name, with a number if two networks share it
    differences: dict[str, Any] = field(default_factory=dict)  # the settings that set it apart
    implied: set[str] = field(default_factory=set)  # the differences that its `label` stands for
    # Each set of `network.*` overrides that gave its network, in this group or another.
    equal_overrides: list[dict[str, Any]] = field(default_factory=list)
    ranked_by: Metric | None = None  # if not by the network's default objective

    def with_overrides(self, overrides: dict[str, Any]) -> "Group":
        """The same runs, with their network known by other `network.*` overrides."""
        differences = without_network(self.differences) | overrides
        settings = without_network(self.settings) | overrides
        return replace(self, settings=settings, differences=differences)

    @property
    def algorithm(self) -> str:
        """The name of the runs' algorithm."""
        return self.runs[0].algorithm

    @property
    def network(self) -> Network | None:
        """The runs' network, or None if they failed before it was built."""
        return self.runs[0].network

    @cached_property
    def learns(self) -> bool:
        """Whether the runs trained a learner."""
        return any(run.learns for run in self.runs)

    @property
    def solves(self) -> bool:
        """Whether the runs are the exact solver's."""
        return any(run.result.kind == Kind.SOLVER for run in self.runs)

    @cached_property
    def given_label(self) -> str | None:
        """The `label` that the user gave the runs, if any."""
        return next((run.label for run in self.runs if run.label), None)

    @property
    def is_unsettled(self) -> bool:
        """Whether a run has the policy of an unsettled solver, which may be far from optimal."""
        return any(run.is_unsettled for run in self.runs)

    def name(self, for_paper: bool = False, mark_unsettled: bool = True) -> str:
        """The algorithm's name or the user's label, without any settings."""
        name = paper_name(self.algorithm, self.settings) if for_paper else self.algorithm
        if is_marked := mark_unsettled and self.is_unsettled:
            name = "unsettled solver"
        if not self.given_label:
            return name
        needs_no_more = "algorithm" in self.implied and not is_marked
        return self.given_label if needs_no_more else f"{self.given_label} ({name})"

    def changes(self, without: str | None = None) -> dict[str, Any]:
        """The settings that tell the group from its rivals, where its name does not."""
        differences = without_network(self.differences).items()
        return {key: value for key, value in differences if key not in (without, *self.implied)}

    @property
    def policy_label(self) -> str:
        """The name with the settings that tell the group from its rivals."""
        return " ".join([self.name(), *shown_settings(self.changes())])

    def title(self, without: str | None = None) -> str:
        """The `policy_label` as a paper writes it, leaving out the setting `without`."""
        return ", ".join([self.name(for_paper=True), *shown_settings(self.changes(without))])

    def network_title(self, without: str | None = None) -> str:
        """The network's name and overrides, leaving out the override `without`."""
        changes = {k: v for k, v in network_overrides(self.differences).items() if k != without}
        return " ".join([self.network_label, *shown_settings(changes, "network.")])

    @cached_property
    def outcomes(self) -> Counter[str]:
        """The number of runs with each `RunRecord.outcome`."""
        return Counter(run.outcome for run in self.runs)

    @property
    def doubts(self) -> list[str]:
        """The outcomes among its runs for which its score cannot be trusted."""
        return [outcome for outcome in ("diverged", "undetermined") if self.outcomes[outcome]]

    @cached_property
    def finished(self) -> list[RunRecord]:
        """The runs that reached the end of their final evaluation."""
        return [run for run in self.runs if run.result.finished]

    @cached_property
    def scored(self) -> list[RunRecord]:
        """The finished runs, or none if a seed diverged: the others would flatter the policy."""
        return [] if self.outcomes["diverged"] else self.finished

    @cached_property
    def objective(self) -> Metric:
        """The metric that ranks the policies on this network."""
        if self.ranked_by:
            return self.ranked_by
        return default_objective(self.network) if self.network else METRICS["system_time"]

    @cached_property
    def lacking_cost(self) -> str | None:
        """The cost that the network must state before policies can be ranked by cost, if any."""
        if self.network is None or not self.objective.is_cost:
            return None
        return priced_losses(self.network)

    @property
    def measures(self) -> tuple[Metric, ...]:
        """The metrics in which the group is compared with its rivals."""
        if self.lacking_cost:
            return METRICS["system_time"], METRICS["loss_share"]
        return (self.objective,)

    @cached_property
    def score(self) -> float:
        """The mean of the objective over the seeds, or NaN if there is none."""
        estimate = self.estimate(self.objective)
        return estimate.mean if estimate else math.nan

    @property
    def rank(self) -> float:
        """A key that sorts rivals from best to worst; infinite for a group that is not ranked."""
        if self.lacking_cost or math.isnan(self.score):
            return math.inf
        return -self.score if self.objective.larger_is_better else self.score

    def gap_to(self, reference: float) -> float | None:
        """The share by which the score is worse than `reference`, if both are fit to compare."""
        if self.rank == math.inf or not reference:
            return None
        ratio = self.score / reference
        return 1 - ratio if self.objective.larger_is_better else ratio - 1

    def estimate(self, metric: Metric, stream: str | None = None) -> Estimate | None:
        """The mean of a metric over the seeds, for the whole network or for one stream.

        The interval is over the seeds; with one seed it is that run's own. A stream's mean is over
        the runs that stored results by stream.
        """
        runs = [run for run in self.scored if stream is None or run.result.streams]
        return _over_seeds(runs, [run.score(metric, stream) for run in runs], metric)

    def day(self) -> list[dict[str, Any]]:
        """The rows of the runs' `periods.csv`, with each metric's mean over the seeds."""
        runs, rows = [run for run in self.scored if run.day], []
        for same in grouped(
            (row for run in runs for row in run.day), lambda r: (r["period"], r["stream"])
        ):
            row = same[0] | {"period": int(same[0]["period"])}
            if row["occupancy"] is not None:  # a period may have no unit on duty
                row["occupancy"] = float(np.mean([own["occupancy"] for own in same]))
            for metric in (*BY_STREAM, *percentiles_among(row)):
                row |= _named(
                    metric, _over_seeds(runs, [metric.read(own, {}) for own in same], metric)
                )
            rows.append(row)
        return rows

    def columns(self, metrics: Iterable[Metric], stream: str | None = None) -> dict[str, Any]:
        """Each metric's estimate and interval, under the names of their CSV columns."""
        named = (_named(metric, self.estimate(metric, stream)) for metric in metrics)
        return {key: value for own in named for key, value in own.items()}

    def mean_of(self, key: str) -> Any:
        """The mean over the seeds of a result that is no metric: a number, or a list of them."""
        runs = self.finished if key in EFFORT else self.scored
        values = [getattr(run.result, key) for run in runs]
        return None if not values or None in values else np.mean(values, axis=0)


def shown_value(value: Any) -> str:
    """A setting's value as a user would type it. Equal values give equal texts."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def shown_settings(settings: dict[str, Any], prefix: str = "algorithm.") -> list[str]:
    """Each setting as `key=value`, without the `prefix` of its key."""
    return [f"{key.removeprefix(prefix)}={shown_value(value)}" for key, value in settings.items()]


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """Lists of the items with equal keys, in the order in which the keys first occur."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def by_network(groups: list[Group]) -> list[list[Group]]:
    """The rivals on each network."""
    known = (group for group in groups if group.network)
    return grouped(known, lambda group: (group.network, group.network_label))
