"""The event loop as a Gymnasium environment: a rule that pauses until the agent has answered."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import NDArray

from rl_routing.network.model import Network
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.engine.episode_state import UNFINISHED, WAITING
from rl_routing.simulation.engine.memory import Packed
from rl_routing.simulation.engine.rule import EVERYTHING, UNKNOWN, Rule
from rl_routing.simulation.engine.wiring import Wiring
from rl_routing.simulation.episodes import Episodes
from rl_routing.support.arrays import Flags, Integers, PolicyFunction, Reals

Observation = NDArray[np.float32]

EVENTS_PER_CALL = 100_000


class _Mailbox(NamedTuple):
    answer: Integers


def _decide(
    decision: int, x: Integers, weights: Reals, draw: float, net: Wiring, mailbox: _Mailbox
) -> int:
    answer = mailbox.answer
    choice, answer[0] = answer[0], UNKNOWN
    return choice


class _Actions(gymnasium.spaces.Discrete):
    """`sample` also takes a Boolean mask. Gymnasium's own takes only `int8`."""

    def sample(self, mask: Any = None, *others: Any, **named: Any) -> Any:
        if mask is not None and np.asarray(mask).dtype == bool:
            mask = np.asarray(mask, dtype=np.int8)
        return super().sample(mask, *others, **named)


class RoutingEnv(gymnasium.Env[Observation, np.int64]):
    """A step is one decision that has more than one option.

    The observation is the state, then the pending decision, one-hot: junctions first, then servers.
    An action is one of the topology's choices; with `idling`, one more action idles.
    An episode is truncated after `jobs` arrivals, or when it holds `backlog_cap` jobs.
    """

    def __init__(self, network: Network, jobs: int, backlog_cap: int, idling: bool) -> None:
        self.network, self.topology = network, network.topology
        self.jobs, self.backlog_cap, self.idling = jobs, backlog_cap, idling
        topology = self.topology
        units: Any = topology.units[topology.activity_server] if topology.shows_units else []
        factors = [max(profile.factors) + 1e-6 for profile in network.profiles]
        jobs_at_most = np.full(topology.n_buffers, backlog_cap)
        high = np.concatenate([jobs_at_most, units, factors, np.ones(topology.n_decisions)])
        self.observation_space = gymnasium.spaces.Box(0, high.astype(np.float32))
        self.action_space = _Actions(topology.n_choices + idling)
        self._mailbox = Packed(_Mailbox(np.array([UNKNOWN])))
        self._controller = Controller(topology, Rule(_decide, self._mailbox, EVERYTHING, idling))
        self._episode: Episodes | None = None
        self._totals: Reals = np.zeros(2)  # the time and the cost so far
        self._mask: Flags = np.ones(topology.n_choices + idling, dtype=bool)

    def __getstate__(self) -> dict[str, Any]:
        """The task is addresses, so a copy makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_task"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._episode is not None:
            self._set_task(self._episode)

    def _set_task(self, episode: Episodes) -> None:
        self._task = episode.task(self._controller, arrivals=self.jobs, jobs=self.backlog_cap)

    def _observations(self, states: Integers, decision: int) -> Observation:
        width = self.topology.n_columns + self.topology.n_decisions
        observations = np.zeros((len(states), width), dtype=np.float32)
        observations[:, : self.topology.n_columns] = states
        observations[:, self.topology.n_columns + decision] = 1
        return observations

    def _masks(self, states: Integers, decision: int) -> Flags:
        masks = self.topology.legal_choices(states) & (self.topology.choice_decision == decision)
        if not self.idling:
            return masks
        return np.column_stack([masks, np.full(len(states), decision >= self.topology.n_routings)])

    def action_masks(self) -> Flags:
        """Which actions are legal now, and all before `reset`. `sb3-contrib` needs this name."""
        return self._mask.copy()

    def _advance(self, episode: Episodes) -> tuple[Observation, float, bool, dict[str, Any]]:
        """Run to the next decision: its observation, the cost on the way, and if time is up."""
        outcome = UNFINISHED
        while outcome == UNFINISHED:
            outcome = episode.step_one(self._task, self._controller.memos[0], EVENTS_PER_CALL)
        state, states, decision = episode.state, episode.states, int(episode.state.pending[0, 0])
        job_time = state.job_time[0, :-1] + states[0, : self.topology.n_buffers] * state.now[0]
        before = self._totals
        self._totals = episode.time_unit * np.array(
            [state.epoch[0, 0] + state.now[0, 0], job_time @ self.topology.buffer_cost]
        )
        if episode.jobs:
            self._totals[1] += episode.jobs.floor.lost[0] @ self.topology.loss_cost
        duration, cost = (self._totals - before).tolist()
        self._mask = self._masks(states, decision)[0]
        info = {
            "action_mask": self._mask.copy(),
            "duration": duration,
            "time": float(self._totals[0]),
            "arrivals": int(state.arrivals[0, 0]),
        }
        return self._observations(states, decision)[0], cost, outcome != WAITING, info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        entropy = np.random.SeedSequence(int(self.np_random.integers(2**63)))
        self._episode = Episodes(self.network, 1, entropy)
        self._episode.start()
        self._set_task(self._episode)
        self._totals, self._mailbox.fields.answer[0] = np.zeros(2), UNKNOWN
        observation, _, _, info = self._advance(self._episode)
        self._totals = np.zeros(2)  # the first step also carries what came before it
        return observation, info | {"duration": 0.0}

    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """An illegal action is replaced by a random legal one, and `info` says so."""
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        if not 0 <= action < len(self._mask):
            raise ValueError(f"The action {action} is not in {self.action_space}.")
        illegal = not self._mask[action]
        if illegal and self._mask.any():
            action = self.np_random.choice(np.flatnonzero(self._mask))
        self._mailbox.fields.answer[0] = action
        observation, cost, truncated, info = self._advance(self._episode)
        return observation, -cost, False, truncated, info | {"illegal_action": illegal}

    def as_policy(self, act: Callable[[Observation, Flags], Integers]) -> PolicyFunction:
        """A policy for `evaluate`, from a function of batches of observations and masks."""
        return partial(self._weights, act)

    def _weights(self, act: Callable[[Observation, Flags], Integers], states: Integers) -> Reals:
        weights = np.zeros((len(states), self.topology.n_choices + 1))
        for decision in range(self.topology.n_decisions):
            masks = self._masks(states, decision)
            asked = np.flatnonzero(masks.sum(axis=1) > 1)
            if len(asked):
                observations = self._observations(states[asked], decision)
                actions = np.asarray(act(observations, masks[asked]))
                legal = masks[asked, actions]
                masks[asked[legal]] = np.arange(masks.shape[1]) == actions[legal, None]
            weights[:, : masks.shape[1]] += masks
        return weights[:, :-1]
