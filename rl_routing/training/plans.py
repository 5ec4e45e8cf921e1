"""A run before it starts: its settings and network, and the folder that is made from them."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

from rl_routing.migrations.configs import upgraded_config
from rl_routing.network.analysis.capacity import require_stabilizable
from rl_routing.network.files.saving import describe
from rl_routing.network.model import Network
from rl_routing.runs import folder as files
from rl_routing.runs.files import make_folder, unwritable
from rl_routing.runs.lock import locked
from rl_routing.runs.results import Kind, Status
from rl_routing.runs.settings import origin_of, parse_settings
from rl_routing.support import catalogue
from rl_routing.support.cautions import collected_warnings
from rl_routing.support.errors import InputError, OverloadedError
from rl_routing.training.configs import ChosenNetwork, as_json, config_errors, escaped, plain

HYDRA_FOLDER = ".hydra"
FAST_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def overload_of(network: Network) -> str | None:
    """The message with which a single run on an overloaded network is refused, or None."""
    try:
        require_stabilizable(network)
    except OverloadedError as error:
        return str(error)
    return None


def require_free(path: Path) -> None:
    """Refuse a folder that already holds a run."""
    if any((path / name).exists() for name in (HYDRA_FOLDER, files.SETTINGS, files.RESULT)):
        raise InputError(
            f"{path} already holds a run, which is never overwritten. "
            "Choose another folder, or finish that run with `rl-routing resume`."
        )


@dataclass
class Plan:
    """All that is needed to write a run's folder."""

    values: dict[str, Any]  # what settings.json will hold
    config: dict[str, Any] = field(default_factory=dict)  # what .hydra/config.yaml will hold
    network: Network | None = None
    source: files.RunFolder | None = None  # the run that it evaluates, or starts from
    error: InputError | None = None  # in a multirun, a bad value fails only its own run

    @property
    def _evaluates(self) -> bool:
        return "evaluated_run" in self.values

    @cached_property
    def overload(self) -> str | None:
        """The reason why no policy can keep the network stable, if none can."""
        return overload_of(self.network) if self.network else None

    def check(self, device: str | None = None) -> None:
        """Raise what the run's start would. `device` stands in for one on another machine."""
        if self.error or not self.network:
            raise self.error or AssertionError
        values = self.values | ({"resumed_with": {"device": device}} if device else {})
        parse_settings(self.values)
        # Imported this late so that a mistyped value is answered at once.
        from rl_routing.training.applicable import listing_alternatives
        from rl_routing.training.run import Run, require_runnable

        made_for = self.source.policy_network() if self.source and self._evaluates else self.network
        with collected_warnings(quiet=True), listing_alternatives(self.network):
            settings = require_runnable(values, self.network, self.source)
            # A user's constructor may have side effects, so only the run itself calls it.
            if settings.target in catalogue.targets():
                run = Run(values, self.network, made_for, trust=False)
                if self.source:
                    restore = run.restore if self._evaluates else run.start_from
                    restore(self.source.path / files.CHECKPOINT)

    def _write_hydra_files(self, path: Path, hydra: Mapping[str, Any]) -> None:
        make_folder(path)
        texts = {
            "config": OmegaConf.to_yaml(escaped(self.config)),
            "hydra": yaml.dump({"hydra": dict(hydra)}, Dumper=FAST_DUMPER, sort_keys=False),
            "overrides": OmegaConf.to_yaml(self.values["overrides"]),
        }
        for name, text in texts.items():
            (path / f"{name}.yaml").write_text(text, encoding="utf-8")

    def _write(self, folder: files.RunFolder) -> None:
        path = folder.path
        if self.source and self._evaluates:
            shutil.copyfile(self.source.path / files.CHECKPOINT, path / files.CHECKPOINT)
            folder.write_network(self.source.policy_network(), files.POLICY_NETWORK)
        elif self.source:
            shutil.copyfile(self.source.path / files.CHECKPOINT, path / files.INITIAL_CHECKPOINT)
        if self.network:
            folder.write_network(self.network)
            folder.keep_columns(str(self.config))
        folder.write_settings(self.values | ({"error": str(self.error)} if self.error else {}))
        if self.error:
            folder.set_status(Status.FAILED, str(self.error))
        elif self.overload:
            folder.set_status(Status.OVERLOADED, self.overload)

    def create(self, path: Path, hydra: Mapping[str, Any] = {}) -> files.RunFolder:
        """Write the run's folder, with all that is needed to start it, even by `resume`."""
        folder = files.RunFolder(path)
        require_free(path)
        make_folder(path)
        try:
            with locked(path):
                require_free(path)  # another command may have started in the same moment
                self._write(folder)
                if subfolder := hydra.get("output_subdir", HYDRA_FOLDER):
                    self._write_hydra_files(path / subfolder, hydra)
        except OSError as error:
            raise unwritable(path, error) from error
        return folder


