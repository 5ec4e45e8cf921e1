"""The steps of an iteration that TD PI and PPO share.

The first sample is drawn under back-pressure, which is stable without knowing the rates. It fixes
the features and the first actor. Each later one is drawn under the actor. It improves the critic
and the actor, unless its backlog or its cost ran away, in which case the actor retreats.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from rl_routing.learners.base import Learner
from rl_routing.learners.common.actor_critic.critic import Critic
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.replay import Replay
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import IN_ACTOR_CRITIC
from rl_routing.policies.backpressure import Fallback
from rl_routing.policies.base import Policy
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Reals

FITS_BEFORE_A_STEP = 3  # of the critic, before the actor first moves
RETREAT_AT_COST = 2  # times the highest cost of any earlier sample


class ActorCritic(Learner):
    """A learner with the shared features and critic. A subclass adds the actor."""

    supports = IN_ACTOR_CRITIC

    def __init__(self, topology: Topology) -> None:
        self.topology, self.estimates = topology, RateEstimates(topology)
        self.iteration, self.highest_cost, self.has_begun = 0, 0.0, False

    @abstractmethod
    def _begin(self, sample: Sample, rng: np.random.Generator) -> None:
        """Choose the features and the first actor, and `_adopt` them."""

    @abstractmethod
    def _improve(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        """Update the actor and the critic, and return metrics."""

    @abstractmethod
    def _retreat(self) -> bool:
        """Take back the actor's last step and more. Returns False if there was no step."""

    @abstractmethod
    def _policy(self, greedy: bool) -> Policy:
        """The actor's policy."""

    def policy(self) -> Policy:
        """The policy that is scored, which takes each decision's likeliest choice."""
        return self._policy(greedy=True) if self.has_begun else Fallback(self.estimates.network())

    def exploring_policy(self) -> Policy:
        """The softmax policy, under which the samples are drawn."""
        return self._policy(greedy=False) if self.has_begun else self.policy()

    def _adopt(self, features: Features, first_theta: Reals) -> None:
        self.features, self.critic = features, Critic(features, first_theta)
        self.replay, self.has_begun = Replay(features), True

    def _trace_decay(self, sample: Sample, most: float) -> float | None:
        """The factor that discounts e with each event, or None while the critic is too new to use.

        e covers about as many events as pass during a job's stay, or fewer if the factor would be
        above `most`. A factor of 0 leaves e out.
        """
        if self.critic.fits < FITS_BEFORE_A_STEP:
            return None
        if not self.features.by_queue:
            return 0.0  # on a large network, the noise of e outweighs the critic's error
        return min(most, 1 - 1 / (4 + self.estimates.events_in_a_stay(sample)))

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        """Add the sample to the rate estimates, and then begin, improve or retreat."""
        self.estimates.add(sample.totals)
        metrics: dict[str, float] = {}
        cost = float(sample.totals.cost_of_jobs(self.topology).sum() / sample.totals.time.sum())
        has_run_away = sample.restarts.any() or cost > RETREAT_AT_COST * self.highest_cost > 0
        has_retreated = self.has_begun and has_run_away and self._retreat()
        if not has_retreated:
            self.highest_cost = max(self.highest_cost, cost)
            if self.has_begun:
                metrics = self._improve(sample, rng)
            else:
                self._begin(sample, rng)
        self.iteration += 1
        return metrics | self.estimates.metrics()

    def parameters(self) -> dict[str, Any]:
        """The number of features, and the estimated rates."""
        features = len(self.features) if self.has_begun else 0
        return {"features": features, **self.estimates.parameters()}

    def state(self) -> dict[str, Any]:
        """The shared parts. A subclass adds `actor`, with its first θ under `first`."""
        parts = ("estimates", "features", "critic") if self.has_begun else ("estimates",)
        numbers = {"iteration": self.iteration, "highest_cost": self.highest_cost}
        return {name: getattr(self, name).state() for name in parts} | numbers

    def load_state(self, state: dict[str, Any]) -> None:
        """Restore the shared parts."""
        self.estimates.load_state(state["estimates"])
        self.iteration, self.highest_cost = state["iteration"], state["highest_cost"]
        if "features" in state:
            features = Features.from_state(self.topology, state["features"])
            self._adopt(features, state["actor"]["first"])
            self.critic.load_state(state["critic"])

    def start_from(self, state: dict[str, Any]) -> None:
        """Keep another run's policy, with its rates as a guess, and take large steps again."""
        self.load_state(state)
        self.estimates.weaken()
        self.iteration, self.highest_cost = min(self.iteration, 1), 0.0
