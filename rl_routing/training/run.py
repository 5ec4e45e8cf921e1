"""A run as its folder defines it: settings, network, algorithm, and what it has learned."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rl_routing.evaluation.measurement import require_room
from rl_routing.learners.base import Learner
from rl_routing.migrations.algorithms import upgraded_state
from rl_routing.migrations.digests import upgraded_digest
from rl_routing.migrations.files import NewerFormatError
from rl_routing.network import needs
from rl_routing.network.analysis.capacity import require_stabilizable
from rl_routing.network.model import Network
from rl_routing.network.model.shape import require_same_shape
from rl_routing.network.objective import objective_on
from rl_routing.policies.base import Policy
from rl_routing.policies.shield import shielded
from rl_routing.runs.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from rl_routing.runs.folder import CHECKPOINT, INITIAL_CHECKPOINT, RunFolder
from rl_routing.runs.results import Kind
from rl_routing.runs.settings import Settings, parse_settings
from rl_routing.solver.policy import Optimal
from rl_routing.support.cautions import warn
from rl_routing.support.devices import is_out_of_memory, require_device, share_of_gpus
from rl_routing.support.errors import DamagedRunError, InputError
from rl_routing.training.algorithms import arguments_for, build_algorithm, locate, takes_a_device
from rl_routing.training.horizons import final_horizon
from rl_routing.training.trainer import Trainer


def _digest(target: str, network: Network) -> str:
    """A checkpoint's `made_for`. Checkpoints store it, so a network's digest must never change."""
    topology = network.topology
    indices = topology.activity_server, topology.activity_queue, topology.option_queue
    shape = [array.tolist() for array in indices]
    rates = network.arrival_rates, network.step_rates, network.abandon_rates, network.probabilities
    sizes = topology.units, topology.preemptive, topology.buffer_room, topology.server_room
    parts = np.concatenate([*rates, *sizes, network.scv, topology.buffer_cost, topology.loss_cost])
    if topology.waiting_cost.any():
        parts = np.append(parts, topology.waiting_cost)
    numbers = [f"{x:.10g}" for x in parts]
    return hashlib.sha256(json.dumps([target, shape, numbers]).encode()).hexdigest()[:16]


@contextmanager
def _loading(path: Path) -> Iterator[None]:
    """Report any error from loading a state as a fault of the checkpoint at `path`."""
    try:
        yield
    except (DamagedRunError, NewerFormatError):
        raise
    except (KeyError, IndexError, TypeError, ValueError, RuntimeError, MemoryError) as error:
        if is_out_of_memory(error):
            raise InputError(
                f"Out of memory while loading {path}. Free some, or on a GPU try device=cpu."
            ) from error
        cause = f"it does not fit the run's settings and network ({error!r})"
        raise DamagedRunError(path, cause) from error


def require_runnable(
    values: Mapping[str, Any], network: Network, source: RunFolder | None
) -> Settings:
    """Check all of a new run that needs no built algorithm, and return its settings."""
    settings = parse_settings(values)
    if source:
        require_same_shape(source.policy_network().topology, network.topology)
    require_stabilizable(network)
    objective_on(network, settings.objective)
    require_room(network, final_horizon(settings.evaluation, network))
    require_device(settings.device)
    arguments_for(factory := locate(settings, trust=True), settings, network)
    if settings.evaluated_run is None:
        needs.require(settings.algorithm_name, network, *getattr(factory, "needs_to_start", ()))
    return settings


class Run:
    """A run's settings, network and algorithm, and the trainer if that is a learner.

    `policy_network` is the network that the policy is made for. It differs from `network` where a
    saved policy is scored on other rates.
    """

    def __init__(
        self,
        values: Mapping[str, Any],
        network: Network,
        policy_network: Network | None = None,
        *,
        trust: bool,
        gpu_turn: int | None = None,
    ) -> None:
        self.settings = parse_settings(values)
        self.network = network
        self.policy_network = policy_network or network
        require_same_shape(self.policy_network.topology, network.topology)
        require_room(network, final_horizon(self.settings.evaluation, network))
        factory = locate(self.settings, trust)
        if takes_a_device(factory):  # the other runs of its sweep may be on nodes without a GPU
            require_device(device := self.settings.device)
            device = device if gpu_turn is None else share_of_gpus(device, gpu_turn)
            self.settings = self.settings.model_copy(update={"device": device})
        self.algorithm = build_algorithm(factory, self.settings, self.policy_network)
        self.method_versions = [self.algorithm.method_version]
        self.trainer = None
        if isinstance(self.algorithm, Learner):
            self.trainer = Trainer(self.algorithm, self.policy_network, self.settings)

    @classmethod
    def from_folder(
        cls, folder: RunFolder, *, trust: bool, device: str = "", gpu_turn: int | None = None
    ) -> "Run":
        """The run in a folder, at its last checkpoint. `device` holds for this process only."""
        values = folder.settings()
        if device:
            values["resumed_with"] = values.get("resumed_with", {}) | {"device": device}
        parse_settings(values)  # a run with a bad network has none, and its settings say why
        run = cls(values, folder.network(), folder.policy_network(), trust=trust, gpu_turn=gpu_turn)
        if folder.has(CHECKPOINT) or run.kind == Kind.EVALUATION:
            run.restore(folder.path / CHECKPOINT)
        elif run.settings.init_from is not None:
            run.start_from(folder.path / INITIAL_CHECKPOINT)
        return run

    @property
    def kind(self) -> Kind:
        """Where the policy comes from."""
        if self.settings.evaluated_run is not None:
            return Kind.EVALUATION
        if self.trainer:
            return Kind.LEARNER
        return Kind.SOLVER if isinstance(self.algorithm, Optimal) else Kind.FIXED

    @property
    def device(self) -> str:
        """The device that the learner uses."""
        return str(self.trainer.learner.device) if self.trainer else "cpu"

    def policy(self) -> Policy:
        """The current policy, inside its shield if the run has one."""
        if self.trainer:
            return self.trainer.policy()
        assert isinstance(self.algorithm, Policy)
        return shielded(self.algorithm.ready(), self.network, self.settings.shield)

    def record_method_version(self) -> None:
        """Record it, with a warning, if the run goes on under another version of its method."""
        if (last := self.method_versions[-1]) != (now := self.algorithm.method_version):
            self.method_versions = [*self.method_versions, now]
            warn(
                f"This run began under version {last} of its method, and goes on under version "
                f"{now}. A report keeps it apart from the runs of either.",
            )

    def save(self, folder: RunFolder) -> None:
        """Write the checkpoint."""
        made_for = _digest(self.settings.target, self.policy_network)
        state = (self.trainer or self.algorithm).state()
        save_checkpoint(folder.path / CHECKPOINT, Checkpoint(state, made_for, self.method_versions))

    def _upgraded(self, state: Any, saved: Checkpoint) -> Any:
        return upgraded_state(self.settings.target, state, saved.format, self.policy_network)

    def restore(self, path: Path) -> None:
        """Load a checkpoint, which must have been made for this algorithm and network."""
        with _loading(path):
            saved = load_checkpoint(path, self.device)
            target = self.settings.target
            digest_of = partial(_digest, network=self.policy_network)
            if upgraded_digest(saved.made_for, target, digest_of) != digest_of(target):
                raise DamagedRunError(path, "it was made for another algorithm or network")
            if self.trainer:
                learner = self._upgraded(saved.state["learner"], saved)
                self.trainer.load_state(saved.state | {"learner": learner})
            else:
                self.algorithm.load_state(self._upgraded(saved.state, saved))
        self.method_versions = saved.method_versions

    def start_from(self, path: Path) -> None:
        """Load what another run has learned. The clock, the curve and the episodes are new."""
        assert isinstance(self.algorithm, Learner)
        saved = load_checkpoint(path, self.device)
        try:
            with _loading(path):
                self.algorithm.start_from(self._upgraded(saved.state["learner"], saved))
        except DamagedRunError as error:
            raise InputError(
                f"init_from: the learner in {self.settings.init_from} does not fit these settings. "
                "Give it the same sizes."
            ) from error
        self.algorithm.converged = False

    def restore_episodes(self, folder: RunFolder) -> None:
        """Load the training episodes. They are kept apart, so that a policy loads without them."""
        assert self.trainer is not None
        with _loading(folder.path / CHECKPOINT):
            self.trainer.load_episodes()
