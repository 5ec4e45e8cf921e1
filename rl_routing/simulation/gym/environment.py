"""One episode at a time, as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from rl_routing.simulation.gym.game import Agent, Game, Observation
from rl_routing.simulation.gym.paused import PausedEpisodes, Step
from rl_routing.support.arrays import Flags, PolicyFunction


def _info(step: Step) -> dict[str, Any]:
    return {key: own[0] if own.ndim > 1 else own.item() for key, own in step.info.items()}


class RoutingEnv(gymnasium.Env[Observation, np.int64]):
    def __init__(self, game: Game) -> None:
        self.game, self.network, self.topology = game, game.network, game.network.topology
        self.jobs, self.backlog_cap, self.idling = game.jobs, game.backlog_cap, game.idling
        self.observation_space, self.action_space = game.spaces()
        self._paused, self._has_started = PausedEpisodes(game, 1), False

    def action_masks(self) -> Flags:
        """Which actions are legal now, and all before `reset`. `sb3-contrib` needs this name."""
        return np.array(self._paused.masks[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._paused.renew({0: self.np_random})
        self._has_started, step = True, self._paused.advance()
        return step.observations[0], _info(step)

    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """An illegal action is replaced by a random legal one, and `info` says so."""
        if not self._has_started:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        if not 0 <= action < self.game.n_actions:
            raise ValueError(f"The action {action} is not in {self.action_space}.")
        illegal = self._paused.answer(np.reshape(action, 1)).item()
        step = self._paused.advance()
        info = _info(step) | {"illegal_action": illegal}
        return step.observations[0], step.rewards.item(), False, step.truncated.item(), info

    def as_policy(self, act: Agent) -> PolicyFunction:
        """A policy for `evaluate`, from a function of batches of observations and masks."""
        return self.game.as_policy(act)
