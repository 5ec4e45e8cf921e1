"""Hydra's jobs: a run's folder, with the config under which Hydra starts it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from omegaconf import DictConfig, open_dict

from rl_routing.cli.launching.task import Launcher
from rl_routing.runs.folder import RunFolder
from rl_routing.training.configs import escaped, plain
from rl_routing.training.plans import Plan


def launcher_of(config: DictConfig) -> Launcher:
    """The kind of launcher that a config chooses."""
    name = str(config.hydra.launcher._target_).rpartition(".")[2]
    return Launcher(name) if name in set(Launcher) else Launcher.OTHER


@dataclass(frozen=True)
class Job:
    """A run's folder, and the config that its launcher gets."""

    folder: RunFolder
    config: DictConfig

    @classmethod
    def at(
        cls, base: Path, subfolder: str, config: DictConfig, settings: Mapping[str, Any]
    ) -> Self:
        """The job of a folder. `config` is changed to mean the same on any machine."""
        hydra = config.hydra
        hydra.job.env_set = escaped(plain(hydra.job.env_set))
        hydra.run.dir = hydra.sweep.dir = escaped(os.path.abspath(base))
        hydra.sweep.subdir = escaped(subfolder)
        with open_dict(config):
            config.update(escaped(settings))
        return cls(RunFolder(base / subfolder), config)

    @classmethod
    def create(cls, plan: Plan, config: DictConfig, base: Path, subfolder: str) -> Self:
        """Write a plan's folder, and return its job."""
        job = cls.at(base, subfolder, config, plan.config)
        plan.create(job.folder.path, plain(config.hydra, resolve=False))
        return job
