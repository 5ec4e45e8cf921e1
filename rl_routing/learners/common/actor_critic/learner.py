"""What TD PI and PPO share: features, the critic, and when an actor may move or must retreat."""

from abc import abstractmethod
from typing import Any

import numpy as np

from rl_routing.learners.base import Learner
from rl_routing.learners.common.actor_critic.aggregates import counts_of, is_small
from rl_routing.learners.common.actor_critic.critic import Critic
from rl_routing.learners.common.actor_critic.feature_sets import choose_products
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.first_potential import first_form
from rl_routing.learners.common.actor_critic.replay import Replay
from rl_routing.learners.common.actor_critic.visits import Outlook
from rl_routing.learners.common.rate_estimates import RateEstimates
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import GENERAL_TIMES, MARKOVIAN, Mechanism
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Reals

FITS_BEFORE_A_STEP = 3
FEATURES_A_QUEUE = 4  # at least
RETREAT_AT_COST = 2  # times the highest so far


class ActorCritic(Learner):
    """The first sample is under back-pressure, which is stable without knowing the rates."""

    supports = MARKOVIAN | GENERAL_TIMES | {Mechanism.PROFILES}

    def __init__(self, topology: Topology) -> None:
        self.topology, self.estimates = topology, RateEstimates(topology)
        self.iteration, self.highest_cost, self.has_begun = 0, 0.0, False

    @abstractmethod
    def _begin(self) -> None:
        """Choose the features and the first actor."""

    @abstractmethod
    def _improve(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]: ...

    @abstractmethod
    def _retreat(self) -> bool:
        """Take back the last step and more. False if there was none."""

    def _first_potential(
        self, most: int | None, may_idle: Flags, is_whole: bool = False
    ) -> tuple[Features, Reals]:
        """If it `is_whole`, all its products are features, even beyond the most."""
        topology, outlook = self.topology, Outlook(self.estimates)
        counts = counts_of(outlook)
        basis, form = (counts.weights, counts.offsets, counts.curved), first_form(outlook, counts)
        pairs = choose_products(outlook, counts, most)
        if is_whole:
            pairs = np.unique(np.vstack([pairs, np.argwhere(np.triu(form))]), axis=0)
        features = Features(topology, *basis, pairs, may_idle, is_small(topology))
        return features, features.weights(form)

    def _adopt(self, features: Features, first: Reals) -> None:
        self.features, self.critic, self.has_begun = features, Critic(features, first), True
        self.replay = Replay(features)

    def _trace_decay(self, sample: Sample, most: float) -> float | None:
        """A decision is held to account for about as many events as pass while a job stays.

        None while the critic is too new for the actor to move.
        """
        if self.critic.fits < FITS_BEFORE_A_STEP:
            return None
        if not self.features.by_queue:
            return 0.0  # the noise would outweigh what the critic gets wrong
        return min(most, 1 - 1 / (4 + self.estimates.events_in_a_stay(sample)))

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        self.estimates.add(sample)
        metrics: dict[str, float] = {}
        cost = float(sample.totals.cost(self.topology).sum() / sample.totals.time.sum())
        has_run_away = sample.restarts.any() or cost > RETREAT_AT_COST * self.highest_cost > 0
        if not (self.has_begun and has_run_away and self._retreat()):
            self.highest_cost = max(self.highest_cost, cost)
            if self.has_begun:
                metrics = self._improve(sample, rng)
            else:
                self._begin()
        self.iteration += 1
        return metrics | self.estimates.metrics()

    def parameters(self) -> dict[str, Any]:
        features = len(self.features) if self.has_begun else 0
        return {"features": features, **self.estimates.parameters()}

    def state(self) -> dict[str, Any]:
        parts = ("estimates", "features", "critic") if self.has_begun else ("estimates",)
        numbers = {"iteration": self.iteration, "highest_cost": self.highest_cost}
        return {name: getattr(self, name).state() for name in parts} | numbers

    def load_state(self, state: dict[str, Any]) -> None:
        self.estimates.load_state(state["estimates"])
        self.iteration, self.highest_cost = state["iteration"], state.get("highest_cost", 0.0)
        if "features" in state:
            features = Features.from_state(self.topology, state["features"])
            self._adopt(features, state["actor"]["first"])
            self.critic.load_state(state["critic"])

    def start_from(self, state: dict[str, Any]) -> None:
        self.load_state(state)
        self.estimates.weaken()
        self.iteration, self.highest_cost = min(self.iteration, 1), 0.0  # the steps are large again
