"""Runs that differ only in their seed, and their means over seeds."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from rl_routing.network.model import Network
from rl_routing.network.needs import priced_losses
from rl_routing.reporting.data.names import paper_name
from rl_routing.reporting.data.runs import RunRecord
from rl_routing.runs.results import Kind
from rl_routing.support.intervals import half_width

Item = TypeVar("Item")

# Seeds that agree to this share of a run's own interval share its error, such as a histogram's bin.
SHARED_ERROR_SPREAD = 0.05


@dataclass(frozen=True)
class Estimate:
    mean: float
    interval: float | None  # half the width of the 95% interval


def estimate_over(
    runs: list[RunRecord], key: str, values: list[Any], intervals: list[Any]
) -> Estimate | None:
    """The mean of a score over runs, with Student's interval and the errors that the runs share."""
    if not values or None in values:
        return None
    mean, own = float(np.mean(values)), [interval or 0.0 for interval in intervals]
    if len(values) == 1:
        return Estimate(mean, own[0] or None)
    interval = half_width(values) or 0.0
    have_same_arrivals = len({run.evaluation_seed for run in runs}) < len(runs)
    if have_same_arrivals or np.ptp(values) < SHARED_ERROR_SPREAD * max(own):
        interval = math.hypot(interval, max(own))
    elif key in ("cost", "loss_share") and any(run.result.loss_share_ci95 for run in runs):
        # All the seeds may have missed a rare loss, which only their own intervals allow for.
        interval = max(interval, math.hypot(*own) / len(own))
    return Estimate(mean, interval)


@dataclass(eq=False)
class Group:
    runs: list[RunRecord]
    settings: dict[str, Any]
    differences: dict[str, Any] = field(default_factory=dict)  # from other groups
    network_label: str = ""
    implied: set[str] = field(default_factory=set)  # the differences that its `label` stands for
    # Each set of `network.*` overrides that gave its network, in this group or another.
    equal_overrides: list[dict[str, Any]] = field(default_factory=list)

    def with_overrides(self, overrides: dict[str, Any]) -> "Group":
        """The same runs, with their network known by other `network.*` overrides."""
        settings, differences = (
            {k: v for k, v in own.items() if not k.startswith("network.")} | overrides
            for own in (self.settings, self.differences)
        )
        return replace(self, settings=settings, differences=differences)

    @property
    def algorithm(self) -> str:
        return self.runs[0].algorithm

    @property
    def network(self) -> Network | None:
        return self.runs[0].network

    @cached_property
    def learns(self) -> bool:
        return any(run.learns for run in self.runs)

    @property
    def solves(self) -> bool:
        return any(run.result.kind == Kind.SOLVER for run in self.runs)

    @cached_property
    def given_label(self) -> str | None:
        return next((run.label for run in self.runs if run.label), None)

    @property
    def is_unsettled(self) -> bool:
        """A policy from a solver that had not settled may be far from optimal."""
        return any(run.is_unsettled for run in self.runs)

    def name(self, for_paper: bool = False, with_doubt: bool = True) -> str:
        name = paper_name(self.algorithm, self.settings) if for_paper else self.algorithm
        if is_doubted := with_doubt and self.is_unsettled:
            name = "unsettled solver"
        if not self.given_label:
            return name
        needs_no_more = "algorithm" in self.implied and not is_doubted
        return self.given_label if needs_no_more else f"{self.given_label} ({name})"

    def changes(self, without: str | None = None) -> dict[str, Any]:
        """What tells it from other groups on its network, beyond its name."""
        return {
            key: value
            for key, value in self.differences.items()
            if key != without and key not in self.implied and not key.startswith("network.")
        }

    @property
    def policy_label(self) -> str:
        """The label among groups on one network."""
        return " ".join([self.name(), *shown_settings(self.changes())])

    def title(self, without: str | None = None) -> str:
        """The same for a paper."""
        return ", ".join([self.name(for_paper=True), *shown_settings(self.changes(without))])

    def network_title(self, without: str | None = None) -> str:
        changes = {
            key: value
            for key, value in self.differences.items()
            if key != without and key.startswith("network.")
        }
        return " ".join([self.network_label, *shown_settings(changes, "network.")])

    @property
    def full_network_label(self) -> str:
        return self.network_title()

    @cached_property
    def outcomes(self) -> Counter[str]:
        return Counter(run.outcome for run in self.runs)

    @cached_property
    def finished(self) -> list[RunRecord]:
        return [run for run in self.runs if run.result.finished]

    @cached_property
    def scored(self) -> list[RunRecord]:
        """None if a seed diverged: a mean over the others would flatter the policy."""
        return [] if self.outcomes["diverged"] else self.finished

    @property
    def objective(self) -> str:
        """What policies minimise. With equal costs the system time stands for the holding cost."""
        if self.network is None:
            return "system_time"
        topology = self.network.topology
        if topology.loses_jobs:
            return "cost"
        may_draw_the_exit = (
            topology.n_buffers in topology.option_queue[: topology.option_start[topology.n_streams]]
        )
        return (
            "holding_cost"
            if may_draw_the_exit or np.ptp(topology.buffer_cost) > 0
            else "system_time"
        )

    @cached_property
    def lacking_cost(self) -> str | None:
        """The cost that its network must state before policies can be ranked by cost, if any."""
        return priced_losses(self.network) if self.network else None

    @property
    def measures(self) -> tuple[str, ...]:
        """The scores by which it is compared with other groups."""
        return ("system_time", "loss_share") if self.lacking_cost else (self.objective,)

    @property
    def rank(self) -> float:
        """Its place in a list of the groups on its network, which is by cost if that is sound."""
        return 0.0 if self.lacking_cost else self.cost

    @cached_property
    def cost(self) -> float:
        estimate = self.estimate(self.objective)
        return estimate.mean if estimate else math.inf

    def estimate(self, key: str) -> Estimate | None:
        """The interval is over seeds; with one seed it is that run's own, over its episodes."""
        runs = self.finished if key in ("learning_time", "iterations", "events") else self.scored
        values, intervals = (
            [getattr(run.result, k, None) for run in runs] for k in (key, f"{key}_ci95")
        )
        return estimate_over(runs, key, values, intervals)

    def mean_of(self, key: str) -> Any:
        """The mean over seeds of a result that is a list or a dictionary of numbers."""
        values: list[Any] = [getattr(run.result, key, None) for run in self.scored]
        if not values or None in values:
            return None
        if isinstance(values[0], dict):
            return {name: float(np.mean([v[name] for v in values])) for name in values[0]}
        return np.mean(values, axis=0)


def shown_value(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def shown_settings(settings: dict[str, Any], prefix: str = "algorithm.") -> list[str]:
    return [f"{key.removeprefix(prefix)}={shown_value(value)}" for key, value in settings.items()]


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def by_network(groups: list[Group]) -> list[list[Group]]:
    known = (group for group in groups if group.network)
    return grouped(known, lambda group: (id(group.network), group.network_label))
