"""Running prepared jobs under their Hydra launchers, until each has a result or a cause."""

import copy
import json
import logging
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import configure_log
from hydra.types import HydraContext
from omegaconf import DictConfig, open_dict

from rl_routing.cli.hydra.private import Callbacks
from rl_routing.cli.launching import submissions
from rl_routing.cli.launching.job import Job, launcher_of
from rl_routing.cli.launching.task import Launcher, RunTask
from rl_routing.network.model import Network
from rl_routing.runs.lock import locked
from rl_routing.runs.results import Result, Status
from rl_routing.runs.settings import parse_settings
from rl_routing.runs.summary import result_line
from rl_routing.support.errors import InputError
from rl_routing.training.applicable import alternatives
from rl_routing.training.configs import escaped, plain

log = logging.getLogger(__name__)

UNFINISHED = (Status.NOT_STARTED, Status.INTERRUPTED, Status.RUNNING)


class _Ticket(str):
    """A job's only override: its name, which carries its config to the worker."""

    config: DictConfig


class _Tickets:
    """The config loader that a launcher is given. It takes each job's config from its ticket."""

    def load_sweep_config(self, _: DictConfig, overrides: list[_Ticket]) -> DictConfig:
        return copy.deepcopy(overrides[0].config)


def _result(job: Job) -> Result:
    try:
        return job.folder.result()
    except InputError as error:
        return Result(status=Status.FAILED, error=str(error))


def _mark(
    jobs: Iterable[Job], old: Sequence[Status], new: Status, error: str | None = None
) -> None:
    """Change the status of runs that no process holds."""
    for job in jobs:
        with suppress(InputError, OSError), locked(job.folder.path):
            if job.folder.result().status in old:
                job.folder.set_status(new, error)


class Launch:
    """One call of a launcher."""

    def __init__(self, jobs: Sequence[Job], settings: dict[str, Any], callbacks: Any) -> None:
        self.jobs = jobs
        self.config = copy.deepcopy(jobs[0].config)
        self.config.hydra.launcher = escaped(settings)
        self.task = RunTask(launcher_of(self.config))
        self.cause = ""  # the error that ended the launcher, if one did
        loader: Any = _Tickets()
        context = HydraContext(loader, callbacks)
        self.launcher = Plugins.instance().instantiate_launcher(context, self.task, self.config)

    def run(self) -> None:
        """Hand the jobs to the launcher, and wait. An error of the launcher is kept in `cause`."""
        tickets = [_Ticket(job.folder.path.name) for job in self.jobs]
        for ticket, job in zip(tickets, self.jobs):
            ticket.config = job.config
        try:
            self.launcher.launch([[ticket] for ticket in tickets], self.config.hydra.job.num)
        except Exception as error:
            self.cause = " ".join(str(error).split())[:300] or type(error).__name__

    def record_losses(self) -> None:
        """Mark as failed the runs that the launcher has left unfinished."""
        cause = self.cause or "its process ended without a result"
        _mark(self.jobs, UNFINISHED, Status.FAILED, f"The launcher lost this run: {cause}")


def _launcher_settings(job: Job) -> dict[str, Any]:
    """The launcher's settings for one job, which ask for the cores and GPU that it needs."""
    settings = parse_settings(job.folder.settings())
    config = copy.deepcopy(job.config)
    with open_dict(config):
        config.threads, config.device = settings.threads, settings.device
        if launcher_of(config) == Launcher.SLURM:
            needs_a_gpu = submissions.needs_a_gpu(settings, config.hydra.launcher)
            config.device = "cuda" if needs_a_gpu else "cpu"
    return dict(plain(config.hydra.launcher))


def _side_by_side(jobs: list[Job], settings: dict[str, Any], callbacks: Any) -> None:
    """Run jobs under a launcher such as joblib's, and retry those that a killed worker stopped."""
    batches = [jobs]
    while batches:
        batch = batches.pop()
        # No more workers than jobs, since an idle one would not notice a killed parent. But at
        # least two, or joblib would run the job in this process.
        most = max(len(batch), 2)
        workers = {"n_jobs": most} if settings.get("n_jobs", 0) > most else {}
        call = Launch(batch, settings | workers, callbacks)
        call.run()
        suspects = [job for job in batch if _result(job).status == Status.RUNNING]
        waiting = [job for job in batch if _result(job).status in UNFINISHED[:2]]
        if len(batch) == 1 or not suspects:
            call.record_losses()
        else:
            # joblib ends all its workers when one is killed. Alone, only the culprit fails again.
            batches += [part for part in [waiting, *([job] for job in suspects)] if part]


def _in_other_processes(jobs: list[Job], callbacks: Any) -> None:
    # Reset the statuses of earlier attempts, so that any found later are from this launch.
    _mark(jobs, (Status.FAILED, Status.NOT_APPLICABLE, Status.RUNNING), Status.INTERRUPTED)
    alike: dict[str, list[Job]] = {}
    for job in jobs:
        try:
            alike.setdefault(json.dumps(_launcher_settings(job)), []).append(job)
        except InputError as error:
            _mark([job], UNFINISHED, Status.FAILED, str(error))
    submitted = []
    for settings, group in alike.items():
        if launcher_of(group[0].config) in (Launcher.LOCAL, Launcher.SLURM):
            submitted.append((group, json.loads(settings)))
        else:
            _side_by_side(group, json.loads(settings), callbacks)
    submissions.submit_and_wait(submitted, lambda part, settings: Launch(part, settings, callbacks))


def launch(jobs: Sequence[Job], callbacks: Any, announce: bool = True) -> dict[Path, str]:
    """Run the jobs, and return the causes of those that failed, by folder."""
    failures = {}
    errors: dict[Path, str] = {}
    advised: set[Network] = set()  # the networks whose applicable algorithms have been listed
    if elsewhere := [job for job in jobs if launcher_of(job.config) != Launcher.BASIC]:
        log.info("Launching %d run%s", len(elsewhere), "s" if len(elsewhere) > 1 else "")
        try:
            _in_other_processes(elsewhere, callbacks)
        except KeyboardInterrupt:
            _mark(elsewhere, (Status.RUNNING,), Status.INTERRUPTED)
            raise
    for number, job in enumerate(jobs, 1):
        path = job.folder.path
        if launcher_of(job.config) == Launcher.BASIC:
            log.info("[%d/%d] %s", number, len(jobs), path.name)
            call = Launch([job], plain(job.config.hydra.launcher), callbacks)
            call.run()
            call.record_losses()
            errors |= call.task.errors
        if (result := _result(job)).not_applicable and announce:
            print(f"{path.name}: not applicable. {result.not_applicable}", flush=True)
            if (network := job.folder.network()) not in advised:
                print(alternatives(network), flush=True)
                advised.add(network)
        elif not result.finished:
            error = errors.get(Path(os.path.abspath(path))) or result.error or result.not_applicable
            failures[path] = error or f"it is {result.status}"
        elif announce:
            print(f"{path.name}: {result_line(result)}", flush=True)
    return failures


def launch_without_a_sweeper(
    config: DictConfig, jobs: Sequence[Job], announce: bool = False
) -> dict[Path, str]:
    """Run jobs as `launch` does, between the callbacks that a sweeper would call."""
    configure_log(config.hydra.hydra_logging, config.hydra.verbose)
    callbacks = Callbacks(config)
    name = config.hydra.job.config_name
    callbacks.on_multirun_start(config=config, config_name=name)
    failures = launch(jobs, callbacks, announce)
    callbacks.on_multirun_end(config=config, config_name=name)
    return failures
