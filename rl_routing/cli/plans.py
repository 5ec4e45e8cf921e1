"""A run before it starts: its settings and network, and the folder that is made from them."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from rl_routing.cli.configuration import Composer, hydra_errors, plain
from rl_routing.cli.overrides import Override
from rl_routing.network.description import describe, read_network
from rl_routing.network.document import read_document
from rl_routing.network.model import Network
from rl_routing.network.overrides import apply_overrides
from rl_routing.runs import folder as files
from rl_routing.runs.files import make_folder, make_numbered_folder, strict, unwritable, write_json
from rl_routing.runs.results import Status
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError

HYDRA_FOLDER = ".hydra"


@dataclass
class Plan:
    values: dict[str, Any]  # what settings.json will hold
    network: Network | None = None
    config: DictConfig | None = None
    source: files.RunFolder | None = None  # in an evaluation: the run whose policy is scored ...
    policy_network: Network | None = None  # ... and the network that it was made for
    error: InputError | None = None  # in a multirun, a bad value fails only its own run


def network_overrides(overrides: Sequence[Override]) -> dict[str, Any]:
    chosen = [item for item in overrides if item.key.startswith("network.")]
    return {item.key.removeprefix("network."): item.value for item in chosen}


def _network_file(config: DictConfig) -> Path | None:
    """The user's own file, also when it is on the search path: Hydra would read `010` as 8."""
    if (file := plain(config).get("network_file")) is not None:
        return Path(str(file)).expanduser()
    runtime = config.hydra.runtime
    for source in runtime.config_sources:
        path = Path(source.path, "network", f"{runtime.choices.get('network')}.yaml")
        if source.schema == "file" and path.is_file():
            return None if path.is_relative_to(catalogue.CONF) else path
    return None


def configured_network(config: DictConfig, overrides: Sequence[Override]) -> Network:
    description, name = plain(config).get("network"), config.hydra.runtime.choices.get("network")
    if path := _network_file(config):
        description, name = read_document(path), path.stem
    return read_network(apply_overrides(description, network_overrides(overrides)), name)


def _values(config: DictConfig) -> dict[str, Any]:
    HydraConfig.instance().set_config(config)
    # A network is data, and a path is text: neither is interpolated.
    names = [str(key) for key in config if key not in ("hydra", "network", "network_file")]
    with hydra_errors():
        values = {name: config[name] for name in names}
    values = {k: plain(v, resolve=True) if OmegaConf.is_config(v) else v for k, v in values.items()}
    if not isinstance(values.get("algorithm"), dict):
        raise InputError("algorithm must name an algorithm.")
    return {"algorithm_name": config.hydra.runtime.choices.algorithm, **values}


def plan_training(composer: Composer, overrides: Sequence[Override]) -> Plan:
    given = {item.key: item.value for item in overrides if not item.is_hydra}
    plan = Plan(
        {
            "algorithm_name": given.get("algorithm"),
            "network": given.get("network_file") or given.get("network"),
            "seed": given.get("seed"),
            "network_overrides": network_overrides(overrides),
            "overrides": [str(item) for item in overrides if not item.is_hydra],
        }
    )
    try:
        plan.config = composer.compose(overrides)
        plan.values |= _values(plan.config)
        plan.values["network"] = plan.values["network"] or plan.config.hydra.runtime.choices.network
        plan.network = configured_network(plan.config, overrides)
        plan.values["network"] = plan.network.name
        if not str(plan.values["algorithm"].get("_target_")).startswith("rl_routing."):
            plan.values["import_paths"] = composer.import_paths
    except InputError as error:
        plan.error = error
        if plan.values["network"] is None:  # so that a report lists it beside the others
            with suppress(InputError):
                chosen = [item for item in overrides if item.key == "experiment"]
                plan.values["network"] = composer.compose(chosen).hydra.runtime.choices.network
    return plan


def output_folder(config: DictConfig, key: str, overrides: Sequence[Override]) -> Path:
    """`hydra.run.dir` or `hydra.sweep.dir`, whichever is set. A taken default is numbered."""
    HydraConfig.instance().set_config(config)
    given = [k for k in (key, "run", "sweep") if any(o.key == f"hydra.{k}.dir" for o in overrides)]
    with hydra_errors():
        path = Path(str(config.hydra[given[0] if given else key].dir)).expanduser()
    if given:
        return path
    return make_numbered_folder(path)


def subfolder(plan: Plan, name: str, number: int) -> str:
    if plan.config is None:
        return name
    with read_write(plan.config.hydra), open_dict(plan.config.hydra):
        job = plan.config.hydra.job
        job.name, job.num, job.id = name, number, str(number)
    with hydra_errors():
        return str(plan.config.hydra.sweep.subdir)


def _taken(path: Path) -> InputError:
    return InputError(
        f"{path} already holds a run, which is never overwritten. "
        "Choose another folder, or finish that run with `rl-routing resume`."
    )


def require_free(path: Path) -> None:
    if any((path / name).exists() for name in (HYDRA_FOLDER, files.SETTINGS, files.RESULT)):
        raise _taken(path)


def _write_hydra_files(plan: Plan, path: Path) -> None:
    config = plain(plan.config) if plan.config else {}
    hydra = {"hydra": config.pop("hydra", {})}
    config |= {key: value for key, value in plan.values.items() if key in config}
    config["network"] = describe(plan.network) if plan.network else None
    contents = {"config": config, "hydra": hydra, "overrides": plan.values["overrides"]}
    for name, content in contents.items():
        text = yaml.safe_dump(strict(content), sort_keys=False, allow_unicode=True)
        (path / f"{name}.yaml").write_text(text, encoding="utf-8")


def create_run(plan: Plan, path: Path) -> files.RunFolder:
    """Write all that is needed to start the run, so that `resume` can do so too."""
    folder = files.RunFolder(path)
    require_free(path)
    make_folder(path)
    # Of two commands that start at once, only one can make this folder.
    if not make_folder(path / HYDRA_FOLDER, exist_ok=False):
        raise _taken(path)
    try:
        _write_hydra_files(plan, path / HYDRA_FOLDER)
        if plan.source and plan.policy_network:
            shutil.copyfile(plan.source.path / files.CHECKPOINT, path / files.CHECKPOINT)
            write_json(path / files.POLICY_NETWORK, describe(plan.policy_network))
        if plan.network:
            write_json(path / files.NETWORK, describe(plan.network))
        folder.write_settings(plan.values | ({"error": str(plan.error)} if plan.error else {}))
        if plan.error:
            folder.set_status(Status.FAILED, str(plan.error))
    except OSError as error:
        shutil.rmtree(path / HYDRA_FOLDER, ignore_errors=True)
        raise unwritable(path, error) from error
    return folder
