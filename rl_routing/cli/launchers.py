"""Handing prepared run folders to a Hydra launcher: joblib, or submitit for SLURM."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from rl_routing.cli.configuration import Composer, hydra_errors
from rl_routing.cli.console import log_to_console, result_line
from rl_routing.cli.overrides import Override, quoted
from rl_routing.runs import folder as files
from rl_routing.runs.lock import locked
from rl_routing.runs.results import Status
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError
from rl_routing.support.interrupts import interruptible
from rl_routing.support.parsing import whole
from rl_routing.training.jobs import run_job

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Job:
    """Hydra's task function. The settings are in the folder, so it needs only its number."""

    folders: list[Path]
    trust: bool

    def __call__(self, _: DictConfig) -> None:
        folder = files.RunFolder(self.folders[HydraConfig.get().job.num])
        # The bars of several processes would overwrite each other.
        logging.getLogger("rl_routing.support.progress").setLevel(logging.WARNING)
        with log_to_console(prefix=f"[{folder.path.name}] "), interruptible():
            result = run_job(folder, self.trust).model_dump()
            log.info("%s", result_line(result) if result["status"] == "finished" else "failed")


def _status(folder: files.RunFolder) -> str | None:
    with suppress(InputError):
        return folder.result().status if folder.has(files.RESULT) else None
    return None


def _mark(
    folders: Sequence[files.RunFolder],
    old: tuple[str | None, ...],
    new: str,
    error: str | None = None,
) -> None:
    """Change the status of runs that no process holds."""
    for folder in folders:
        with suppress(InputError, OSError), locked(folder.path):
            if _status(folder) in old:
                folder.set_status(Status(new), error)


@contextmanager
def _watching_submitted_jobs() -> Iterator[None]:
    """Hydra's submitit launcher gives up at the first killed job and leaves the rest running."""
    from submitit import AutoExecutor

    jobs: list[Any] = []
    submit = AutoExecutor.map_array

    def submit_and_remember(*arguments: Any) -> list[Any]:
        jobs.extend(submit(*arguments))
        return jobs

    try:
        with patch.object(AutoExecutor, "map_array", submit_and_remember):
            try:
                yield
            except Exception:
                for job in jobs:
                    job.wait()
                raise
    except KeyboardInterrupt:
        for job in jobs:
            job.cancel(check=False)
        raise


def _resources(folders: Sequence[files.RunFolder]) -> list[Override]:
    """The launcher asks for the same resources for every run, so for the most that any needs."""
    threads, device = 1, "auto"
    for folder in folders:
        with suppress(InputError):
            settings = folder.settings()
            settings |= settings.get("resumed_with", {})
            device = "cuda" if str(settings.get("device")).startswith("cuda") else device
            threads = max(threads, whole(settings.get("threads"), "threads"))
    return [Override("", "threads", str(threads)), Override("", "device", device)]


def _launcher_config(
    composer: Composer, given: Sequence[Override], root: Path, folders: Sequence[files.RunFolder]
) -> DictConfig:
    fixed = {
        "hydra.sweep.dir": quoted(str(root.resolve())),
        "hydra.sweep.subdir": ".",
        "hydra.output_subdir": "null",
        "hydra/job_logging": "none",
        "hydra/hydra_logging": "none",
    }
    overrides = [item for item in given if item.key not in fixed]
    overrides += [Override("", key, value) for key, value in fixed.items()]
    if (name := composer.launcher_name(given)) in catalogue.names("launcher_settings"):
        overrides.append(Override("+", "launcher_settings", name))
    config = composer.compose([*overrides, *_resources(folders)])
    config.hydra.job.name = "rl-routing"
    return config


def launch(
    composer: Composer,
    hydra_overrides: Sequence[Override],
    root: Path,
    folders: Sequence[files.RunFolder],
    trust: bool,
) -> None:
    config = _launcher_config(composer, hydra_overrides, root, folders)
    context = HydraContext(composer.loader, Callbacks(config))
    is_submitit = "submitit" in config.hydra.launcher._target_
    _mark(folders, ("failed", "running"), "interrupted")  # so that these come from this launch
    batches = [list(folders)]
    while batches:
        batch, cause = batches.pop(), "its process ended without a result"
        job = _Job([folder.path.resolve() for folder in batch], trust)
        with hydra_errors():
            launcher = Plugins.instance().instantiate_launcher(context, job, config)
        try:
            with _watching_submitted_jobs() if is_submitit else nullcontext():
                launcher.launch([[] for _ in batch], initial_job_idx=0)
        except KeyboardInterrupt:
            _mark(batch, ("running",), "interrupted")
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:300]
        suspects = [folder for folder in batch if _status(folder) == "running"]
        waiting = [folder for folder in batch if _status(folder) in (None, "interrupted")]
        if is_submitit or len(batch) == 1 or not suspects:
            lost = f"The launcher lost this run: {cause}"
            _mark(batch, (None, "interrupted", "running"), "failed", lost)
        else:
            # joblib ends all its workers when one is killed. Alone, only the culprit fails again.
            batches += [part for part in [waiting, *([folder] for folder in suspects)] if part]
