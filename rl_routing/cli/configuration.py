"""Composing the configuration with Hydra, with its errors put in the user's terms."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from rl_routing.cli.overrides import Override
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.keys import flattened

GROUPS = ("algorithm", "network", "experiment")


def plain(config: Any, resolve: bool = False) -> dict[str, Any]:
    with hydra_errors():
        values = OmegaConf.to_container(config, resolve=resolve, enum_to_str=True)
    return cast(dict[str, Any], values)


@contextmanager
def hydra_errors() -> Iterator[None]:
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").partition("/")
        if group == "hydra":
            group, _, name = (error.missing_cfg_file or "").rpartition("/")
        hint = suggestion(name, error.options or catalogue.names(group))
        if group == "network" and re.search(r"[./]", name):
            hint = "To read a file, write network_file=PATH."
        raise InputError(f"Unknown {group} '{name}'. {hint}") from error
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        lines = [str(cause).strip().split("\n")[0] for cause in (error, error.__cause__) if cause]
        key = getattr(error, "full_key", None)
        text = " ".join(str(error).split()) if isinstance(error, YAMLError) else ": ".join(lines)
        raise InputError(f"{key}: {text}" if key else text) from error


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Composer:
    def __init__(self, config_dir: str | None = None) -> None:
        version.setbase("1.3")
        setup_globals()
        resolvers = {
            "runs_at_once": lambda threads: max(_cores() // threads, 1),
            "gpus_for": lambda device: 1 if str(device).startswith("cuda") else None,
        }
        for name, resolver in resolvers.items():
            OmegaConf.register_new_resolver(name, resolver, replace=True)
        search_path = create_config_search_path(str(catalogue.CONF))
        self.import_paths = [os.getcwd()]
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise InputError(f"--config-dir: {config_dir} is not a folder.")
            self.import_paths.append(os.path.abspath(config_dir))
            search_path.prepend("command-line", f"file://{self.import_paths[-1]}", anchor=None)
        self.loader = ConfigLoaderImpl(search_path)

    def _load(self, overrides: Sequence[Override]) -> DictConfig:
        return self.loader.load_configuration("config", list(map(str, overrides)), RunMode.RUN)

    def launcher_name(self, overrides: Sequence[Override]) -> str:
        return str(self.compose(overrides).hydra.runtime.choices["hydra/launcher"])

    def compose(self, overrides: Sequence[Override]) -> DictConfig:
        """Overrides of `network.*` are left out: they apply to a file as to a built-in network."""
        overrides = [item for item in overrides if not item.key.startswith("network.")]
        with hydra_errors():
            try:
                return self._load(overrides)
            except HydraException as error:
                if not (
                    unknown := re.match(r"Could not override '(.+?)'\.\s+To append", str(error))
                ):
                    raise
            groups = [
                o for o in overrides if o.key in (*GROUPS, "hydra.searchpath") or "/" in o.key
            ]
            config = self._load(groups)
        known = [key for key in (*GROUPS, *flattened(plain(config))) if "._" not in key]
        section = unknown[1].rpartition(".")[0]
        if nearby := [key for key in known if key.rpartition(".")[0] == section]:
            known = nearby
        elif section == "algorithm":
            name = config.hydra.runtime.choices.algorithm
            raise InputError(f"Unknown key {unknown[1]}: the algorithm '{name}' has no settings.")
        raise InputError(f"Unknown key {unknown[1]}. {suggestion(unknown[1], known)}")
