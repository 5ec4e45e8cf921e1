"""One episode at a time, as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from rl_routing.simulation.gym.paused import PausedEpisodes, Step
from rl_routing.simulation.gym.spaces import Agent, EnvSettings, Observation
from rl_routing.support.arrays import Flags, PolicyFunction


def _info(step: Step) -> dict[str, Any]:
    return {key: own[0] if own.ndim > 1 else own.item() for key, own in step.info.items()}


class RoutingEnv(gymnasium.Env[Observation, np.int64]):
    """A network as a Gymnasium environment, whose reward is minus the cost."""

    def __init__(self, settings: EnvSettings) -> None:
        self.settings, self.network, self.topology = (
            settings,
            settings.network,
            settings.network.topology,
        )
        self.jobs, self.backlog_cap, self.idling = (
            settings.jobs,
            settings.backlog_cap,
            settings.idling,
        )
        self.observation_space, self.action_space = settings.spaces()
        self._paused, self._has_started = PausedEpisodes(settings, 1), False

    def action_masks(self) -> Flags:
        """Which actions are legal now, and all before `reset`. `sb3-contrib` needs this name."""
        return np.array(self._paused.masks[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a new episode, empty, and run to its first decision."""
        super().reset(seed=seed)
        self._paused.renew({0: self.np_random})
        self._has_started = True
        step = self._paused.advance()
        return step.observations[0], _info(step)

    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Act, and run to the next decision. A random legal action replaces an illegal one."""
        if not self._has_started:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        if not 0 <= action < self.settings.n_actions:
            raise ValueError(f"The action {action} is not in {self.action_space}.")
        illegal = self._paused.answer(np.reshape(action, 1)).item()
        step = self._paused.advance()
        info = _info(step) | {"illegal_action": illegal}
        return step.observations[0], step.rewards.item(), False, step.truncated.item(), info

    def as_policy(self, act: Agent) -> PolicyFunction:
        """A policy for `evaluate`, from a function of batches of observations and masks."""
        return self.settings.as_policy(act)
