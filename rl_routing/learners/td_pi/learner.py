"""One iteration: sample under the soft policy, update the critic, and take one actor step."""

from typing import Annotated, Any

import numpy as np

from rl_routing.learners.advantages import estimate_advantages, policy_as_run
from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.choices import softmax
from rl_routing.learners.rate_estimates import RateEstimates
from rl_routing.learners.td_pi.actor import Actor, workload_start
from rl_routing.learners.td_pi.critic import Critic
from rl_routing.learners.td_pi.features import Features
from rl_routing.learners.td_pi.policy import QuadraticPolicy
from rl_routing.learners.visits import Visits, visits_in_parts
from rl_routing.network import needs
from rl_routing.network.model import Topology
from rl_routing.policies.backpressure import BackPressure
from rl_routing.policies.base import Policy
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.sections import Count, Fraction, Positive, Section, whole

EPISODES = 16
GROWING_ITERATIONS = 30
BROAD_STATES = 4000
FIT_STATES = 5000
UNDO_AT = 1000  # jobs


class TdPiSettings(Section):
    events_per_iteration: Count
    divergence: Positive
    divergence_halved_after: Count
    trace_decay: Fraction
    most_features: Annotated[int, whole(most=10_000)]


class TemporalDifferencePolicyIteration(Learner):
    needs = (needs.classic,)

    def __init__(self, topology: Topology, settings: TdPiSettings) -> None:
        self.topology, self.settings = topology, settings
        self.features = Features(topology, settings.most_features)
        self.actor, self.critic = Actor(self.features), Critic(self.features)
        self.estimates = RateEstimates(topology)
        self.iteration, self.mean_step, self.average_cost = 0, 1.0, 0.0

    @property
    def rates(self) -> Reals:
        """In events per mean step of the first sample, so nothing depends on the unit of time."""
        return self.estimates.network().move_rates * self.mean_step

    def _policy(self, greedy: bool) -> Policy:
        if self.iteration == 0:
            return BackPressure(self.estimates.network())
        return QuadraticPolicy(self.features, self.actor.theta, self.rates, greedy)

    def policy(self) -> Policy:
        return self._policy(greedy=True)

    def exploring_policy(self) -> Policy:
        return self._policy(greedy=False)

    def sampling(self) -> Sampling:
        # Early steps are limited by the KL divergence, not by noise, so they need few events.
        share = min((self.iteration + 2) / GROWING_ITERATIONS, 1)
        events = max(round(self.settings.events_per_iteration * share), 1)
        return Sampling(events, EPISODES, UNDO_AT + 10 * self.topology.n_buffers)

    def _start(self, sample: Sample, rng: np.random.Generator) -> None:
        """The first sample is under back-pressure, which is stable without knowing the rates."""
        topology = self.topology
        self.mean_step = float(sample.durations.mean())
        theta = workload_start(self.features, self.rates[topology.n_routes :])
        self.actor.theta = self.actor.previous_theta = theta
        jobs = rng.choice(sample.weighted_jobs(np.ones(topology.n_buffers)).ravel(), BROAD_STATES)
        shares = rng.dirichlet(np.full(topology.n_buffers, 0.5), BROAD_STATES)
        broad = np.ascontiguousarray(rng.multinomial(2 * jobs.astype(np.int64) + 2, shares))
        uniform = softmax(topology, broad, np.zeros((BROAD_STATES, topology.n_choices)))
        self.critic.set_broad_states(broad, uniform * self.rates)
        self.actor.broad = self.actor.fisher_matrix(broad, uniform, self.rates, rng)

    def _update_critic(self, visits: Visits, policy: Reals, rng: np.random.Generator) -> Integers:
        """Returns the states that it was fitted on."""
        rates = self.rates
        changes = self.features.changes(visits.states, self.critic.weights)
        found, self.average_cost = estimate_advantages(visits, rates, policy, changes, 0.0, 0.0)
        drawn = rng.choice(len(visits.states), FIT_STATES, p=found.time / found.time.sum())
        self.critic.update(visits.states[drawn], found.shares(self.topology)[drawn] * rates)
        return visits.states[drawn]

    def _improve(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        rates, gradient, time, fit_states = self.rates, np.zeros(len(self.features)), 0.0, None
        for visits in visits_in_parts(sample):
            own_policy = self.actor.probabilities(visits.states, rates)
            policy = policy_as_run(visits, own_policy, self.estimates.network())
            if fit_states is None:
                fit_states = self._update_critic(visits, policy, rng)
            changes = self.features.changes(visits.states, self.critic.weights)
            found, self.average_cost = estimate_advantages(
                visits, rates, policy, changes, self.average_cost, self.settings.trace_decay
            )
            excess = found.excess(self.topology) * visits.own_choice[:, None]
            gradient += self.features.combine(visits.states, excess * rates, summed=True)
            time += found.time.sum()
        assert fit_states is not None
        wanted = self.settings.divergence / (
            1 + self.iteration / self.settings.divergence_halved_after
        )
        divergence = self.actor.step(gradient / time, fit_states, rates, wanted, rng)
        return {"divergence": divergence, "average_cost": self.average_cost}

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        self.estimates.add(sample)
        metrics: dict[str, float] = {}
        if self.iteration == 0:
            self._start(sample, rng)
        elif sample.restarts.any() and not np.array_equal(
            self.actor.theta, self.actor.previous_theta
        ):
            self.actor.undo()
        else:
            metrics = self._improve(sample, rng)
        self.iteration += 1
        return metrics | self.estimates.metrics()

    def parameters(self) -> dict[str, Any]:
        return {"features": len(self.features), **self.estimates.parameters()}

    def state(self) -> dict[str, Any]:
        parts = {name: getattr(self, name).state() for name in ("actor", "critic", "estimates")}
        return parts | {
            key: getattr(self, key) for key in ("iteration", "mean_step", "average_cost")
        }

    def load_state(self, state: dict[str, Any]) -> None:
        for name in ("actor", "critic", "estimates"):
            getattr(self, name).load_state(state[name])
        for key in ("iteration", "mean_step", "average_cost"):
            setattr(self, key, state[key])

    def start_from(self, state: dict[str, Any]) -> None:
        self.load_state(state)
        self.estimates.weaken()
        self.iteration = min(self.iteration, 1)  # the steps are large again
