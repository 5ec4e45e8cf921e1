"""One iteration: sample under the soft policy, take one actor step, and update the critic."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np

from rl_routing.learners.base import Sampling
from rl_routing.learners.common.actor_critic.aggregates import distinct_queues
from rl_routing.learners.common.actor_critic.critic import Critic
from rl_routing.learners.common.actor_critic.feature_sets import MOST_ON_LARGE
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.learner import FEATURES_A_QUEUE, ActorCritic
from rl_routing.learners.common.actor_critic.neighbours import may_idle
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.ridge_solver import Scaling
from rl_routing.learners.common.actor_critic.visits import input_flows
from rl_routing.learners.td_pi import actor, released
from rl_routing.learners.td_pi.gradient import gradient_of, room_for_pairs
from rl_routing.learners.td_pi.rollback import Rollback
from rl_routing.network.model import Topology
from rl_routing.policies.backpressure import Fallback
from rl_routing.policies.base import Policy
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import NotApplicableError
from rl_routing.support.sections import Count, Fraction, Positive, Section, whole

EPISODES = 16
GROWING_ITERATIONS = 24
RETREAT_AT = 1000  # jobs
# The path's noise grows with the features. Beyond these, samples grow and steps shrink.
QUIET_FEATURES = 800
FEATURES_A_SAMPLE_ON_LARGE = 5000
KEEP_OF_AVERAGE, KEPT_FROM = 0.8, 20  # iterations
FIRST_DOUBT, DOUBT_HALVED_AFTER = 0.2, 6


class TdPiSettings(Section):
    events_per_iteration: Count
    divergence: Positive
    divergence_halved_after: Count
    trace_decay: Fraction
    most_features: Annotated[int, whole(most=10_000)] | None


class TemporalDifferencePolicyIteration(ActorCritic):
    method_version = 4

    def __init__(self, topology: Topology, settings: TdPiSettings) -> None:
        queues, most = distinct_queues(topology).max() + 1, settings.most_features or MOST_ON_LARGE
        if (needed := FEATURES_A_QUEUE * queues) > most:
            raise NotApplicableError(
                f"td_pi needs {needed:,} features for this network's {queues:,} distinct queues, "
                f"but algorithm.most_features allows {most:,}, and can be 10,000 at most."
            )
        super().__init__(topology)
        self.settings, self.rollback = settings, Rollback()

    def _adopt(self, features: Features, first: Reals) -> None:
        super()._adopt(features, first)
        self.actor, self.differences = actor.Actor(first), room_for_pairs(features)

    def _begin(self) -> None:
        self._adopt(*self._first_potential(self.settings.most_features, may_idle(self.topology)))

    def policy(self) -> Policy:
        if self.iteration == 0:
            return Fallback(self.estimates.network())
        own = self.actor
        return QuadraticPolicy(self.features, own.average, self.estimates, True, own.ceilings)

    def exploring_policy(self) -> Policy:
        if self.iteration == 0:
            return self.policy()
        own = self.actor
        return QuadraticPolicy(self.features, own.theta, self.estimates, False, own.ceilings)

    @property
    def _noise(self) -> float:
        return max(len(self.features) / QUIET_FEATURES, 1) if self.features.by_queue else 1

    def sampling(self) -> Sampling:
        # Early steps are limited by the KL divergence, not by noise, so they need few events.
        share = min((self.iteration + 3) / GROWING_ITERATIONS, 1)
        if self.iteration and self.features.by_queue:
            share *= self._noise**0.75
        elif self.iteration:
            share *= max(len(self.features) / FEATURES_A_SAMPLE_ON_LARGE, 0.5)
        events = max(round(self.settings.events_per_iteration * share), 1)
        room = 10 * self.topology.n_buffers + 2 * int(self.topology.units.sum())
        return Sampling(events, EPISODES, RETREAT_AT + room)

    def _better_actor(self, sample: Sample) -> dict[str, Any] | None:
        """The state of an earlier actor, if this sample shows that the present one is worse."""
        if self.topology.varying_streams:
            return None  # two samples cover different parts of a profile
        own = self.actor
        is_worse = self.rollback.check(sample, own.state(), own.has_moved)
        return self.rollback.good_actor if is_worse else None

    def _improve(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        own, critic, flows = self.actor, self.critic, input_flows(self.estimates)
        decay = self._trace_decay(sample, self.settings.trace_decay)
        probed = self.replay.probe(
            sample,
            self.estimates,
            own.theta,
            critic.weights,
            critic.batch_size,
            bool(decay),
            rng,
            own.ceilings,
        )
        if good_actor := self._better_actor(sample):
            self.actor = actor.Actor.from_state(good_actor)
            return critic.update(probed.batch, flows)  # so that it learns what went wrong
        gradient = None if decay is None else gradient_of(probed, decay, self.differences)
        metrics = critic.update(probed.batch, flows)
        if gradient is not None:
            wanted = self.settings.divergence / self._noise
            wanted /= 1 + self.iteration / self.settings.divergence_halved_after
            scaling = Scaling(self.features, critic.seen, flows, actor.BROAD)
            metrics["divergence"] = own.step(gradient, scaling, self.estimates.mean_step, wanted)
            metrics["doubt"] = gradient.doubt
            own.keep_exploring(
                gradient.doubt, FIRST_DOUBT / (1 + self.iteration / DOUBT_HALVED_AFTER)
            )
            own.ceilings = critic.ceilings()
        keep = KEEP_OF_AVERAGE * min(self.iteration / KEPT_FROM, 1)
        own.average = own.theta + keep * (own.average - own.theta)
        return metrics

    def _retreat(self) -> bool:
        if has_moved := self.actor.has_moved:
            self.actor.retreat()
        return has_moved

    def state(self) -> dict[str, Any]:
        if not self.has_begun:
            return super().state()
        return super().state() | {"actor": self.actor.state(), "rollback": asdict(self.rollback)}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self.rollback = Rollback(**state.get("rollback", {}))
        if "features" in state:
            self.actor = actor.Actor.from_state(state["actor"])
        elif self.iteration:
            self._adopt(*released.converted(state, self.estimates))

    def start_from(self, state: dict[str, Any]) -> None:
        super().start_from(state)
        self.rollback = Rollback()
        if self.has_begun:
            self.critic, self.actor.ceilings = Critic(self.features, self.actor.theta), None
