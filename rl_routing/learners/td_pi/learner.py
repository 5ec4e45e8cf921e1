"""One iteration: sample under the soft policy, take one actor step, and update the critic."""

from typing import Annotated, Any

import numpy as np

from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.rate_estimates import RateEstimates
from rl_routing.learners.td_pi import actor, released
from rl_routing.learners.td_pi.counts import counts_of, distinct_queues, is_small
from rl_routing.learners.td_pi.critic import Critic
from rl_routing.learners.td_pi.features import Features
from rl_routing.learners.td_pi.neighbours import may_idle
from rl_routing.learners.td_pi.policy import QuadraticPolicy
from rl_routing.learners.td_pi.products import MOST_ON_LARGE, choose_products
from rl_routing.learners.td_pi.replay import Replay
from rl_routing.learners.td_pi.scaling import Scaling
from rl_routing.learners.td_pi.start import first_form
from rl_routing.learners.td_pi.workload import Outlook, input_flows
from rl_routing.network.model import Topology
from rl_routing.policies.backpressure import BackPressure
from rl_routing.policies.base import Policy
from rl_routing.simulation.sample import Sample
from rl_routing.support.errors import NotApplicableError
from rl_routing.support.sections import Count, Fraction, Positive, Section, whole

EPISODES = 16
GROWING_ITERATIONS = 24
FITS_BEFORE_A_STEP = 3
RETREAT_AT, RETREAT_AT_COST = 1000, 2  # jobs, and times the highest cost so far
FEATURES_A_QUEUE = 4  # at least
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


class TemporalDifferencePolicyIteration(Learner):
    method_version = 3

    def __init__(self, topology: Topology, settings: TdPiSettings) -> None:
        queues, most = distinct_queues(topology).max() + 1, settings.most_features or MOST_ON_LARGE
        if (needed := FEATURES_A_QUEUE * queues) > most:
            raise NotApplicableError(
                f"td_pi needs {needed:,} features for this network's {queues:,} distinct queues, "
                f"but algorithm.most_features allows {most:,}, and can be 10,000 at most."
            )
        self.topology, self.settings = topology, settings
        self.estimates, self.iteration, self.highest_cost = RateEstimates(topology), 0, 0.0

    def _adopt(self, features: Features, own: actor.Actor) -> None:
        self.features, self.actor, self.critic = features, own, Critic(features, own.first)
        self.replay = Replay(features)

    def policy(self) -> Policy:
        if self.iteration == 0:
            return BackPressure(self.estimates.network())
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

    def _start(self) -> None:
        """The first sample is under back-pressure, which is stable without knowing the rates."""
        topology, outlook = self.topology, Outlook(self.estimates)
        counts = counts_of(outlook)
        pairs = choose_products(outlook, counts, self.settings.most_features)
        basis = counts.weights, counts.offsets, counts.curved
        features = Features(topology, *basis, pairs, may_idle(topology), is_small(topology))
        self._adopt(features, actor.Actor(features.weights(first_form(outlook, counts))))

    def _trace_decay(self, sample: Sample) -> float:
        """A decision is held to account for about as many events as pass while a job stays."""
        if not self.features.by_queue:
            return 0.0  # the noise would outweigh what the critic gets wrong
        stay = self.estimates.events_in_a_stay(sample)
        return min(self.settings.trace_decay, 1 - 1 / (4 + stay))

    def _improve(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        own, critic, flows = self.actor, self.critic, input_flows(self.estimates)
        decay = self._trace_decay(sample) if critic.fits >= FITS_BEFORE_A_STEP else None
        batch, gradient = self.replay.run(
            sample,
            self.estimates,
            own.theta,
            critic.weights,
            critic.batch_size,
            decay,
            rng,
            own.ceilings,
        )
        metrics = critic.update(batch, flows)
        if gradient is not None:
            wanted = self.settings.divergence / self._noise
            wanted /= 1 + self.iteration / self.settings.divergence_halved_after
            scaling = Scaling(self.features, critic.seen, flows, actor.BROAD)
            metrics["divergence"] = own.step(gradient, scaling, self.estimates.mean_step, wanted)
            metrics["doubt"] = gradient.doubt
            own.keep_exploring(
                gradient.doubt, FIRST_DOUBT / (1 + self.iteration / DOUBT_HALVED_AFTER)
            )
            own.set_ceilings(critic.longest_queues())
        keep = KEEP_OF_AVERAGE * min(self.iteration / KEPT_FROM, 1)
        own.average = own.theta + keep * (own.average - own.theta)
        return metrics

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        self.estimates.add(sample)
        metrics: dict[str, float] = {}
        cost = float(sample.totals.cost(self.topology).sum() / sample.totals.time.sum())
        has_run_away = sample.restarts.any() or cost > RETREAT_AT_COST * self.highest_cost
        if self.iteration and has_run_away and self.actor.has_moved:
            self.actor.retreat()
        else:
            self.highest_cost = max(self.highest_cost, cost)
            if self.iteration:
                metrics = self._improve(sample, rng)
            else:
                self._start()
        self.iteration += 1
        return metrics | self.estimates.metrics()

    def parameters(self) -> dict[str, Any]:
        features = len(self.features) if self.iteration else 0
        return {"features": features, **self.estimates.parameters()}

    def state(self) -> dict[str, Any]:
        parts = ("estimates", "features", "actor", "critic") if self.iteration else ("estimates",)
        numbers = {"iteration": self.iteration, "highest_cost": self.highest_cost}
        return {name: getattr(self, name).state() for name in parts} | numbers

    def load_state(self, state: dict[str, Any]) -> None:
        self.estimates.load_state(state["estimates"])
        self.iteration, self.highest_cost = state["iteration"], state.get("highest_cost", 0.0)
        if "features" in state:
            features = Features.from_state(self.topology, state["features"])
            self._adopt(features, actor.Actor.from_state(state["actor"]))
            self.critic.load_state(state["critic"])
        elif self.iteration:
            features, theta = released.converted(state, self.estimates)
            self._adopt(features, actor.Actor(theta))

    def start_from(self, state: dict[str, Any]) -> None:
        self.load_state(state)
        self.estimates.weaken()
        self.highest_cost = 0.0
        self.iteration = min(self.iteration, 1)  # the steps are large again
        if self.iteration:
            self.critic, self.actor.ceilings = Critic(self.features, self.actor.theta), None
