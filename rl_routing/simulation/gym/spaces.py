"""What an agent sees of a network, and what it may do."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rl_routing.network.model import Network
from rl_routing.support.arrays import Flags, Integers, PolicyFunction, Reals

Observation = NDArray[np.float32]
Agent = Callable[[Observation, Flags], Integers]


class _Actions(gymnasium.spaces.Discrete):
    """A discrete space whose `sample` also takes a Boolean mask, and not only one of `int8`."""

    def sample(self, mask: Any = None, *others: Any, **named: Any) -> Any:
        if mask is not None and np.asarray(mask).dtype == bool:
            mask = np.asarray(mask, dtype=np.int8)
        return super().sample(mask, *others, **named)


class _BatchOfActions(gymnasium.spaces.MultiDiscrete):
    """A batch of actions whose `sample` also takes Boolean masks, [environments, actions]."""

    def sample(self, mask: Any = None, *others: Any, **named: Any) -> Any:
        if isinstance(mask, np.ndarray) and mask.dtype == bool:
            return ((1 + self.np_random.random(mask.shape)) * mask).argmax(axis=1)
        return super().sample(mask, *others, **named)


@batch_space.register
def _batch_actions(space: _Actions, n: int = 1) -> _BatchOfActions:
    """The action space of every vector environment, Gymnasium's own too."""
    return _BatchOfActions(np.full(n, space.n), seed=copy.deepcopy(space.np_random))


@dataclass(frozen=True)
class EnvSettings:
    """An environment's settings, and the spaces that follow from them.

    A step is one decision that has more than one option.
    The observation is the state, then the pending decision, one-hot: junctions first, then servers.
    An action is one of the topology's choices; with `idling`, one more action idles.
    An episode is truncated after `jobs` arrivals, or when it holds `backlog_cap` jobs.
    """

    network: Network
    jobs: int
    backlog_cap: int
    idling: bool

    @property
    def n_actions(self) -> int:
        """The number of actions."""
        return self.network.topology.n_choices + self.idling

    def spaces(self) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        """The space of observations and the space of actions."""
        topology = self.network.topology
        high = np.append(topology.layout.bounds, np.ones(topology.n_decisions))
        topology.layout.jobs.of(high[None])[:] = self.backlog_cap
        factors = [max(own.factors) + 1e-6 for own in self.network.schedules]
        topology.layout.factors.of(high[None])[:] = factors
        return gymnasium.spaces.Box(0, high.astype(np.float32)), _Actions(self.n_actions)

    def as_policy(self, act: Agent) -> PolicyFunction:
        """A policy function that asks an agent for each decision."""
        return partial(self._weights, act)

    def _weights(self, act: Agent, states: Integers) -> Reals:
        topology = self.network.topology
        weights = np.zeros((len(states), topology.n_choices + 1))
        legal = topology.legal_choices(states)
        for decision, one_hot in enumerate(np.eye(topology.n_decisions)):
            idles = np.full((len(states), int(self.idling)), decision >= topology.n_routings)
            masks = np.hstack([legal & (topology.choice_decision == decision), idles])
            if len(asked := np.flatnonzero(masks.sum(axis=1) > 1)):
                parts = states[asked], np.tile(one_hot, (len(asked), 1))
                actions = np.asarray(act(np.hstack(parts, dtype=np.float32), masks[asked]))
                is_legal = masks[asked, actions]
                masks[asked[is_legal]] = np.arange(self.n_actions) == actions[is_legal, None]
            weights[:, : self.n_actions] += masks
        return weights[:, :-1]
