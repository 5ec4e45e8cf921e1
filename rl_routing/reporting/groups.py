"""Runs that differ only in their seed, and their means over seeds."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from rl_routing.network.model import Network
from rl_routing.reporting.runs import RunRecord
from rl_routing.runs.results import Kind
from rl_routing.runs.sizes import sized_settings
from rl_routing.support.intervals import half_width

Item = TypeVar("Item")

ONLY_FOR_LEARNING = ("budget.", "evaluation.every", "evaluation.curve_jobs")


@dataclass(frozen=True)
class Estimate:
    mean: float
    interval: float | None  # half the width of the 95% interval


def estimate_over(
    runs: list[RunRecord], values: list[Any], intervals: list[Any]
) -> Estimate | None:
    if not values or None in values:
        return None
    own = max(interval or 0 for interval in intervals) or None
    interval = half_width(values) if len(values) > 1 else own
    if own and len(values) > 1 and len({run.evaluation_seed for run in runs}) < len(runs):
        interval = math.hypot(interval or 0, own)  # seeds on the same arrivals share that error
    return Estimate(float(np.mean(values)), interval)


@dataclass(eq=False)
class Group:
    runs: list[RunRecord]
    settings: dict[str, Any]
    differences: dict[str, Any] = field(default_factory=dict)  # from other groups
    network_label: str = ""
    implied: set[str] = field(default_factory=set)  # the differences that its `label` stands for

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
    def name(self) -> str:
        """A policy from a solver that had not settled may be far from optimal."""
        is_unsettled = any(run.is_unsettled for run in self.runs)
        name = "unsettled solver" if is_unsettled else self.algorithm
        if not self.given_label:
            return name
        needs_no_more = "algorithm" in self.implied and not is_unsettled
        return self.given_label if needs_no_more else f"{self.given_label} ({name})"

    def label(self, without: Callable[[str], bool] = lambda key: False) -> str:
        shown = {
            key: value
            for key, value in self.differences.items()
            if not without(key) and key not in self.implied
        }
        parts = [f"{key.removeprefix('algorithm.')}={shown_value(v)}" for key, v in shown.items()]
        return " ".join([self.name, *parts])

    @property
    def policy_label(self) -> str:
        """The label among groups on one network."""
        return self.label(without=lambda key: key.startswith("network."))

    @property
    def full_network_label(self) -> str:
        changes = {k: v for k, v in self.differences.items() if k.startswith("network.")}
        parts = [f"{k.removeprefix('network.')}={shown_value(v)}" for k, v in changes.items()]
        return " ".join([self.network_label, *parts])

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
        if topology.can_lose.any():
            return "cost"
        may_turn_away = (
            topology.n_buffers in topology.option_queue[: topology.option_start[topology.n_streams]]
        )
        return (
            "holding_cost" if may_turn_away or np.ptp(topology.buffer_cost) > 0 else "system_time"
        )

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
        return estimate_over(runs, values, intervals)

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


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def _settings_that_matter(run: RunRecord, learners: set[str]) -> dict[str, Any]:
    # The solver's time is limited by the budget too.
    has_budget = run.algorithm in learners or run.result.kind != Kind.FIXED
    settings = {
        k: v for k, v in run.settings.items() if has_budget or not k.startswith(ONLY_FOR_LEARNING)
    }
    # The kind of device that was used, not the `auto` that was asked for.
    device = (run.result.device or "cpu").partition(":")[0]
    settings["device"] = None if device == "cpu" else device
    return {key: value for key, value in settings.items() if value is not None}


def _can_differ(group: Group, other: Group, key: str) -> bool:
    """Whether `other` tells anything about which values of `key` were tried beside `group`'s."""
    if "algorithm._target_" not in other.settings:  # it failed before its settings were known
        return False
    if key.startswith("algorithm.") or key == "method":
        return other.algorithm == group.algorithm and (key != "method" or key in other.settings)
    return other.learns or not key.startswith(ONLY_FOR_LEARNING)


def _as_chosen(group: Group, key: str) -> str:
    """A size that only follows the network is no difference of its own."""
    value = group.settings.get(key)
    return shown_value(None if value == sized_settings(group.network).get(key) else value)


