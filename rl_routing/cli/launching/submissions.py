"""Watching submitit's jobs. Hydra's launcher gives up at the first lost one, and cancels none."""

import itertools
import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rl_routing.cli.launching import slurm
from rl_routing.cli.launching.job import Job
from rl_routing.cli.launching.task import Launcher
from rl_routing.runs.settings import Settings
from rl_routing.support import catalogue

if TYPE_CHECKING:
    from rl_routing.cli.launching.launchers import Launch

MOST_IN_AN_ARRAY = 1000  # SLURM's default MaxArraySize is 1001
SECONDS_BETWEEN_POLLS = 10.0
SECONDS_FOR_FILES = 60.0  # a shared file system may show a result well after its job has ended


def needs_a_gpu(settings: Settings, launcher: Any) -> bool:
    """Whether a run should ask SLURM for a GPU."""
    from rl_routing.training.algorithms import locate, takes_a_device

    if settings.device == "auto":
        if not slurm.partition_has_gpus(launcher):
            return False
    elif settings.device == "cpu" or settings.target not in catalogue.targets():
        return settings.device != "cpu"  # a user's code may use a GPU without being given one
    return takes_a_device(locate(settings, trust=True))


def _is_running(child: str) -> bool:
    """Whether a child process is running. One that has ended is reaped, which submitit allows."""
    with suppress(ChildProcessError):
        return os.waitpid(int(child), os.WNOHANG)[0] == 0
    return False


class _Submission:
    """One job array. It has a folder of its own, where submitit's files give its jobs' ids."""

    def __init__(
        self, jobs: Sequence[Job], settings: dict[str, Any], make: Callable[..., "Launch"]
    ) -> None:
        parts = Path(settings["submitit_folder"]).parts
        shared = list(itertools.takewhile(lambda part: "%" not in part, parts))
        self.folder = Path(*shared, uuid.uuid4().hex[:8])
        own = self.folder.joinpath(*parts[len(shared) :])
        self.call = make(jobs, settings | {"submitit_folder": str(own)})
        self.on_slurm = self.call.task.launcher == Launcher.SLURM
        self.thread = threading.Thread(target=self.call.run, daemon=True)

    def _ids(self) -> list[str]:
        """The ids of the jobs, once all are submitted."""
        while True:
            is_over = not self.thread.is_alive()  # read first, so that no later file is missed
            files = self.folder.rglob("*_submitted.pkl")
            ids = [path.name.removesuffix("_submitted.pkl") for path in files]
            if is_over or len(ids) >= len(self.call.jobs):
                return sorted({job.partition("_")[0] for job in ids})  # an array's, not its tasks'
            self.thread.join(0.2)

    def _any_is_left(self, ids: list[str]) -> bool:
        return slurm.any_is_queued(ids) if self.on_slurm else any(map(_is_running, ids))

    def wait(self) -> None:
        ids = self._ids()
        while ids and (self.thread.is_alive() or self.call.cause) and self._any_is_left(ids):
            pause = self.thread.join if self.thread.is_alive() else time.sleep
            pause(SECONDS_BETWEEN_POLLS if self.on_slurm else 0.2)
        # Without SLURM's accounting the launcher would wait for ever.
        self.thread.join(SECONDS_FOR_FILES if self.on_slurm else 3)
        self.call.record_losses()

    def cancel(self) -> None:
        ids = self._ids()
        if self.on_slurm and ids:
            slurm.cancel(ids)
        for child in [] if self.on_slurm else filter(_is_running, ids):
            os.kill(int(child), signal.SIGINT)


def submit_and_wait(
    groups: Sequence[tuple[list[Job], dict[str, Any]]], make: Callable[..., "Launch"]
) -> None:
    """Submit groups of jobs side by side, and wait. A long group goes as arrays in sequence."""
    for first in range(0, max((len(jobs) for jobs, _ in groups), default=0), MOST_IN_AN_ARRAY):
        parts = [(jobs[first : first + MOST_IN_AN_ARRAY], settings) for jobs, settings in groups]
        arrays = [_Submission(jobs, settings, make) for jobs, settings in parts if jobs]
        try:
            for array in arrays:
                array.thread.start()
            for array in arrays:
                array.wait()
        except KeyboardInterrupt:
            for array in arrays:
                array.cancel()
            raise
