"""Which runs have work left, and the few settings that may change on the way."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rl_routing.runs.checkpoint import load_checkpoint
from rl_routing.runs.folder import CHECKPOINT, NETWORK, RunFolder, find_runs
from rl_routing.runs.lock import locked
from rl_routing.runs.results import Result, Status
from rl_routing.runs.settings import Budget, Settings, parse_settings, swept_value
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, OverloadedError
from rl_routing.support.keys import require_keys, with_changes
from rl_routing.training.algorithms import trusted_imports
from rl_routing.training.plans import overload_of

CHANGEABLE = ("budget.iterations", "budget.events", "budget.seconds", "device", "threads")


def check_changes(changes: Mapping[str, Any]) -> Settings:
    """Refuse changes that `resume` cannot make, and return default settings with them applied."""
    require_keys(changes, CHANGEABLE, "resume")
    any_run = {"algorithm_name": "ssp", "algorithm": catalogue.algorithm("ssp")}
    return parse_settings(with_changes(any_run, changes))


def _is_within(result: Result, limits: Budget) -> bool:
    """Whether the run has reached none of these limits."""
    spent = {**dict(result), "seconds": result.learning_time}
    return all(limit is None or limit > spent[key] for key, limit in limits)


def _has_budget_left(result: Result, before: Budget, after: Budget) -> bool:
    """Whether the limit that stopped a run has been raised, and no other limit is reached."""
    if result.stopped_by in (None, "convergence"):
        return False
    was, limit = (getattr(budget, str(result.stopped_by)) for budget in (before, after))
    return (limit is None or (was is not None and limit > was)) and _is_within(result, after)


def _changed(settings: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A run's stored settings with the changes of a resume."""
    # A new device or number of threads is stored apart, so that a report still pools the seeds.
    placed = {k if k.startswith("budget.") else f"resumed_with.{k}": v for k, v in changes.items()}
    kept = [text for text in settings.get("overrides", []) if text.split("=")[0] not in changes]
    swept = dict(settings.get("swept", {}))
    for key in swept.keys() & changes.keys():
        swept[key] = swept_value(changes[key], as_text=isinstance(swept[key], str))
    return with_changes(settings, placed) | {
        "overrides": kept + [f"{k}={'null' if v is None else v}" for k, v in changes.items()],
        "swept": swept,
    }


def _reopen(
    folder: RunFolder, changes: Mapping[str, Any], trust: bool, config_dir: str | None
) -> bool:
    """Apply the changes to a run that has work left, and say whether it has."""
    settings, result = folder.settings(), folder.result()
    changed = _changed(settings, changes)
    if result.finished:
        before, after = parse_settings(settings).limits, parse_settings(changed).limits
        if not _has_budget_left(result, before, after):
            ends_the_same = result.stopped_by == "convergence" and _is_within(result, after)
            if ends_the_same and changed["budget"] != settings["budget"]:
                budget = {k: v for k, v in changes.items() if k.startswith("budget.")}
                folder.write_settings(_changed(settings, budget))
            return False
    if folder.has(NETWORK) and (overload := overload_of(folder.network())):
        if not result.finished and not result.overloaded:
            with locked(folder.path):
                folder.set_status(Status.OVERLOADED, overload)
        raise OverloadedError(overload)
    changed |= trusted_imports(parse_settings(changed), trust, config_dir)
    with locked(folder.path):
        if result.finished:
            load_checkpoint(folder.path / CHECKPOINT)  # fails before the result is given up
            folder.set_status(Status.INTERRUPTED)
        folder.write_settings(changed)
    return True


def reopen_runs(
    root: Path, changes: Mapping[str, Any], trust: bool, config_dir: str | None = None
) -> tuple[list[RunFolder], list[RunFolder], dict[Path, str]]:
    """Prepare the runs at or under `root` to go on.

    Returns all of them, those with work left, and the reasons why others cannot go on.
    """
    folders = find_runs(root)
    unfinished, failures = [], {}
    for folder in folders:
        try:
            if _reopen(folder, changes, trust, config_dir):
                unfinished.append(folder)
        except InputError as error:
            if folder.path == root and len(folders) == 1:
                raise
            if not isinstance(error, OverloadedError):
                failures[folder.path] = str(error)
    return folders, unfinished, failures
