"""Configs and their values. Their `network` is the one that runs, so `${network.*}` is right."""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from rl_routing.migrations.configs import upgraded_network
from rl_routing.network.files.description import build_network
from rl_routing.network.files.loading import read_network
from rl_routing.network.files.overrides import as_recorded
from rl_routing.network.files.sources import as_built
from rl_routing.network.model import Network
from rl_routing.runs.files import strict
from rl_routing.support.cautions import collected_warnings
from rl_routing.support.errors import InputError


@dataclass(frozen=True)
class ChosenNetwork:
    """A run's network, with the overrides that made it and the warnings from reading it."""

    network: Network
    overrides: dict[str, Any]
    warnings: list[str]


@contextmanager
def config_errors() -> Iterator[None]:
    """Turn OmegaConf's errors into an `InputError` that names the key."""
    try:
        yield
    except OmegaConfBaseException as error:
        message = str(error).strip().split("\n")[0]
        raise InputError(f"{error.full_key}: {message}" if error.full_key else message) from error


def plain(config: Any, resolve: bool = True) -> Any:
    """A config as dictionaries and lists. Any other value is returned as it is."""
    if not OmegaConf.is_config(config):
        return config
    with config_errors():
        return OmegaConf.to_container(
            config, resolve=resolve, throw_on_missing=resolve, enum_to_str=True
        )


def _each(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, Mapping):
        return {key: _each(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_each(item, change) for item in value]
    return change(value)


def escaped(value: Any) -> Any:
    """A value with `${` escaped in all its text, so that a config does not interpolate it."""
    return _each(value, lambda x: re.sub(r"(\\*)\$\{", r"\1\1\\${", x) if isinstance(x, str) else x)


def as_settings(value: Any) -> Any:
    """A Python caller's value, with paths, arrays and configs as a config file would give them."""

    def simple(x: Any) -> Any:
        if isinstance(x, os.PathLike):
            return os.fspath(x)
        return x.tolist() if hasattr(x, "tolist") else x

    return _each(plain(value), simple)


def as_json(value: Any) -> Any:
    """A value for `settings.json`. Infinity and NaN become text, since null means not given."""
    finite = _each(value, lambda x: str(x) if isinstance(x, float) and not math.isfinite(x) else x)
    return strict(finite)


def resolved(config: DictConfig, key: str, value: Any) -> Any:
    """A value with its interpolations resolved as if it stood at `key` in the config."""
    with config_errors():
        return plain(OmegaConf.create({key: value}, parent=config))[key]


def _with_its_own_rates(description: Mapping[str, Any], network: Network) -> Network:
    """The network with the description's own rates, if those already give its load.

    A stored config holds both, and scaling the rates a second time would change their last digits.
    """
    unscaled = build_network({**description, "load": None}, network.name)
    is_scaled = np.allclose(unscaled.arrival_rates, network.arrival_rates, rtol=1e-12, atol=0)
    return unscaled if is_scaled else network


def _is_of_a_run(config: DictConfig, description: Any) -> bool:
    """Whether both come from a run's folder. A network file gives `Fields`, or names a graph."""
    is_plain = type(description) is dict and "graph" not in description
    return is_plain and "network_overrides" in config


def choose_network(
    config: DictConfig, description: Any, name: str, overrides: Mapping[str, Any]
) -> ChosenNetwork:
    """Apply `network.*` overrides to a description, and put the outcome in the config."""
    if "${" in str(overrides):  # one of them may refer to another field of the network
        choose_network(config, description, name, {})
    overrides = {key: resolved(config, f"network.{key}", v) for key, v in overrides.items()}
    was_saved = type(description) is dict and "load" in description
    is_stored = _is_of_a_run(config, description)
    if is_stored:
        description = upgraded_network(description, config)
    with collected_warnings(quiet=True) as warnings:
        network, description = read_network(description, name, overrides, is_stored)
    if was_saved and not overrides and "demands" not in description:
        network = _with_its_own_rates(description, network)
    with open_dict(config), config_errors():
        config.network = escaped(as_built(description, network))
    return ChosenNetwork(network, as_recorded(overrides), warnings)
