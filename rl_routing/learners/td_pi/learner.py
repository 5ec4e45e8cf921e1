"""One iteration of TD PI: sample under the softmax policy, fit the critic, and move the actor."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np

from rl_routing.learners.base import Sampling
from rl_routing.learners.common.actor_critic.aggregates import (
    Allocated,
    distinct_queues,
    input_rates,
)
from rl_routing.learners.common.actor_critic.critic import Critic
from rl_routing.learners.common.actor_critic.feature_sets import feature_set_for, least_features
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.learner import FITS_BEFORE_A_STEP, ActorCritic
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.pools import (
    allocated_servers,
    few_units_unless_allocated,
)
from rl_routing.learners.common.actor_critic.ridge_solver import RidgeSolver
from rl_routing.learners.common.trials import race
from rl_routing.learners.td_pi.actor import BROAD_STATES, Actor, gradient_of, room_for_pairs
from rl_routing.learners.td_pi.allocation import AllocatingPolicy
from rl_routing.learners.td_pi.rollback import Rollback
from rl_routing.network.model import Topology
from rl_routing.policies.base import Policy
from rl_routing.policies.pairs import allocation_rule
from rl_routing.policies.rules.allocation import WEIGHTS
from rl_routing.policies.rules.pair import RulePair
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import NotApplicableError
from rl_routing.support.sections import Count, Fraction, Positive, Section, whole

EPISODES = 16
GROWING_ITERATIONS = 24  # a sample has (iteration + 3) / this of its full length, at most all
RETREAT_AT = 1000  # a backlog this far above an allowance for the network's size has run away
# On a small network, more features than this make G noisy, so samples grow and steps shrink.
QUIET_FEATURES = 800
# On a large network, a sample's length is scaled by the features over this, and at least by a half.
FULL_SAMPLE_AT = 5000
# In the running average of θ, the old average's weight rises to 0.8 over the first 20 iterations.
AVERAGING, AVERAGING_FROM = 0.8, 20
# θ is scaled down while the policy's Gini impurity is below 0.2 / (1 + iteration / 6).
FIRST_IMPURITY, IMPURITY_HALVED_AFTER = 0.2, 6
# Where pools are allocated. The more units, the more events pass before the state is a new one, so
# a sample is as many times as long as there are hundreds of them.
UNITS_A_SAMPLE, MOST_SAMPLES = 100, 4
FIRST_SAMPLE = 4  # times as long: near capacity, rates that are 2% off can cost a fifth more
RACE_SHARE = 0.25  # of the time that is left, at most
FOLLOWING_HALVED_AFTER = 4  # the critic's share in the running average is 1 / (1 + iteration / 4)


class TdPiSettings(Section):
    """The keys of conf/algorithm/td_pi.yaml, which explains them."""

    events_per_iteration: Count
    divergence: Positive
    divergence_halved_after: Count
    trace_decay: Fraction
    most_features: Annotated[int, whole(most=10_000)] | None


class TemporalDifferencePolicyIteration(ActorCritic):
    """The learner `td_pi`."""

    method_version = 4
    needs_to_start = (few_units_unless_allocated,)

    def __init__(self, topology: Topology, settings: TdPiSettings) -> None:
        super().__init__(topology)
        self.settings, self.rollback = settings, Rollback()
        self.feature_set, self.allocated = feature_set_for(topology), allocated_servers(topology)
        self.most_features = most = settings.most_features or self.feature_set.most_features
        if (needed := least_features(topology)) > most:
            queues = distinct_queues(topology).max() + 1
            raise NotApplicableError(
                f"td_pi needs {needed:,} features for this network's {queues:,} distinct queues, "
                f"but algorithm.most_features allows {most:,}, and can be 10,000 at most."
            )

    def _adopt(self, features: Features, first_theta: Reals) -> None:
        super()._adopt(features, first_theta)
        self.actor, self.differences = Actor.starting_at(first_theta), room_for_pairs(features)

    def _begin(self, sample: Sample, rng: np.random.Generator) -> None:
        start, allocated = "", None
        if self.allocated.any():
            network, seed = self.estimates.network(), int(rng.integers(2**62))
            rules = {name: allocation_rule(network, name) for name in WEIGHTS}
            jobs, seconds = sample.events // 2, RACE_SHARE * self.seconds_left
            start, totals = race(network, rules, jobs, self.sampling().restart_at, seed, seconds)
            allocated = Allocated(self.allocated, totals.job_time.sum(axis=0) / totals.time.sum())
        self._adopt(*self.feature_set.build(self.estimates, self.most_features, False, allocated))
        self.actor.start = start

    def exploring_policy(self) -> Policy:
        """The softmax policy. Where pools are allocated, the first sample has random weights.

        So it shows the rate of every activity, and the patience of every queue.
        """
        if self.allocated.any() and not self.has_begun:
            return RulePair(self.estimates.network(), "backpressure", "allocation", at_random=True)
        return super().exploring_policy()

    def _improve(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        actor, critic, settings = self.actor, self.critic, self.settings
        decay, rates = self._trace_decay(sample, settings.trace_decay), input_rates(self.estimates)
        if self.features.allocates.all() and not self.topology.has_routing_choices:
            decay = None  # no decision is left to the softmax
        probed = self.replay.probe(
            sample,
            self.estimates,
            actor.theta,
            critic.weights,
            critic.batch_size,
            with_errors=bool(decay),
            rng=rng,
            ceilings=actor.ceilings,
        )
        if good_actor := self._better_actor(sample):
            self.actor = Actor(**good_actor)
            return critic.update(probed.batch, rates)  # the critic still learns from this sample
        # G uses the critic from before this sample, so that the critic's errors are independent of
        # the sample's noise.
        gradient = None if decay is None else gradient_of(probed, decay, self.differences)
        metrics = critic.update(probed.batch, rates)
        if gradient is not None:
            epsilon = settings.divergence / self._noise
            epsilon /= 1 + self.iteration / settings.divergence_halved_after
            solver = RidgeSolver(self.features, critic.seen, rates, BROAD_STATES)
            metrics["divergence"] = actor.step(gradient, solver, self.estimates.mean_step, epsilon)
            metrics["doubt"] = gradient.gini_impurity
            least_impurity = FIRST_IMPURITY / (1 + self.iteration / IMPURITY_HALVED_AFTER)
            actor.keep_exploring(gradient.gini_impurity, least_impurity)
            actor.ceilings = critic.ceilings()
        if self.features.allocates.any() and critic.fits >= FITS_BEFORE_A_STEP:
            actor.follow(critic.weights, 1 / (1 + self.iteration / FOLLOWING_HALVED_AFTER))
            actor.ceilings = critic.ceilings()
        old_weight = AVERAGING * min(self.iteration / AVERAGING_FROM, 1)
        actor.average = actor.theta + old_weight * (actor.average - actor.theta)
        return metrics

    def _better_actor(self, sample: Sample) -> dict[str, Any] | None:
        """The state of an earlier actor, if this sample shows that the present one is worse."""
        if self.topology.layout.factors.size:
            return None  # samples cover different parts of the day, so their costs differ anyway
        is_worse = self.rollback.check(sample, self.actor.state(), self.actor.has_moved)
        return self.rollback.good_actor if is_worse else None

    def _retreat(self) -> bool:
        if has_moved := self.actor.has_moved:
            self.actor.retreat()
        return has_moved

    @property
    def _noise(self) -> float:
        """How much noisier e makes G than it is with `QUIET_FEATURES`. A large network has no e."""
        return max(len(self.features) / QUIET_FEATURES, 1) if self.features.by_queue else 1

    def sampling(self) -> Sampling:
        """The next sample's size. Early ones are short, as ε limits progress more than noise."""
        share = min((self.iteration + 3) / GROWING_ITERATIONS, 1)
        if (self.features.allocates if self.has_begun else self.allocated).any():
            share = max(share, 0.5) if self.has_begun else FIRST_SAMPLE
            share *= np.clip(self.topology.units.sum() / UNITS_A_SAMPLE, 1, MOST_SAMPLES)
        elif self.has_begun and self.features.by_queue:
            share *= self._noise**0.75
        elif self.has_begun:
            share *= max(len(self.features) / FULL_SAMPLE_AT, 0.5)
        events = max(round(self.settings.events_per_iteration * share), 1)
        room = 10 * self.topology.n_buffers + 2 * int(self.topology.units.sum())
        return Sampling(events, EPISODES, restart_at=RETREAT_AT + room)

    def _policy(self, greedy: bool) -> Policy:
        if self.features.allocates.any():
            return AllocatingPolicy(self.features, self.actor, self.estimates, greedy)
        theta = self.actor.average if greedy else self.actor.theta
        return QuadraticPolicy(self.features, theta, self.estimates, greedy, self.actor.ceilings)

    def state(self) -> dict[str, Any]:
        """The shared parts, the actor and the rollback's record."""
        if not self.has_begun:
            return super().state()
        return super().state() | {"actor": self.actor.state(), "rollback": asdict(self.rollback)}

    def load_state(self, state: dict[str, Any]) -> None:
        """Restore all of `state`."""
        super().load_state(state)
        if "features" in state:
            self.actor, self.rollback = Actor(**state["actor"]), Rollback(**state["rollback"])

    def start_from(self, state: dict[str, Any]) -> None:
        """Take another run's θ as the first, with a new critic and no ceilings."""
        super().start_from(state)
        self.rollback = Rollback()
        if self.has_begun:
            self.actor.first, self.actor.ceilings = self.actor.theta, None
            self.critic = Critic(self.features, self.actor.first)
