"""One iteration of PPO: sample, take Adam steps on the clipped objective, and fit the critic."""

import copy
from typing import Annotated, Any

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.learners.base import Sampling
from rl_routing.learners.common import neural
from rl_routing.learners.common.actor_critic.aggregates import input_rates
from rl_routing.learners.common.actor_critic.critic import Critic
from rl_routing.learners.common.actor_critic.feature_sets import feature_set_for, least_features
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.learner import ActorCritic
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.pools import few_preemptive_units
from rl_routing.learners.common.neural_needs import few_choices
from rl_routing.learners.common.neural_policy import Scorer
from rl_routing.learners.ppo.batch import (
    DecisionBatch,
    advantage_table,
    draw_batch,
    entropy,
    shifts_in,
)
from rl_routing.learners.ppo.policy import ARCHITECTURES, LAST_LAYER, ShiftedPolicy
from rl_routing.network.model import Topology
from rl_routing.policies.base import Policy
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.sections import Count, Fraction, Positive, Section, whole

MOST_EVENTS, MOST_ENTRIES = 150_000, 15_000_000  # of a sample; its entries are events × choices
FIRST_SAMPLE = 5  # times as long as the others, so that the episodes settle
EPISODES_ON_CPU, EPISODES_ON_GPU, LEAST_STEPS = 256, 2048, 350
FEATURES_BY_QUEUE = 600  # fewer than TD PI's, since only the critic needs them


def clipped_cost(log_ratio: Tensor, advantages: Tensor, clip: float) -> Tensor:
    """PPO's pessimistic bound, summed over each decision's choices, as a cost to be lowered."""
    ratio = log_ratio.clamp(max=10).exp()
    clipped = ratio.clamp(1 - clip, 1 + clip)
    return torch.maximum(ratio * advantages, clipped * advantages).sum(dim=1).mean()


def log_ratios(change: Tensor, old_probabilities: Tensor) -> Tensor:
    """log ρ, once the scores have changed by so much."""
    return -change - (old_probabilities.log() - change).logsumexp(dim=1, keepdim=True)


def critic_features(estimates: RateEstimates) -> tuple[Features, Reals]:
    """The critic's features, and θ. They hold all of θ, since a part of it can be unstable."""
    feature_set = feature_set_for(estimates.topology)
    most = FEATURES_BY_QUEUE if feature_set.by_queue else feature_set.most_features
    most = max(most, least_features(estimates.topology))
    return feature_set.build(estimates, most, whole_potential=True)


class PpoSettings(Section):
    """The keys of conf/algorithm/ppo.yaml, which explains them."""

    events_per_iteration: Count | None
    restart_at: Annotated[int, whole(least=2)]
    trace_decay: Fraction
    clip: Fraction
    hidden: Annotated[int, whole(most=4096)]
    steps: Count
    batch_size: Count
    learning_rate: Positive
    learning_rate_halved_after: Count


