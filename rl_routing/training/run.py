"""A run as its folder defines it: settings, network, algorithm, and what it has learned."""

import logging
import sys
from collections.abc import Mapping
from typing import Any

from rl_routing.learners.base import Learner
from rl_routing.learners.devices import check_device
from rl_routing.network.capacity import require_stabilizable
from rl_routing.network.description import build_network
from rl_routing.network.model import Network
from rl_routing.network.shape import require_same_shape
from rl_routing.policies.base import Policy
from rl_routing.policies.shield import shielded
from rl_routing.runs.checkpoint import load_checkpoint, save_checkpoint
from rl_routing.runs.folder import (
    CHECKPOINT,
    NETWORK,
    POLICY_NETWORK,
    RESULT,
    SETTINGS,
    DamagedRunError,
    RunFolder,
)
from rl_routing.support.errors import InputError
from rl_routing.training.algorithms import build_algorithm, require_trust
from rl_routing.training.settings import parse_settings
from rl_routing.training.trainer import Trainer

log = logging.getLogger(__name__)


def _network(folder: RunFolder, name: str) -> Network:
    description = folder.read(name)
    try:
        return build_network(description, "network")
    except InputError as error:
        raise DamagedRunError(folder.path / name, error) from error


def policy_network(folder: RunFolder) -> Network:
    """The network that the folder's policy was made for."""
    return _network(folder, POLICY_NETWORK if folder.has(POLICY_NETWORK) else NETWORK)


def require_saved_policy(folder: RunFolder) -> None:
    if not folder.has(SETTINGS):
        raise InputError(f"{folder.path} is not a run's folder: it has no {SETTINGS}.")
    if not folder.has(CHECKPOINT):
        raise InputError(f"{folder.path} has no saved policy: it has no {CHECKPOINT}.")
    if not folder.has(RESULT) or folder.read(RESULT).get("status") != "finished":
        log.warning(
            "%s is not finished, so this is the policy of its last checkpoint.", folder.path
        )


class Run:
    """Building one checks all its input. `policy_network` is what a saved policy was made for."""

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
        require_trust(self.settings.target, trust)
        if trust:
            sys.path += [path for path in values.get("import_paths", []) if path not in sys.path]
        self.algorithm = build_algorithm(self.settings, self.policy_network)
        self.trainer = None
        if isinstance(self.algorithm, Learner):
            self.trainer = Trainer(self.algorithm, self.policy_network, self.settings)

    @classmethod
    def from_folder(cls, folder: RunFolder, *, trust: bool, **changes: Any) -> "Run":
        values = folder.read(SETTINGS)
        values |= values.get("resumed_with", {}) | changes
        run = cls(values, _network(folder, NETWORK), policy_network(folder), trust=trust)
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
