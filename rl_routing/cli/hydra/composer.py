"""Composing one run's config: Hydra merges the settings, and a network file is read as data."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from hydra import version
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from rl_routing.cli.hydra import unread
from rl_routing.cli.hydra.errors import hydra_errors, unknown_choice
from rl_routing.cli.hydra.overrides import Override
from rl_routing.cli.hydra.private import Loader, create_config_search_path
from rl_routing.cli.launching.slurm import default_request
from rl_routing.network.files.long_columns import load_columns
from rl_routing.network.files.overrides import apply_overrides
from rl_routing.network.files.sources import description_of, is_whole
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError
from rl_routing.support.keys import flattened
from rl_routing.training.configs import ChosenNetwork, choose_network, escaped, plain, resolved

if TYPE_CHECKING:
    from rl_routing.training.plans import Plan

FIRST_SOURCES = ["networks", "main", "command-line", "rl-routing"]


class UnreadNetworks(ConfigSource):
    """A config source in which every network is empty, so that Hydra reads no network file.

    Hydra's YAML would read `010` as 8, and fail on a tab.
    """

    @staticmethod
    def scheme() -> str:
        """The prefix of this source in the search path."""
        return "unread"

    def available(self) -> bool:
        """Whether the source exists, which it always does."""
        return True

    def is_config(self, config_path: str) -> bool:
        """Whether the path is that of a network."""
        return config_path.startswith("network/")

    def is_group(self, config_path: str) -> bool:
        """Whether the path is a group, which the other sources say."""
        return False

    def load_config(self, config_path: str) -> ConfigResult:
        """An empty config."""
        return ConfigResult(self.provider, self.path, OmegaConf.create({}), {"package": None})

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        """No names, since the other sources list the networks."""
        return []


def network_changes(overrides: Sequence[Override]) -> dict[str, Any]:
    """The `network.*` overrides, by key without that prefix."""
    return {o.prefix + o.key.removeprefix("network."): o.value for o in overrides if o.is_network}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _refuse_a_misplaced_experiment(config: DictConfig) -> None:
    name = config.hydra.runtime.choices.get("experiment")
    held = config.experiment if name and "experiment" in config else None
    if isinstance(held, DictConfig) and not {*config}.isdisjoint(held):
        raise unread.misplaced_experiment(name)


class Composer(Loader):
    """Hydra's config loader, extended to compose one run's config and read its network."""

    config_name: str | None = "config"
    command_line: Sequence[Override] = ()  # every override; one run may be composed from only some

    def __init__(self, search_path: ConfigSearchPath) -> None:
        resolvers: dict[str, Callable[..., Any]] = {
            "runs_at_once": lambda threads: max(_cores() // int(threads), 1),
            "gpus_for": lambda device: 1 if str(device).startswith("cuda") else None,
            "default_request": default_request,
        }
        for name, resolver in resolvers.items():
            OmegaConf.register_new_resolver(name, resolver, replace=True)
        Plugins.instance().register(UnreadNetworks)
        self._known_choices: dict[tuple[str, ...], dict[str, str | None]] = {}
        self._accepted_keys = set(unread.known_keys())
        sources = search_path.get_path()
        own = [s.path.removeprefix("file://") for s in sources if s.provider in FIRST_SOURCES]
        self.import_paths = [os.getcwd(), *(path for path in own if "://" not in path)]
        search_path.prepend("networks", "unread://")
        search_path.prepend("rl-routing", f"file://{catalogue.CONF}")
        sources[:] = sorted(sources, key=lambda s: [*FIRST_SOURCES, s.provider].index(s.provider))
        super().__init__(search_path)
        self.groups = set(self.list_groups(""))

    @classmethod
    def without_an_application(cls, config_dir: str | None) -> Self:
        """A composer for a command that does not go through `hydra.main`."""
        version.setbase("1.3")
        setup_globals()
        return cls(create_config_search_path(config_dir))

    def _choices(self, groups: tuple[str, ...]) -> dict[str, str | None]:
        if groups not in self._known_choices:
            found = super().compute_defaults_list(self.config_name, list(groups), RunMode.MULTIRUN)
            self._known_choices[groups] = found.overrides.known_choices
        return self._known_choices[groups]

    def _is_group(self, item: Override) -> bool:
        return "/" in item.key or item.key in (*self.groups, "hydra.searchpath")

    def for_hydra(self, overrides: Sequence[Override]) -> list[str]:
        """The overrides that Hydra is to apply. `choose_network` applies those of `network.*`."""
        own = [item for item in overrides if not item.is_network]
        # `+experiment=` is a common habit, but Hydra refuses it if the defaults list has the group.
        is_added = any(o.key == "experiment" and o.prefix == "+" for o in own)
        if is_added and "experiment" in self._choices(()):
            own = [replace(o, prefix="") if o.key == "experiment" else o for o in own]
        choices = self._choices(tuple(str(o) for o in own if self._is_group(o)))
        launcher = choices["hydra/launcher"]
        known = catalogue.names("launcher_settings") if "launcher_settings" in choices else []
        texts = list(map(str, own))
        return [f"launcher_settings={launcher}", *texts] if launcher in known else texts

    def outline(self, overrides: Sequence[Override]) -> DictConfig:
        """The config with only the overrides that can change `hydra.*`, and are not swept."""
        chosen = [o for o in overrides if (o.is_hydra or self._is_group(o)) and not o.is_sweep]
        return Composer.compose(self, chosen)

    def is_interpolated(self, key: str, overrides: Sequence[Override]) -> bool:
        """Whether an override or a file reads this top-level key, even in a replaced value."""
        return unread.is_interpolated(key, map(str, [*overrides, *self.files_read().values()]))

    def _refuse_unread_keys(self, config: DictConfig, overrides: Sequence[Override]) -> None:
        """Refuse a top-level key that nothing reads, unless `+` added it or a run stored it."""
        added = {re.split(r"[./]", o.key)[0] for o in overrides if o.prefix.startswith("+")}
        for key in config:
            if key in added or key in self._accepted_keys or "network_overrides" in config:
                continue
            for name in self.get_group_options("algorithm"):  # one that is not chosen may read it
                with suppress(InputError), hydra_errors():
                    self.repository.load_config(f"algorithm/{name}")
            if not self.is_interpolated(str(key), overrides):
                if key == "experiment" and (chosen := config.hydra.runtime.choices.get(key)):
                    raise unread.misplaced_experiment(chosen)
                files = (name for name, file in self.files_read().items() if key in file)
                raise unread.unread_key(str(key), next(files, "the config"))
            self._accepted_keys.add(str(key))

    def compose(self, overrides: Sequence[Override], number: int = 0) -> DictConfig:
        """The config of one run, with this job number. Its network is still unread."""
        with hydra_errors():
            texts = self.for_hydra(overrides)
            try:
                config = super().load_configuration(self.config_name, texts, RunMode.RUN)
            except (AssertionError, AttributeError) as error:
                cause = str(error).partition("\n")[0]
                raise InputError(
                    f"Hydra cannot apply {' '.join(texts)} ({cause}). To give keys to a setting "
                    "that is null, such as hydra.sweeper.params, use an experiment file."
                ) from error
        _refuse_a_misplaced_experiment(config)
        self._refuse_unread_keys(config, [*self.command_line, *overrides])
        own = [item for item in overrides if not item.is_hydra]
        job = config.hydra.job
        config.hydra.overrides.task = list(map(str, own))
        form = job.config.override_dirname
        shown = sorted(str(item) for item in own if item.key not in form.exclude_keys)
        job.override_dirname = form.item_sep.join(shown).replace("=", form.kv_sep)
        job.num, job.id = number, str(number)
        as_current(config)
        return config

    def _file_of(self, config: DictConfig, name: str) -> Path:
        for source in config.hydra.runtime.config_sources:
            if source.schema == "file" or source.provider.startswith("hydra.searchpath"):
                root = source.path if source.schema == "file" else resources.files(source.path)
                path = Path(str(root), "network", f"{name.removesuffix('.yaml')}.yaml")
                if path.is_file():
                    return path
        raise unknown_choice("network", name, self.get_group_options("network"))

    def choose_network(self, config: DictConfig, overrides: Sequence[Override]) -> ChosenNetwork:
        """Read the run's network, and put it in the config.

        What config files put under `network` changes the chosen network, unless it is a whole one.
        """
        written = plain(config, resolve=False)
        inline, file = written.get("network") or {}, written.get("network_file")
        choice = config.hydra.runtime.choices.get("network")
        if not isinstance(inline, dict):
            raise InputError("network must be chosen in the defaults list, or be a network itself.")
        changes = network_changes(overrides)
        given = {item.key for item in overrides}
        if file is not None and "network" in given and "network_file" not in given:
            file = config.network_file = None  # the command line wins over an experiment's file
        if is_whole(inline) and choice is None:
            if not any(item.key == "network_file" and item.value for item in overrides):
                for source in config.hydra.runtime.config_sources:
                    if source.provider == "main":  # a run's `.hydra`, which is in its folder
                        load_columns(str(inline), Path(source.path).parent)
                return choose_network(config, *description_of(plain(config.network)), changes)
            inline = {}
            if "network_overrides" in config:
                config.network_overrides = {}
        if file is not None:
            is_text = Path(str(file)).expanduser().exists()
            path = Path(str(file if is_text else resolved(config, "network_file", file)))
            config.network_file = escaped(str(path))
        elif choice is None:
            raise InputError(
                "There is no network. Add one to the defaults list, or give network_file."
            )
        else:
            path = self._file_of(config, choice)
        description, name = description_of(path)
        if "load" in inline and any(key.endswith("arrival_rate") for key in changes):
            # An experiment's load gives way to a rate on the command line, as a file's load does.
            description = apply_overrides(description, {"load": inline.pop("load")})
        added = {f"+{key}": value for key, value in flattened(inline).items()}
        return choose_network(config, description, name, added | changes)

    def plan(self, config: DictConfig, chosen: ChosenNetwork) -> "Plan":
        """The plan of the run that a config describes."""
        from rl_routing.training.plans import plan_training  # late, so that errors come fast

        typed = plain(config.hydra.overrides.task, resolve=False)
        name = config.hydra.runtime.choices.get("algorithm")
        return plan_training(config, chosen, typed, self.import_paths, name)


def as_current(config: DictConfig) -> None:
    """Make `${hydra:...}` refer to this config. `set_config` would take a copy that goes stale."""
    HydraConfig.instance().cfg = cast(Any, config)