def _mark_differences(groups: list[Group]) -> None:
    for on_network in grouped(groups, lambda group: group.runs[0].network_name):
        varies: dict[Hashable, bool] = {}
        for group in on_network:
            for key, value in group.settings.items():
                if (group.algorithm, key) not in varies:
                    rivals = [group, *(g for g in on_network if _can_differ(group, g, key))]
                    tried = {_as_chosen(rival, key) for rival in rivals}
                    varies[group.algorithm, key] = len(tried) > 1
                if varies[group.algorithm, key] or key.startswith("network."):
                    group.differences[key] = value
    for group in groups:
        group.network_label = group.runs[0].network_name
    # Two files may describe different networks under one name.
    for same in grouped(groups, lambda group: group.full_network_label):
        variants = grouped((group for group in same if group.network), lambda g: id(g.network))
        for number, variant in enumerate(variants if len(variants) > 1 else [], 1):
            for group in variant:
                group.network_label += f" #{number}"


def _mark_implied(groups: list[Group]) -> None:
    """A label is followed only by what tells apart the groups that share it."""
    labelled = (group for group in groups if group.given_label)
    for same in grouped(labelled, lambda group: (group.given_label, group.runs[0].network_name)):
        values = [group.differences | {"algorithm": group.algorithm} for group in same]
        keys = {key for own in values for key in own if not key.startswith("network.")}
        implied = {key for key in keys if len({shown_value(own.get(key)) for own in values}) == 1}
        for group in same:
            group.implied = implied


def _by_label(runs: list[RunRecord]) -> list[list[RunRecord]]:
    """Runs without a label join the only one that there is."""
    is_one = len({run.label for run in runs if run.label}) < 2
    return [runs] if is_one else grouped(runs, lambda run: run.label)


def _order(group: Group) -> tuple[Any, ...]:
    changes = sorted((k, v) for k, v in group.differences.items() if k.startswith("network."))
    keys = [(k, v, "") if isinstance(v, int | float) else (k, 0, str(v)) for k, v in changes]
    return group.network_label, keys, group.cost, group.label()


def _evidence(run: RunRecord) -> Hashable:
    return run.name if run.outcome == "failed" else (shown_value(run.seed), run.source)


def _by_method(runs: list[RunRecord]) -> dict[str | None, list[RunRecord]]:
    """A run that never started has no method yet, and is listed with the newest."""
    newest = max(run.result.method_versions or [] for run in runs)

    def method(run: RunRecord) -> str | None:
        return "+".join(map(str, run.result.method_versions or newest)) or None

    return {method(same[0]): same for same in grouped(runs, method)}


def group_runs(runs: list[RunRecord]) -> tuple[list[Group], list[RunRecord]]:
    """The groups, and the runs that only repeat another's seed: those are no new evidence."""
    learners = {run.algorithm for run in runs if run.learns}
    settings = {run.name: _settings_that_matter(run, learners) for run in runs}

    def identity(run: RunRecord) -> Hashable:
        # A network is what it is, whether a file or an override made it so.
        own = (
            s
            for s in settings[run.name].items()
            if not (run.network and s[0].startswith("network."))
        )
        values = frozenset((key, shown_value(value)) for key, value in own)
        return run.algorithm, run.network_name, id(run.network), values

    groups, repeats = [], []
    for alike in (part for same in grouped(runs, identity) for part in _by_label(same)):
        for method, same in _by_method(alike).items():
            kept = []
            for copies in grouped(same, _evidence):
                copies.sort(key=lambda run: not run.result.finished)
                kept.append(copies[0])
                repeats += copies[1:]
            shared = max((settings[run.name] for run in kept), key=len)
            groups.append(Group(kept, shared | ({"method": method} if method else {})))
    _mark_differences(groups)
    _mark_implied(groups)
    return sorted(groups, key=_order), repeats


def by_network(groups: list[Group]) -> list[list[Group]]:
    known = (group for group in groups if group.network)
    return grouped(known, lambda group: (id(group.network), group.network_label))
