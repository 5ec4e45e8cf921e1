import logging
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from rl_routing.cli.batch import conclude, run_folders
from rl_routing.cli.configuration import Composer
from rl_routing.cli.overrides import parse_overrides
from rl_routing.learners.devices import require_device
from rl_routing.runs import folder as files
from rl_routing.runs.checkpoint import load_checkpoint
from rl_routing.runs.lock import locked
from rl_routing.runs.results import Status
from rl_routing.runs.settings import Budget, device_name, parse_settings
from rl_routing.support.errors import InputError
from rl_routing.support.keys import require_keys, with_changes
from rl_routing.support.parsing import whole
from rl_routing.training.algorithms import require_trust

log = logging.getLogger(__name__)

CHANGEABLE = ("budget.iterations", "budget.events", "budget.seconds", "device", "threads")


def _is_within(result: Mapping[str, Any], settings: dict[str, Any]) -> bool:
    limits = dict(parse_settings(settings).limits)
    spent = {**result, "seconds": result["learning_time"]}
    return all(limit is None or limit > spent[key] for key, limit in limits.items())


def _has_budget_left(
    result: Mapping[str, Any], before: dict[str, Any], after: dict[str, Any]
) -> bool:
    if result.get("stopped_by") in (None, "convergence"):
        return False
    was, limit = (getattr(parse_settings(s).limits, result["stopped_by"]) for s in (before, after))
    return (limit is None or (was is not None and limit > was)) and _is_within(result, after)


def _reopen(folder: files.RunFolder, changes: Mapping[str, Any], trust: bool) -> bool:
    """Apply the changes to a run that has work left, and say whether it has."""
    settings = folder.settings()
    if settings.get("error"):
        raise InputError(settings["error"])
    result = folder.result().model_dump()
    # Where a run goes on is kept apart from what it is, so that its seeds stay one group.
    changes = {k if k.startswith("budget.") else f"resumed_with.{k}": v for k, v in changes.items()}
    changed = with_changes(settings, changes)
    if result.get("status") == "finished" and not _has_budget_left(result, settings, changed):
        ends_the_same = result["stopped_by"] == "convergence" and _is_within(result, changed)
        if ends_the_same and changed["budget"] != settings["budget"]:
            folder.write_settings(settings | {"budget": changed["budget"]})
        return False
    require_trust(parse_settings(changed).target, trust)
    with locked(folder.path):
        if result.get("status") == "finished":
            load_checkpoint(folder.path / files.CHECKPOINT)  # keep the result if that is damaged
            folder.set_status(Status.INTERRUPTED)
        if changed != settings:
            folder.write_settings(changed)
    return True


def run(options: Namespace) -> int:
    overrides = [values[0] for values in parse_overrides(options.overrides, multirun=False)]
    changes = {item.key: item.value for item in overrides if not item.is_hydra}
    require_keys(changes, CHANGEABLE, "resume")
    Budget.parse(with_changes({"budget": {}}, changes)["budget"], "budget.")
    whole(changes.get("threads", 1), "threads")
    composer, hydra_overrides = Composer(), [item for item in overrides if item.is_hydra]
    if "slurm" not in composer.launcher_name(hydra_overrides):
        require_device(device_name(changes.get("device", "auto")))

    folders, unfinished, failures = files.find_runs(options.folder), [], {}
    for folder in folders:
        try:
            if _reopen(folder, changes, options.trust):
                unfinished.append(folder)
        except InputError as error:
            if folder.path == options.folder and len(folders) == 1:
                raise
            failures[folder.path] = str(error)
    if left_alone := len(folders) - len(unfinished) - len(failures):
        log.info(
            "Left alone, as finished within their budget: %d of %d runs.", left_alone, len(folders)
        )
    failures |= run_folders(composer, hydra_overrides, options.folder, unfinished, options.trust)
    return conclude(options.folder, len(folders), failures)
