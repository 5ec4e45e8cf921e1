"""Many episodes that step in one compiled call. They give what `SyncVectorEnv` would."""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from rl_routing.simulation.gym.paused import PausedEpisodes, Step
from rl_routing.simulation.gym.spaces import Agent, EnvSettings, Observation
from rl_routing.support.arrays import Flags, PolicyFunction, Reals

Info = dict[str, Any]


def _flagged(info: Info, which: Flags) -> Info:
    """The info, with the key that Gymnasium wants beside each: which environments have it."""
    return info | {f"_{key}": which.copy() for key in info}


class RoutingVectorEnv(VectorEnv[Observation, Any, Any]):
    """`count` environments. `most_steps` truncates an episode as Gymnasium's `TimeLimit` does."""

    def __init__(
        self,
        settings: EnvSettings,
        count: int,
        autoreset_mode: AutoresetMode,
        most_steps: int | None = None,
    ) -> None:
        self.settings, self.network, self.topology = (
            settings,
            settings.network,
            settings.network.topology,
        )
        self.num_envs, self.autoreset_mode = count, autoreset_mode
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}
        self.single_observation_space, self.single_action_space = settings.spaces()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self._paused, self._all = PausedEpisodes(settings, count), np.ones(count, dtype=bool)
        self._generators: dict[int, np.random.Generator] = {}
        self._ended = ~self._all
        self._steps, self._most_steps = np.zeros(count, dtype=np.int64), most_steps or math.inf

    def action_masks(self) -> Flags:
        """The legal actions of each environment."""
        return self._paused.masks.copy()

    def as_policy(self, act: Agent) -> PolicyFunction:
        """A policy for `evaluate`, from a function of batches of observations and masks."""
        return self.settings.as_policy(act)

    def call(self, name: str) -> tuple[Any, ...]:
        """An attribute for each environment: `action_masks`, or one that they all share."""
        if name == "action_masks":
            return tuple(self.action_masks())
        return (
            getattr(self.settings if hasattr(self.settings, name) else self, name),
        ) * self.num_envs

    get_attr = call

    def _advance(self, renewed: Flags) -> Step:
        self._steps[renewed] = 0
        self._paused.renew({n: self._generators[n] for n in np.flatnonzero(renewed).tolist()})
        return self._paused.advance()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Start new episodes. If `seed` is a number, environment n gets that number plus n."""
        count, which = self.num_envs, np.asarray((options or {}).get("reset_mask", self._all))
        if which.shape != (count,) or which.dtype != bool:
            raise ValueError(f"reset_mask must hold {count} Booleans.")
        if not self._generators and not which.all():
            raise gymnasium.error.ResetNeeded("The first reset() must be of all environments.")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + count)
        if len(seeds := [None] * count if seed is None else seed) != count:
            raise ValueError(f"There are {len(seeds)} seeds for {count} environments.")
        for n in np.flatnonzero(which).tolist():
            if seeds[n] is not None or n not in self._generators:
                self._generators[n] = np_random(seeds[n])[0]
        self._ended = self._ended & ~which
        step = self._advance(which)
        return step.observations, _flagged(step.info, which)

    def _checked(self, given: Any) -> Any:
        actions = np.asarray(given)
        if not self._generators:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        if self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any():
            raise gymnasium.error.ResetNeeded("An episode has ended. Reset it with a reset_mask.")
        is_whole = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not (is_whole and actions.min() >= 0 and actions.max() < self.settings.n_actions):
            raise ValueError(
                f"The actions must be {self.num_envs} whole numbers from 0 to "
                f"{self.settings.n_actions - 1}."
            )
        return actions.astype(np.int64)

    def step(self, actions: Any) -> tuple[Observation, Reals, Flags, Flags, Info]:
        """Act in each environment, and run each to its next decision."""
        stepped = ~self._ended
        illegal = self._paused.answer(self._checked(actions)) & stepped
        self._steps += 1
        observations, rewards, truncated, info = self._advance(self._ended)
        self._ended = truncated = (truncated | (self._steps >= self._most_steps)) & stepped
        final: Info = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            last = np.full(self.num_envs, None)
            for n in np.flatnonzero(truncated):
                last[n] = observations[n]
            last_info = _flagged(info | {"illegal_action": illegal}, truncated)
            final = _flagged({"final_obs": last, "final_info": last_info}, truncated)
            durations, stepped, self._ended = info["duration"], ~truncated, ~self._all
            observations, _, _, info = self._advance(truncated)
            info["duration"] = durations * stepped
        info = _flagged(info, self._all) | _flagged({"illegal_action": illegal & stepped}, stepped)
        return observations, rewards, ~self._all, truncated.copy(), info | final