def _plan(config: DictConfig, chosen: ChosenNetwork, overrides: Sequence[str]) -> Plan:
    with config_errors():
        names = [str(key) for key in config if key != "hydra"]
        settings = upgraded_config({name: plain(config[name]) for name in names})
    if not isinstance(settings.get("algorithm"), dict):
        raise InputError("algorithm must name an algorithm.")
    earlier = settings.get("network_overrides", {})
    if chosen.overrides and settings["network"]["load"] is None:
        earlier.pop("load", None)  # it was applied to the old rates, and no longer holds
    settings["network_overrides"] = earlier | chosen.overrides
    origins = {"network_warnings": chosen.warnings, "overrides": list(overrides)}
    values = as_json(settings) | origins | {"network": chosen.network.name}
    if values["algorithm"] != settings["algorithm"]:
        values["algorithm_yaml"] = yaml.safe_dump(settings["algorithm"])
    return Plan(values, settings, chosen.network)


def plan_training(
    config: DictConfig,
    chosen: ChosenNetwork,
    overrides: Sequence[str],
    import_paths: Sequence[str],
    algorithm_name: str | None = None,
) -> Plan:
    """The plan of a run of `train`."""
    if "evaluated_run" in config:
        raise InputError("This is the config of an evaluation. Use `rl-routing evaluate`.")
    plan = _plan(config, chosen, overrides)
    target = str(plan.values["algorithm"].get("_target_"))
    name = algorithm_name or plan.values.get("algorithm_name")
    plan.values["algorithm_name"] = plan.config["algorithm_name"] = name or target.split(".")[-1]
    if target not in catalogue.targets():
        plan.values["import_paths"] = list(import_paths)
    if plan.values.get("init_from") is not None:
        plan.source = files.RunFolder(Path(str(plan.values["init_from"])).expanduser())
        files.require_saved_policy(plan.source)
        result, saved = plan.source.result(), plan.source.settings()
        if result.kind != Kind.LEARNER or saved["algorithm"].get("_target_") != target:
            raise InputError(
                f"init_from: {plan.source.path} holds {result.algorithm}, not a learner that "
                f"{plan.values['algorithm_name']} can start from. Both must be the same learner."
            )
        plan.values["init_from"] = str(plan.source.path.resolve())
        plan.values["started_from"] = origin_of(saved, describe(plan.source.network()))
    return plan


def settings_to_evaluate(
    source: files.RunFolder, trust: bool, config_dir: str | None
) -> dict[str, Any]:
    """The settings for scoring a saved policy again: those that it was saved with."""
    from rl_routing.training.algorithms import trusted_imports

    files.require_saved_policy(source)
    saved = source.settings()
    saved |= trusted_imports(parse_settings(saved), trust, config_dir)
    trained_on = {key: saved.get(key) for key in ("network", "network_overrides", "shield")}
    dropped = ("resumed_with", "overrides", "swept", "network_warnings")
    return {"trained_on": trained_on, "network_overrides": {}} | {
        **{key: value for key, value in saved.items() if key not in dropped},
        "format": files.FORMAT,  # the folder gives its network in today's format
        "device": "auto",  # the policy may have been trained on a GPU that this machine lacks
        "evaluated_run": str(source.path.resolve()),
    }


def plan_evaluation(config: DictConfig, chosen: ChosenNetwork, overrides: Sequence[str]) -> Plan:
    """The plan of a run of `evaluate`."""
    plan = _plan(config, chosen, overrides)
    plan.source = files.RunFolder(Path(plan.values["evaluated_run"]))
    return plan
