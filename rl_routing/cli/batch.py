"""Starting one run or a whole multirun from overrides, and saying how each ended."""

import logging
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig

from rl_routing.cli import plans
from rl_routing.cli.configuration import Composer, plain
from rl_routing.cli.console import print_result, result_line
from rl_routing.cli.overrides import Override, expand
from rl_routing.learners.devices import require_device
from rl_routing.network.capacity import require_stabilizable
from rl_routing.runs import folder as files
from rl_routing.runs.files import write_text
from rl_routing.support.cautions import collected_warnings
from rl_routing.support.errors import InputError

log = logging.getLogger(__name__)

Planner = Callable[[Sequence[Override]], plans.Plan]


@contextmanager
def _resumable(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        log.info("To go on from the last checkpoint: rl-routing resume %s", shlex.quote(str(path)))
        raise


def run_one(planner: Planner, overrides: Sequence[Override], trust: bool) -> int:
    plan = planner(overrides)
    if plan.error:
        raise plan.error
    assert plan.config is not None
    assert plan.network is not None
    # Imported this late so that a mistyped key is answered at once.
    from rl_routing.training.jobs import run_job
    from rl_routing.training.run import Run

    with collected_warnings(quiet=True):
        run = Run(plan.values, plan.network, plan.policy_network, trust=trust)
    if plan.source:
        run.restore(plan.source)
    folder = plans.create_run(plan, plans.output_folder(plan.config, "run", overrides))
    with _resumable(folder.path):
        result = run_job(folder, trust).model_dump()
    if result["status"] != "finished":
        log.error("%s", result["error"])
        return 1
    print_result(result)
    print(f"Saved in {folder.path}")
    return 0


def _outcome(folder: files.RunFolder) -> dict[str, Any]:
    try:
        result = folder.result().model_dump()
    except InputError as error:
        return {"status": "failed", "error": str(error)}
    return result | {"error": result.get("error") or f"it is {result.get('status')}"}


def run_folders(
    composer: Composer,
    hydra_overrides: Sequence[Override],
    root: Path,
    folders: Sequence[files.RunFolder],
    trust: bool,
) -> dict[Path, str]:
    """Run them all, with the launcher that the overrides name, and return the failures."""
    from rl_routing.cli.launchers import launch
    from rl_routing.training.jobs import run_job

    in_sequence = composer.launcher_name(hydra_overrides) == "basic"

    failures = {}
    with _resumable(root):
        if not in_sequence and folders:
            log.info("Launching %d runs under %s", len(folders), root)
            launch(composer, hydra_overrides, root, folders, trust)
        for number, folder in enumerate(folders, 1):
            if in_sequence:
                log.info("[%d/%d] %s", number, len(folders), folder.path.name)
            result = run_job(folder, trust).model_dump() if in_sequence else _outcome(folder)
            if result["status"] == "finished":
                print(f"{folder.path.name}: {result_line(result)}", flush=True)
            else:
                failures[folder.path] = result["error"]
    return failures


def conclude(root: Path, runs: int, failures: Mapping[Path, str]) -> int:
    print(f"{runs - len(failures)} of {runs} runs finished. Saved in {root}", flush=True)
    if failures:
        listed = "".join(f"\n  {path}: {error}" for path, error in sorted(failures.items()))
        log.error("%d of %d runs failed:%s", len(failures), runs, listed)
    return 1 if failures else 0


def _refuse_if_all_are_bad_alike(planned: list[plans.Plan], config: DictConfig) -> None:
    """A mistake that every run shares is bad input, and no work should start."""
    messages = set()
    for plan in planned:
        try:
            if plan.error or not plan.network:
                raise InputError(plan.error)
            from rl_routing.runs.settings import parse_settings

            device = parse_settings(plan.values).device
            require_stabilizable(plan.network)
            if "slurm" not in config.hydra.launcher._target_.lower():  # the GPUs are elsewhere
                require_device(device)
            return
        except InputError as error:
            messages.add(str(error))
    if len(messages) == 1:
        raise InputError(messages.pop())


def run_many(
    composer: Composer, planner: Planner, axes: list[list[Override]], trust: bool
) -> tuple[Path, int]:
    """Every folder is written before the first run starts. Returns the root and the exit status."""
    common = [values[0] for values in axes if len(values) == 1]
    planned = {name: planner(overrides) for name, overrides in expand(axes).items()}
    hydra_overrides = [item for item in common if item.is_hydra]
    composed = (plan.config for plan in planned.values() if plan.config)
    config = next(composed, None) or composer.compose(hydra_overrides)
    if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
        raise InputError("hydra/sweeper: only Hydra's basic sweeper is supported.")
    subfolders = [plans.subfolder(plan, name, n) for n, (name, plan) in enumerate(planned.items())]
    if len(set(subfolders)) < len(subfolders):
        raise InputError("hydra.sweep.subdir gives two runs the same folder.")
    _refuse_if_all_are_bad_alike(list(planned.values()), config)
    root = plans.output_folder(config, "sweep", common)
    for name in subfolders:
        plans.require_free(root / name)
    folders = [
        plans.create_run(plan, root / name) for plan, name in zip(planned.values(), subfolders)
    ]
    swept = {values[0].key: [item.text for item in values] for values in axes}
    write_text(
        root / "multirun.yaml", yaml.safe_dump({"hydra": plain(config.hydra), "overrides": swept})
    )
    failures = {f.path: str(plan.error) for f, plan in zip(folders, planned.values()) if plan.error}
    sound = [folder for folder in folders if folder.path not in failures]
    failures |= run_folders(composer, hydra_overrides, root, sound, trust)
    return root, conclude(root, len(folders), failures)
