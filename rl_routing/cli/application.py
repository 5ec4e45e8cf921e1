"""`hydra.main`, with a loader that checks a run and writes its folder before Hydra starts it."""

import copy
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig

from rl_routing.cli.hydra.composer import Composer
from rl_routing.cli.hydra.errors import hydra_errors
from rl_routing.cli.hydra.overrides import parse_overrides
from rl_routing.cli.hydra.private import loading_with, with_any_name
from rl_routing.cli.hydra.unread import require_one_network
from rl_routing.cli.launching.task import RunTask

if TYPE_CHECKING:
    from rl_routing.cli.launching.batch import Batch


class _LaunchedError(Exception):
    """The way out of `hydra.main`, which would run a single job here whatever the launcher."""


class Application(Composer):
    """The config loader that `hydra.main` is given. It also starts the command's runs."""

    batch: "Batch | None" = None  # the command's runs; the launcher plug-in looks for them here

    def __init__(self, search_path: ConfigSearchPath, only_shows: bool) -> None:
        super().__init__(search_path)
        self.only_shows = only_shows

    def load_configuration(
        self,
        config_name: str | None,
        overrides: list[str],
        run_mode: RunMode,
        from_shell: bool = True,
        validate_sweep_overrides: bool = True,
    ) -> DictConfig:
        """The config that Hydra asks for. Unless it is only shown, this makes the output folder."""
        self.config_name = config_name
        self.command_line = parse_overrides(overrides, multirun=True)
        require_one_network(self.command_line)
        if self.batch:  # `hydra.verbose` asks again
            return copy.deepcopy(self.batch.config)
        if not validate_sweep_overrides or config_name is None:  # only `hydra.*` is wanted
            return self.outline(self.command_line)
        if run_mode == RunMode.MULTIRUN and not self.only_shows:
            from rl_routing.cli.launching.sweep import Sweep

            self.batch = Sweep(self, list(self.command_line))
            return self.batch.config
        own = [item.values(self)[0] for item in parse_overrides(overrides, self.only_shows)]
        config = self.compose(own)
        chosen = self.choose_network(config, own)
        if self.only_shows:
            return config
        from rl_routing.cli.launching.batch import SingleRun  # late, so that errors come fast

        self.batch = run = SingleRun(self, config, own)
        if run.start(chosen):
            raise _LaunchedError
        return config

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        """The config unchanged. Only a sweeper's check calls this, which no bad run may fail."""
        return master_config

    def compute_defaults_list(
        self, config_name: Any, overrides: list[str], run_mode: RunMode
    ) -> Any:
        """Hydra's defaults list, for the overrides that Hydra handles itself."""
        own = self.for_hydra(parse_overrides(overrides, multirun=True))
        return super().compute_defaults_list(config_name, own, run_mode)


@contextmanager
def _command_line(arguments: Sequence[str]) -> Iterator[None]:
    before = sys.argv
    sys.argv = ["rl-routing", *arguments]
    try:
        with env_override({"HYDRA_FULL_ERROR": "1"}):  # or Hydra would print and exit by itself
            yield
    finally:
        sys.argv = before


def run_application(
    options: Namespace, make: Callable[[ConfigSearchPath, bool], Application] = Application
) -> "Batch | None":
    """Run `hydra.main` on the command's arguments, and return the runs that it made, if any."""
    made: list[Application] = []

    def loader(search_path: ConfigSearchPath) -> Application:
        made.append(make(search_path, options.only_shows))
        return made[0]

    task = RunTask()
    try:
        with (
            loading_with(loader),
            with_any_name(),
            _command_line(options.for_hydra + options.overrides),
            hydra_errors(),
        ):
            hydra.main(config_path=None, config_name="config", version_base="1.3")(task)()
    except _LaunchedError:
        pass
    except BaseException as error:
        if made and made[0].batch:
            made[0].batch.give_up(error)
        raise
    return made[0].batch if made else None
