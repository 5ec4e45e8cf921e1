"""`rl-routing evaluate`: a saved policy's score, as a new run."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from rl_routing.cli.application import Application, run_application
from rl_routing.cli.hydra.composer import network_changes
from rl_routing.cli.hydra.overrides import Override, parse_overrides
from rl_routing.network.files.saving import describe_in_order
from rl_routing.runs.folder import RunFolder
from rl_routing.runs.settings import CURVE_KEYS
from rl_routing.support import catalogue
from rl_routing.support.keys import flattened, require_keys
from rl_routing.training.configs import ChosenNetwork, choose_network, escaped, plain
from rl_routing.training.plans import Plan, plan_evaluation, settings_to_evaluate

NETWORK_KEYS = ("network", "network_file")


def _has_another_network(overrides: Sequence[Override]) -> bool:
    return any(item.key in NETWORK_KEYS for item in overrides)


class _Evaluation(Application):
    """An application in which a run's saved settings take the place of the defaults."""

    def __init__(self, source: RunFolder, saved: dict[str, Any], *arguments: Any) -> None:
        super().__init__(*arguments)
        self.source, self.saved = source, saved

    def compose(self, overrides: Sequence[Override], number: int = 0) -> DictConfig:
        config = super().compose(overrides, number)
        saved = dict(self.saved)
        name = saved.pop("network")
        if _has_another_network(overrides):
            saved |= {"network_file": None, "network_overrides": {}}
        else:
            config.hydra.runtime.choices.network = name
        with open_dict(config):
            config.update(escaped(saved))
        for item in overrides:
            if not (item.is_hydra or item.is_network or item.key == "network"):
                OmegaConf.update(config, item.key, item.value)
        return config

    def choose_network(self, config: DictConfig, overrides: Sequence[Override]) -> ChosenNetwork:
        if _has_another_network(overrides):
            return super().choose_network(config, overrides)
        changes = network_changes(overrides)
        stored = describe_in_order(self.source.network())
        chosen = choose_network(config, stored, "network", changes)
        # A stored network has no nodes, so it cannot tell a two-way street from a misspelt name.
        return replace(chosen, warnings=self.source.settings().get("network_warnings", []))

    def plan(self, config: DictConfig, chosen: ChosenNetwork) -> Plan:
        return plan_evaluation(config, chosen, plain(config.hydra.overrides.task, resolve=False))


def run(options: Namespace) -> int:
    """Score a saved policy."""
    source = RunFolder(options.folder)
    overrides = parse_overrides(options.overrides, multirun=True)
    known = [*flattened(catalogue.defaults()["evaluation"], "evaluation."), *NETWORK_KEYS]
    known = [key for key in known if key not in CURVE_KEYS]
    known += ["seed", "shield", "objective", "device", "threads", "label"]
    require_keys((o.key for o in overrides if not (o.is_hydra or o.is_network)), known, "evaluate")
    saved = settings_to_evaluate(source, options.trust, options.config_dir)
    batch = run_application(options, partial(_Evaluation, source, saved))
    return batch.conclude() if batch else 0
