"""Training without the command line: the same folder, and the same numbers."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from rl_routing.network.files.saving import describe_in_order
from rl_routing.network.files.sources import NetworkSource, description_of
from rl_routing.network.model import Network
from rl_routing.runs.files import make_numbered_folder
from rl_routing.runs.folder import LOG, RunFolder
from rl_routing.runs.summary import result_line
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.keys import flattened, with_changes
from rl_routing.support.progress import showing_progress
from rl_routing.training.algorithms import settings_of_own
from rl_routing.training.configs import as_settings, choose_network, config_errors, plain
from rl_routing.training.plans import Plan, plan_training
from rl_routing.training.runner import carry_out

AlgorithmSource = str | Callable[..., Any] | Mapping[str, Any]

LOG_FORMAT = "[%(asctime)s][%(name)s][%(levelname)s] - %(message)s"


def _start(algorithm: AlgorithmSource) -> dict[str, Any]:
    """The settings before any override."""
    if isinstance(algorithm, Mapping):
        return catalogue.defaults() | plain(OmegaConf.create(algorithm), resolve=False)  # type: ignore[call-overload]
    if isinstance(algorithm, str):
        return catalogue.defaults() | {"algorithm": catalogue.algorithm(algorithm)}
    return catalogue.defaults() | {"algorithm": settings_of_own(algorithm)}


def _split(
    values: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The checked overrides in two parts: those of the network, and the others."""
    known = flattened(values)
    of_network, others = {}, {}
    for key, value in overrides.items():
        bare = key.lstrip("+~")
        if bare.startswith("network."):
            of_network[key.replace("network.", "", 1)] = value
        elif bare in ("algorithm", "network", "network_file"):
            raise InputError(f"{bare} is no override here. Pass it as an argument of train.")
        elif bare == "experiment" or bare.startswith(("hydra.", "hydra/")):
            raise InputError(
                f"{bare} needs Hydra. Pass folder= for the output, or a composed config."
            )
        elif bare in known or key.startswith("+") or bare.startswith("algorithm."):
            others[bare] = None if key.startswith("~") else value
        else:
            raise InputError(f"Unknown key {bare}. {suggestion(bare, known)}")
    return of_network, others


def _network_in(config: DictConfig) -> tuple[NetworkSource, dict[str, Any]]:
    """The network that a composed config asks for, and its overrides.

    Beside a `network_file`, Hydra's `compose` has merged the overrides into the default network.
    """
    inline, file = plain(config.get("network")), config.get("network_file")
    if file is None or "network_overrides" in config:
        return inline or catalogue.DEFAULT_NETWORK, {}
    inline = inline or {}
    is_built_in = inline.get("name") in catalogue.names("network")
    default = flattened(
        catalogue.network(inline["name"] if is_built_in else catalogue.DEFAULT_NETWORK)
    )
    return Path(file), {k: v for k, v in flattened(inline).items() if default.get(k) != v}


def by_key(overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """A caller's overrides by dotted key."""
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides must be a dictionary, such as {"budget.seconds": 5}.')
    return {key: as_settings(value) for key, value in flattened(overrides or {}).items()}


def plan(
    algorithm: AlgorithmSource,
    network: Network | NetworkSource | None,
    overrides: Mapping[str, Any] | None,
) -> Plan:
    """The plan of the run that `rl_routing.train` is asked for."""
    values = _start(algorithm)
    overrides = by_key(overrides)
    of_network, others = _split(values, overrides)
    with config_errors():
        config = OmegaConf.create(with_changes(values, others))
    if network is None:
        network, in_config = _network_in(config)
        of_network = in_config | of_network
    else:
        config.pop("network_overrides", None)
    source = describe_in_order(network, as_stated=True) if isinstance(network, Network) else network
    chosen = choose_network(config, *description_of(source), of_network)
    if isinstance(network, Network):  # `load_network` has already given its warnings
        chosen = replace(chosen, warnings=[])
    typed = [f"{key}={'null' if value is None else value}" for key, value in overrides.items()]
    name = algorithm if isinstance(algorithm, str) else None
    return plan_training(config, chosen, typed, [os.getcwd()], name)


def create(planned: Plan, folder: str | os.PathLike[str] | None) -> RunFolder:
    """Check a plan and write its folder, by default `outputs/DATE/TIME`."""
    planned.check()
    if folder is None:
        folder = make_numbered_folder(Path(f"outputs/{datetime.now():%Y-%m-%d/%H-%M-%S}"))
    return planned.create(Path(folder).expanduser())


@contextmanager
def _also_logged_in(path: Path) -> Iterator[logging.Handler]:
    """Copy to a file what the caller's logging lets through, without changing its levels."""
    root = logging.getLogger()
    file = logging.FileHandler(path, encoding="utf-8")
    file.setFormatter(logging.Formatter(LOG_FORMAT))
    # Python prints warnings by itself only while there is no handler.
    added = [file] + ([] if root.handlers or not logging.lastResort else [logging.lastResort])
    for handler in added:
        root.addHandler(handler)
    try:
        yield file
    finally:
        for handler in added:
            root.removeHandler(handler)
        with suppress(OSError):
            file.close()


def run(folder: RunFolder, progress: bool) -> None:
    """Carry out a folder's run in this process, with its log in `train.log`."""
    with _also_logged_in(folder.path / LOG) as file, showing_progress(progress):
        line = result_line(carry_out(folder))
        file.handle(logging.LogRecord("rl_routing", logging.INFO, "", 0, line, None, None))
