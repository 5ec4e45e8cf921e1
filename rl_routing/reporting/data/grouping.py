"""Which runs form a group, and which settings tell the groups apart."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from rl_routing.metrics import Metric
from rl_routing.network.model import Network
from rl_routing.network.objective import objective_on
from rl_routing.reporting.data.groups import (
    Group,
    grouped,
    network_overrides,
    shown_settings,
    shown_value,
    without_network,
)
from rl_routing.reporting.data.runs import RunRecord
from rl_routing.runs.results import Kind, expected_kind
from rl_routing.runs.settings import CURVE_KEYS
from rl_routing.runs.sizes import sized_settings
from rl_routing.support import catalogue

ONLY_FOR_LEARNING = ("budget.", "simulator", "threads", *CURVE_KEYS)
MAKE_THE_POLICY = ("algorithm.", "method", "objective", "shield", "started_from")


def _kind_of_policy(run: RunRecord, learners: set[str]) -> Kind | None:
    """The kind of run that makes this run's policy, which an evaluation does not record."""
    if run.algorithm in learners:
        return Kind.LEARNER
    if run.result.kind != Kind.EVALUATION:
        return run.result.kind
    algorithm = catalogue.algorithm_defaults(run.settings.get("algorithm._target_"))
    return expected_kind({"algorithm": algorithm}) if algorithm else None


def _can_affect(key: str, run: RunRecord, kind: Kind | None) -> bool:
    if key in ("objective", "evaluation.percentiles"):  # only `search` learns from one
        return key == "objective" and run.settings.get("algorithm._target_") == "search"
    if not key.startswith(ONLY_FOR_LEARNING):
        return True
    if run.result.kind == Kind.EVALUATION and not key.startswith("budget."):
        return False
    if kind == Kind.SOLVER:  # its threads matter only if its time ran out
        return key == "budget.seconds" or (key == "threads" and run.is_unsettled)
    return kind != Kind.FIXED


def _settings_that_matter(run: RunRecord, learners: set[str]) -> dict[str, Any]:
    kind = _kind_of_policy(run, learners)
    settings = {key: value for key, value in run.settings.items() if _can_affect(key, run, kind)}
    # The kind of device that was used, not the `auto` that was asked for.
    device = (run.result.device or "cpu").partition(":")[0]
    settings["device"] = None if device == "cpu" else device
    return {key: value for key, value in settings.items() if value is not None}


def _can_differ(group: Group, other: Group, key: str) -> bool:
    """Whether `other` tells anything about which values of `key` were tried beside `group`'s."""
    if "algorithm._target_" not in other.settings:  # it failed before its settings were known
        return False
    if key.startswith("algorithm.") or key in ("method", "objective"):
        return other.algorithm == group.algorithm and (key != "method" or key in other.settings)
    return other.learns or not key.startswith(ONLY_FOR_LEARNING)


def _as_chosen(group: Group, key: str) -> str:
    """A setting's value as text. A default size, which follows the network, counts as unset."""
    value = group.settings.get(key)
    return shown_value(None if value == sized_settings(group.network).get(key) else value)


def _overrides_by_network(
    runs: list[RunRecord], settings: dict[str, dict[str, Any]]
) -> dict[tuple[str, Network | None], list[dict[str, Any]]]:
    """Each set of overrides that gave a network, by the network's name and the network.

    The first set is the one to show: that whose keys gave the most networks, as a sweep's do.
    """
    found: dict[tuple[str, Network | None], list[dict[str, Any]]] = defaultdict(list)
    for run in (run for run in runs if run.network):
        known = found[run.network_name, run.network]
        if (overrides := network_overrides(settings[run.name])) not in known:
            known.append(overrides)
    uses = Counter((name, frozenset(own)) for (name, _), each in found.items() for own in each)
    return {
        (name, network): sorted(each, key=lambda own: (not own, -uses[name, frozenset(own)]))
        for (name, network), each in found.items()
    }


def _mark_differences(groups: list[Group]) -> None:
    """Fill in each group's `differences`, and number the networks that share a title."""
    for namesakes in grouped(groups, lambda group: group.runs[0].network_name):
        swept = {key for group in namesakes for run in group.runs for key in run.swept}
        on_network = {same[0].network: same for same in grouped(namesakes, lambda g: g.network)}
        varies: dict[Hashable, bool] = {}
        for group in namesakes:
            for key, value in group.settings.items():
                # Most settings may follow the network, so they are compared on each one alone.
                # But a sweep's line, which runs across networks, must not join two policies.
                across = key in swept or key.startswith(MAKE_THE_POLICY)
                case = group.algorithm, key, across or group.network
                if case not in varies:
                    others = namesakes if across else on_network[group.network]
                    rivals = [group, *(g for g in others if _can_differ(group, g, key))]
                    varies[case] = len({_as_chosen(rival, key) for rival in rivals}) > 1
                if varies[case] or key.startswith("network."):
                    group.differences[key] = value
    # Two files may describe different networks under one name.
    for same in grouped(groups, Group.network_title):
        variants = grouped((group for group in same if group.network), lambda g: g.network)
        for number, variant in enumerate(variants if len(variants) > 1 else [], 1):
            for group in variant:
                group.network_label += f" #{number}"