class ProximalPolicyOptimisation(ActorCritic):
    """The learner `ppo`."""

    method_version = 3
    needs_to_start = (few_choices, few_preemptive_units)

    def __init__(self, topology: Topology, seed: int, device: str, settings: PpoSettings) -> None:
        super().__init__(topology)
        self.seed, self.device, self.settings = seed, device, settings
        # The first optimiser imports much of PyTorch, which must not count as learning.
        neural.adam(nn.ParameterList([torch.zeros(1)]), "cpu")
        self.previous: dict[str, np.ndarray] | None = None  # the weights before the last step
        self.ceilings: Integers | None = None

    def _build_model(self, architecture: str, usual_jobs: float = 0.0) -> None:
        self.architecture, sizes = architecture, (self.topology, self.settings.hidden, usual_jobs)
        self.model: nn.Module = neural.seeded(
            lambda: ARCHITECTURES[architecture](*sizes), self.seed, self.device
        )
        self.optimiser = neural.adam(self.model, self.device)

    def _adopt(self, features: Features, first_theta: Reals) -> None:
        super()._adopt(features, first_theta)
        self.first, self.potential = first_theta, features.without_unused(first_theta)

    def _begin(self, sample: Sample, rng: np.random.Generator) -> None:
        self._adopt(*critic_features(self.estimates))
        self._build_model("residual", self.estimates.mean_jobs)

    def _improve(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        critic, settings = self.critic, self.settings
        decay = self._trace_decay(sample, settings.trace_decay)
        rows, shifts = shifts_in(sample, self.scorer())
        probed = self.replay.probe(
            sample,
            self.estimates,
            self.first,
            critic.weights,
            critic.batch_size,
            with_errors=bool(decay),
            rng=rng,
            ceilings=self.ceilings,
            shifts=shifts,
        )
        metrics = {"distinct_states": float(len(rows))}
        if decay is not None:
            table = advantage_table(probed, decay, sample.events)
            metrics["entropy"] = entropy(table)
            size = settings.steps * settings.batch_size
            if batch := draw_batch(self.topology, table, rows, shifts, size, rng):
                metrics |= self._optimise(batch)
        metrics |= critic.update(probed.batch, input_rates(self.estimates))
        self.ceilings = None if decay is None else critic.ceilings()
        return metrics

    def _optimise(self, batch: DecisionBatch) -> dict[str, float]:
        settings, total = self.settings, torch.zeros((), device=self.device)
        rate = settings.learning_rate / (1 + self.iteration / settings.learning_rate_halved_after)
        rows = np.arange(len(batch.inputs)).reshape(settings.steps, -1)
        self.previous = neural.weights_of(self.model)
        for step, minibatch in enumerate(neural.minibatches(batch, rows, self.device)):
            inputs, choices, old_shifts, old_probabilities, advantages = minibatch
            is_choice = choices < self.topology.n_choices
            change = self.model(inputs).gather(1, choices.long()) * is_choice - old_shifts
            loss = clipped_cost(log_ratios(change, old_probabilities), advantages, settings.clip)
            neural.descend(self.optimiser, loss, rate * (1 - step / settings.steps))
            total += loss.detach()
        return {"policy_loss": total.item() / settings.steps}

    def _retreat(self) -> bool:
        if self.previous is None:
            return False
        halved = {name: self.previous[name] / 2 for name in LAST_LAYER}  # and so are the shifts
        neural.load_weights(self.model, self.previous | halved)
        self.previous = None
        return True

    def sampling(self) -> Sampling:
        """The next sample: many episodes, so that the network scores their states in batches."""
        topology, settings = self.topology, self.settings
        events = min(MOST_EVENTS, MOST_ENTRIES // topology.n_choices + 1)
        events = settings.events_per_iteration or events
        most = EPISODES_ON_CPU if self.device == "cpu" else EPISODES_ON_GPU
        return Sampling(
            events=events * (1 if self.iteration else FIRST_SAMPLE),
            episodes=min(most, events // LEAST_STEPS + 1),
            restart_at=settings.restart_at + 2 * (topology.n_buffers + int(topology.units.sum())),
        )

    def scorer(self) -> Scorer:
        """A copy of the policy network, as a function of states."""
        return Scorer(self.topology, copy.deepcopy(self.model), self.device)

    def _policy(self, greedy: bool) -> Policy:
        greedy = greedy and self.iteration > 0  # a network that has seen no sample prefers nothing
        own = QuadraticPolicy(*self.potential, self.estimates, greedy, self.ceilings)
        return ShiftedPolicy(own, self.scorer(), self.critic.states())

    def state(self) -> dict[str, Any]:
        """The shared parts, and the network with its optimiser."""
        if not self.has_begun:
            return super().state()
        own = {key: getattr(self, key) for key in ("first", "architecture", "previous", "ceilings")}
        return super().state() | {"actor": neural.training_state(self.model, self.optimiser) | own}

    def load_state(self, state: dict[str, Any]) -> None:
        """Restore all of `state`."""
        super().load_state(state)
        if "features" in state:
            actor = state["actor"]
            self.previous, self.ceilings = actor["previous"], actor["ceilings"]
            self._build_model(actor["architecture"])
            neural.load_training_state(self.model, self.optimiser, actor)

    def start_from(self, state: dict[str, Any]) -> None:
        """Keep another run's network, with a new critic and no ceilings."""
        super().start_from(state)
        self.previous = self.ceilings = None
        if self.has_begun:
            self.critic = Critic(self.features, self.first)
