"""The runs of one command: where they go, and how they ended."""

import os
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hydra.core.utils import configure_log, env_override
from omegaconf import DictConfig

from rl_routing.cli.console import say
from rl_routing.cli.hydra.composer import Composer, as_current
from rl_routing.cli.hydra.overrides import Override
from rl_routing.cli.hydra.unread import keys_decided_by
from rl_routing.cli.launching.job import Job, launcher_of
from rl_routing.cli.launching.task import Launcher
from rl_routing.runs.files import make_folder, make_numbered_folder
from rl_routing.runs.folder import RunFolder
from rl_routing.runs.results import Status
from rl_routing.runs.summary import result_text
from rl_routing.support.errors import InputError
from rl_routing.training.configs import ChosenNetwork, config_errors, plain
from rl_routing.training.plans import Plan


def configured_folder(
    config: DictConfig, key: str, overrides: Sequence[Override]
) -> tuple[Path, bool]:
    """The folder of `hydra.run.dir` or `hydra.sweep.dir`, and whether either was given."""
    as_current(config)
    given = [k for k in (key, "run", "sweep") if any(o.key == f"hydra.{k}.dir" for o in overrides)]
    with config_errors():
        return Path(str(config.hydra[given[0] if given else key].dir)).expanduser(), bool(given)


def has_basic_sweeper(config: DictConfig) -> bool:
    """Whether the sweeper runs a plain grid, and does not search."""
    return str(config.hydra.sweeper._target_).endswith(".BasicSweeper")


def say_how_to_resume(path: Path) -> None:
    """Print the command that goes on with interrupted runs."""
    say(f"To go on from the last checkpoint: rl-routing resume {shlex.quote(str(path))}")


def conclude(root: Path, paths: Sequence[Path], failures: Mapping[Path, str]) -> int:
    """Print how the runs ended, and return the exit status."""
    runs = len(paths)
    counts = Counter(RunFolder(path).result().status for path in paths if path not in failures)
    summary = f"{counts[Status.FINISHED]} of {runs} runs finished"
    if inapplicable := counts[Status.NOT_APPLICABLE]:
        summary += f", and {inapplicable} do not apply"
    if overloaded := counts[Status.OVERLOADED]:
        summary += f", and {overloaded} {'is' if overloaded == 1 else 'are'} overloaded"
    print(f"{summary}. Saved in {root}", flush=True)
    if failures:
        listed = "".join(f"\n  {path}: {error}" for path, error in sorted(failures.items()))
        say(f"Error: {len(failures)} of {runs} runs failed:{listed}")
    return 1 if failures else 0


class Batch:
    """The runs of one command, and their output folder."""

    def __init__(self, config: DictConfig, key: str, overrides: Sequence[Override]) -> None:
        """Make the output folder. A default folder that is taken gets a number."""
        self.config = config
        self.paths: list[Path] = []
        self.failures: dict[Path, str] = {}
        self.wanted, is_given = configured_folder(config, key, overrides)
        new_parents = [path for path in self.wanted.parents if not path.exists()]
        self.root = self.wanted if is_given else make_numbered_folder(self.wanted)
        is_new = not is_given or make_folder(self.root, exist_ok=False)
        self._made = [self.root, *new_parents] if is_new else new_parents

    def check(self, plan: Plan, config: DictConfig) -> None:
        """Raise what the run's start would, under its job's environment variables."""
        with env_override(plain(config.hydra.job.env_set)):
            gpus_are_elsewhere = launcher_of(config) == Launcher.SLURM
            plan.check("cpu" if gpus_are_elsewhere else None)

    def give_up(self, error: BaseException) -> None:
        """Clean up after an error, so that bad input leaves no folder behind."""
        if self.paths and isinstance(error, KeyboardInterrupt):
            say_how_to_resume(self.root)
        for path in [] if self.paths else self._made:
            with suppress(OSError):
                path.rmdir()

    def conclude(self) -> int:
        """Print how the runs ended, and return the exit status."""
        return conclude(self.root, self.paths, self.failures)


class SingleRun(Batch):
    """The one run of a command without `-m`."""

    def __init__(
        self, composer: Composer, config: DictConfig, overrides: Sequence[Override]
    ) -> None:
        if not has_basic_sweeper(config):
            raise InputError("hydra/sweeper has no effect on a single run. Add -m.")
        for key in config.hydra.sweeper.params or ():
            if str(key).lstrip("+~") not in keys_decided_by(overrides):
                raise InputError(
                    f"hydra.sweeper.params.{key} has no effect on a single run. Add -m, or give "
                    f"{key} one value."
                )
        super().__init__(config, "run", overrides)
        self.composer = composer

    def start(self, chosen: ChosenNetwork) -> bool:
        """Write the folder, and return whether a launcher has run it. If not, Hydra will."""
        config = self.config
        config.hydra.runtime.output_dir = os.path.abspath(self.root)
        configure_log(config.hydra.hydra_logging, config.hydra.verbose)
        plan = self.composer.plan(config, chosen)
        self.check(plan, config)
        self.job = Job.create(plan, config, self.root, ".")
        self.paths.append(self.root)
        if launcher_of(config) == Launcher.BASIC:
            return False
        from rl_routing.cli.launching.launchers import launch_without_a_sweeper

        self.failures = launch_without_a_sweeper(config, [self.job])
        return True

    def conclude(self) -> int:
        """Print the result or the error, and return the exit status."""
        for error in self.failures.values():
            say(f"Error: {error}")
            return 1
        print(f"{result_text(self.job.folder.result())}\nSaved in {self.root}")
        return 0