def _mark_implied(groups: list[Group]) -> None:
    """Fill in `implied`, so that a label is followed only by what tells its groups apart."""
    labelled = (group for group in groups if group.given_label)
    for same in grouped(labelled, lambda group: (group.given_label, group.runs[0].network_name)):
        values = [group.differences | {"algorithm": group.algorithm} for group in same]
        keys = {key for own in values for key in without_network(own)}
        implied = {key for key in keys if len({shown_value(own.get(key)) for own in values}) == 1}
        for group in same:
            group.implied = implied


def policy_rows(groups: list[Group], for_paper: bool = False) -> dict[Group, str]:
    """Each group's label across networks, with only what tells a policy from its variants."""

    def name(group: Group) -> str:
        return group.name(for_paper, mark_unsettled=False)

    rows = {}
    for variants in grouped(groups, name):
        keys = dict.fromkeys(key for group in variants for key in group.changes())
        networks = grouped(variants, Group.network_title)
        needed = [
            key
            for key in keys
            for same in ([variants] if key.startswith(MAKE_THE_POLICY) else networks)
            if len({shown_value(group.settings.get(key)) for group in same}) > 1
        ]
        for group in variants:
            own = {key: group.settings[key] for key in needed if key in group.settings}
            rows[group] = " ".join([name(group), *shown_settings(own)])
    return rows


def _by_label(runs: list[RunRecord]) -> list[list[RunRecord]]:
    """The runs by their label. If there is only one label, the runs without one join it."""
    is_one = len({run.label for run in runs if run.label}) < 2
    return [runs] if is_one else grouped(runs, lambda run: run.label)


def _order(group: Group) -> tuple[Any, ...]:
    changes = sorted(network_overrides(group.differences).items())
    keys = [(k, v, "") if isinstance(v, int | float) else (k, 0, str(v)) for k, v in changes]
    return group.network_label, keys, group.rank, group.policy_label


def _evidence(run: RunRecord) -> Hashable:
    """A key that two runs of a group share if one only repeats the other."""
    return run.name if run.outcome == "failed" else (shown_value(run.result.seed), run.source)


def _by_method(runs: list[RunRecord]) -> dict[str | None, list[RunRecord]]:
    """The runs by their method's version. One that never started joins the newest."""
    newest = max(run.result.method_versions or [] for run in runs)

    def method(run: RunRecord) -> str | None:
        return "+".join(map(str, run.result.method_versions or newest)) or None

    return {method(same[0]): same for same in grouped(runs, method)}


def _objective(runs: list[RunRecord], chosen: str | None) -> Metric | None:
    """The metric that ranks the runs on one network: the chosen one, or the one that most state."""
    stated = Counter(run.settings.get("objective") for run in runs if run.result.finished)
    name = chosen or next((name for name, _ in stated.most_common() if name), None)
    network = runs[0].network
    return objective_on(network, name) if name and network else None


def group_runs(
    runs: list[RunRecord], objective: str | None = None
) -> tuple[list[Group], list[RunRecord]]:
    """The groups in the order of the tables, and the runs left out as repeats of a seed.

    `objective` ranks them in place of their own.
    """
    on_networks = grouped(runs, lambda run: run.network)
    ranked_by = {same[0].network: _objective(same, objective) for same in on_networks}
    learners = {run.algorithm for run in runs if run.learns}
    settings = {run.name: _settings_that_matter(run, learners) for run in runs}

    def identity(run: RunRecord) -> Hashable:
        # A network is what it is, whether a file or an override made it so.
        own = without_network(settings[run.name]) if run.network else settings[run.name]
        values = frozenset((key, shown_value(value)) for key, value in own.items())
        return run.algorithm, run.network_name, run.network, values

    overrides = _overrides_by_network(runs, settings)
    groups, repeats = [], []
    for alike in (part for same in grouped(runs, identity) for part in _by_label(same)):
        for method, same in _by_method(alike).items():
            kept = []
            for copies in grouped(same, _evidence):
                wanted = (metric := ranked_by[copies[0].network]) and metric.name
                copies.sort(
                    key=lambda r: (not r.result.finished, r.result.objective_name != wanted)
                )
                kept.append(copies[0])
                repeats += copies[1:]
            shared = max((settings[run.name] for run in kept), key=len)
            shared = shared | {"method": method} if method else shared
            group = Group(runs=kept, settings=shared, network_label=kept[0].network_name)
            group.ranked_by = ranked_by[group.network]
            if equal := overrides.get((group.network_label, group.network)):
                group = replace(group.with_overrides(equal[0]), equal_overrides=equal)
            groups.append(group)
    _mark_differences(groups)
    _mark_implied(groups)
    return sorted(groups, key=_order), repeats
