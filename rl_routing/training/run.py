"""A run as its folder defines it: settings, network, algorithm, and what it has learned."""

import sys
from collections.abc import Mapping
from typing import Any

from rl_routing.errors import InputError
from rl_routing.learners.base import Learner
from rl_routing.learners.devices import check_device
from rl_routing.network.capacity import require_stabilizable
from rl_routing.network.description import build_network
from rl_routing.network.model import Network
from rl_routing.network.shape import require_same_shape
from rl_routing.policies.base import Policy
from rl_routing.policies.shield import shielded
from rl_routing.run_folder import (
    CHECKPOINT,
    NETWORK,
    POLICY_NETWORK,
    SETTINGS,
    DamagedRunError,
    RunFolder,
)
from rl_routing.training.algorithms import build_algorithm, is_built_in
from rl_routing.training.checkpoint import load_checkpoint, save_checkpoint
from rl_routing.training.settings import parse_settings
from rl_routing.training.trainer import Trainer


def _network(folder: RunFolder, name: str) -> Network:
    description = folder.read(name)
    try:
        return build_network(description, "network")
    except InputError as error:
        raise DamagedRunError(folder.path / name, error) from error


class Run:
    """Building one checks all of its input. `policy_network` is what a saved policy was made for."""

    def __init__(
        self,
        values: Mapping[str, Any],
        network: Network,
        policy_network: Network | None = None,
        *,
        trust: bool,
    ) -> None:
        self.values, self.settings = values, parse_settings(values)
        self.network, self.policy_network = network, policy_network or network
        require_same_shape(self.policy_network.topology, network.topology)
        require_stabilizable(network)
        check_device(self.settings.device)
        if not is_built_in(self.settings.target):
            if not trust:
                raise InputError(
                    f"This run needs {self.settings.target}, which is not part of rl-routing. If "
                    "you trust the folder to name the code to run, add --trust (in Python, trust=True)."
                )
            sys.path += [path for path in values.get("import_paths", []) if path not in sys.path]
        self.algorithm = build_algorithm(self.settings, self.policy_network)
        self.trainer = None
        if isinstance(self.algorithm, Learner):
            self.trainer = Trainer(self.algorithm, self.policy_network, self.settings)

    @classmethod
    def from_folder(cls, folder: RunFolder, *, trust: bool, **changes: Any) -> "Run":
        values = folder.read(SETTINGS) | changes
        if "algorithm" not in values or "algorithm_name" not in values:
            raise DamagedRunError(folder.path / SETTINGS, "it names no algorithm")
        made_for = _network(folder, POLICY_NETWORK) if folder.has(POLICY_NETWORK) else None
        run = cls(values, _network(folder, NETWORK), made_for, trust=trust)
        if folder.has(CHECKPOINT) or run.settings.is_evaluation:
            run.restore(folder)
        return run

    def policy(self) -> Policy:
        if self.trainer:
            return self.trainer.policy()
        assert isinstance(self.algorithm, Policy)
        return shielded(self.algorithm.ready(), self.network, self.settings.shield)

    def save(self, folder: RunFolder) -> None:
        save_checkpoint(folder.path / CHECKPOINT, (self.trainer or self.algorithm).state())

    def restore(self, folder: RunFolder) -> None:
        state = load_checkpoint(folder.path / CHECKPOINT)
        try:
            (self.trainer or self.algorithm).load_state(state)
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            cause = f"it does not fit the run's settings and network ({error!r})"
            raise DamagedRunError(folder.path / CHECKPOINT, cause) from error
