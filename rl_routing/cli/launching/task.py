"""Hydra's task function, and what it must do in each launcher's worker."""

import logging
import math
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from rl_routing.cli.console import ONLY_IN_FILES, prefixed
from rl_routing.metrics import metric_named
from rl_routing.support.errors import NotApplicableError, RunFailedError
from rl_routing.support.interrupts import interrupt, interruptible
from rl_routing.support.progress import showing_progress

if TYPE_CHECKING:
    from rl_routing.runs.folder import RunFolder

log = logging.getLogger(__name__)

GPUS = "CUDA_VISIBLE_DEVICES"


class Launcher(StrEnum):
    """The launchers that get treatment of their own, by the names of their classes."""

    BASIC = "BasicLauncher"
    JOBLIB = "JoblibLauncher"
    LOCAL = "LocalLauncher"
    SLURM = "SlurmLauncher"
    OTHER = "other"


def loss_of(folder: "RunFolder") -> float:
    """The value that a sweeper minimises, or infinity if the run has none.

    That is the run's `objective`, negated where larger is better, or without one its cost.
    """
    result, metric = folder.result(), metric_named(str(folder.settings()["objective"]))
    if (value := result.objective if metric else result.cost) is None:
        return math.inf
    return float(-value if metric and metric.larger_is_better else value)


@cache
def _end_with(parent: int) -> None:
    """End this worker when its parent ends. joblib's workers would outlive a killed parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getpid() != parent:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _requeued_on_timeout() -> Iterator[None]:
    """Interrupt the run cleanly when submitit, on its signal, requeues the job and exits."""
    number = getattr(signal, "SIG" + os.environ.get("SUBMITIT_PREEMPT_SIGNAL", "USR2"))
    requeue: Any = signal.getsignal(number)
    statuses = []

    def handle(*arguments: Any) -> None:
        try:
            requeue(*arguments)
        except SystemExit as exit_:
            statuses.append(exit_.code)
            interrupt()

    signal.signal(number, handle)
    try:
        # SLURM sends SIGTERM first, which submitit must ignore.
        with interruptible([signal.SIGINT]):
            yield
    except KeyboardInterrupt:
        sys.exit(statuses[0] if statuses else 130)
    finally:
        signal.signal(number, requeue)


@dataclass(frozen=True)
class RunTask:
    """The function that Hydra calls for each job, in whichever process the launcher chose."""

    launcher: Launcher = Launcher.BASIC
    parent: int = field(default_factory=os.getpid)
    visible_gpus: str | None = field(default_factory=lambda: os.environ.get(GPUS))
    errors: dict[Path, str] = field(default_factory=dict)  # kept here too, in case the disk is full

    def _gpu_turn(self, hydra: Any) -> int | None:
        """This job's place among those that share the machine's GPUs, or None if it is alone."""
        if self.launcher == Launcher.JOBLIB:  # by worker, so that two never share while one is free
            return int(re.sub(r"\D", "", multiprocessing.current_process().name) or 1) - 1
        if self.launcher != Launcher.LOCAL:
            return None
        if os.environ.get(GPUS) and GPUS not in hydra.job.env_set:  # submitit has set it to 0
            del os.environ[GPUS]
            os.environ.update({} if self.visible_gpus is None else {GPUS: self.visible_gpus})
        return int(hydra.job.num)

    def __call__(self, _: DictConfig) -> float:
        """Carry out the run in the job's folder, and return the value that a sweeper minimises."""
        if self.launcher == Launcher.JOBLIB:
            _end_with(self.parent)
        from rl_routing.runs.folder import RunFolder
        from rl_routing.runs.summary import result_line
        from rl_routing.training.runner import CannotStartError, carry_out, cause_of

        hydra = HydraConfig.get()
        alone = self.launcher == Launcher.BASIC
        folder = RunFolder(Path(hydra.runtime.output_dir))
        by_submitit = self.launcher in (Launcher.LOCAL, Launcher.SLURM)
        with (
            _requeued_on_timeout() if by_submitit else interruptible(),
            prefixed("" if alone else f"[{folder.path.name}] "),
            showing_progress(alone),  # the bars of several processes would overwrite each other
        ):
            try:
                result = carry_out(folder, self._gpu_turn(hydra))
            except (Exception, SystemExit) as error:
                self.errors[folder.path] = message = cause_of(error, folder)
                log.error("%s", message, extra={ONLY_IN_FILES: alone})
                if isinstance(error, CannotStartError | NotApplicableError):
                    raise error from None
                raise RunFailedError(message) from None
            log.info("%s", result_line(result), extra={ONLY_IN_FILES: alone})
        return loss_of(folder)
