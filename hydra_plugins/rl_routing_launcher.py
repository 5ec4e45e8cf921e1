"""The launcher that hands a sweeper's jobs to rl-routing. Hydra looks for launchers only here.

Every Hydra application on the machine imports this module, so it imports nothing of rl-routing.
"""

from collections.abc import Sequence
from typing import Any

from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class RunFolderLauncher(Launcher):
    """A stand-in for the user's launcher. `rl_routing/cli/launching/sweep.py` does the work."""

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        """Find the command's sweep, and put the user's launcher back in the config."""
        application: Any = hydra_context.config_loader
        self.sweep, self.callbacks = application.batch, hydra_context.callbacks
        config.hydra.launcher = self.sweep.launcher  # for multirun.yaml

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> Sequence[JobReturn]:
        """Run a batch of the sweeper's jobs."""
        return self.sweep.launch(job_overrides, initial_job_idx, self.callbacks)
