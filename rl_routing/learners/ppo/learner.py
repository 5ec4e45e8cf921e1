"""One iteration: sample, estimate advantages, and take Adam steps on the clipped objective."""

from functools import partial
from typing import Annotated, Any

import numpy as np
import torch
from torch import Tensor

from rl_routing.learners import neural
from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.choices import epsilon_greedy
from rl_routing.learners.devices import resolve_device
from rl_routing.learners.ppo.batch import Batch, training_batch
from rl_routing.learners.ppo.networks import ActorCritic
from rl_routing.learners.rate_estimates import RateEstimates
from rl_routing.network import needs
from rl_routing.network.model import Topology
from rl_routing.policies.function import FunctionPolicy
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.sections import Count, Fraction, Positive, Section, whole

EPISODES = 128
ENTRIES_PER_SAMPLE = 6_000_000  # events × choices
EXPLORING_BATCH, GREEDY_BATCH, TRAINING_BATCH = 128, 48, 4096


def _likeliest(topology: Topology, log_policy: neural.Scorer, states: Integers) -> Reals:
    return epsilon_greedy(topology, states, -log_policy(states))


def _probabilities(log_policy: neural.Scorer, states: Integers) -> Reals:
    return np.exp(log_policy(states))


def clipped_cost(log_policy: Tensor, old_log_policy: Tensor, excess: Tensor, clip: float) -> Tensor:
    """PPO's pessimistic bound, for every choice of every decision, as a cost to be lowered."""
    ratio = (log_policy - old_log_policy).clamp(max=10).exp()
    return torch.maximum(ratio * excess, ratio.clamp(1 - clip, 1 + clip) * excess).sum(dim=1).mean()


class PpoSettings(Section):
    events_per_iteration: Count | None
    restart_at: Annotated[int, whole(least=2)]
    trace_decay: Fraction
    clip: Fraction
    hidden: Annotated[int, whole(most=4096)]
    steps: Count
    batch_size: Count
    learning_rate: Positive
    learning_rate_halved_after: Count


class ProximalPolicyOptimisation(Learner):
    needs = (needs.classic,)

    def __init__(self, topology: Topology, seed: int, device: str, settings: PpoSettings) -> None:
        self.topology, self.device, self.settings = topology, resolve_device(device), settings
        events = settings.events_per_iteration or ENTRIES_PER_SAMPLE // topology.n_choices
        restart_at = settings.restart_at + 2 * topology.n_buffers
        self._sampling = Sampling(events, min(EPISODES, events // 1000 + 1), restart_at)
        self.model = neural.seeded(
            lambda: ActorCritic(topology, settings.hidden), seed, self.device
        )
        self.optimiser = neural.adam(self.model, self.device)
        self.estimates = RateEstimates(topology)
        self.iteration, self.mean_step = 0, 0.0

    def policy(self) -> FunctionPolicy:
        """The most likely choice of each decision; before learning, none is preferred."""
        if self.iteration == 0:
            return self.exploring_policy()
        score = neural.frozen_scorer(self.model.policy, self.device, GREEDY_BATCH)
        weights = partial(_likeliest, self.topology, score)
        return FunctionPolicy(self.topology, weights, may_idle=False, pure=True)

    def exploring_policy(self) -> FunctionPolicy:
        score = neural.frozen_scorer(self.model.policy, self.device, EXPLORING_BATCH)
        weights = partial(_probabilities, score)
        return FunctionPolicy(self.topology, weights, may_idle=False, pure=True)

    def sampling(self) -> Sampling:
        return self._sampling

    def _optimise(self, batch: Batch, rng: np.random.Generator) -> dict[str, float]:
        settings = self.settings
        # Drawing by the square root shows rare states more often; the weights undo the bias.
        chance = np.sqrt(batch.time) / np.sqrt(batch.time).sum()
        excess = batch.excess / (chance[:, None] * (np.abs(batch.excess).sum() + 1e-30))
        weight = batch.time / (2 + batch.states.sum(axis=1)) ** 2
        weight /= chance * batch.time.sum()
        columns = [
            batch.states,
            batch.log_policy,
            excess,
            batch.value_target[:, None],
            weight[:, None],
        ]
        drawn = rng.choice(len(chance), (settings.steps, settings.batch_size), p=chance)
        totals = torch.zeros(2, device=self.device)
        for step, minibatch in enumerate(neural.minibatches(columns, drawn, self.device)):
            states, old_log_policy, cost, target, importance = minibatch
            policy_loss = clipped_cost(
                self.model.policy(states), old_log_policy, cost, settings.clip
            )
            squared_error = (
                importance[:, 0] * (self.model.value(states) - target[:, 0]) ** 2
            ).mean()
            # With the root, Adam sees gradients of one size while the error shrinks.
            losses = torch.stack([policy_loss, (squared_error + 1e-12).sqrt()])
            rate = settings.learning_rate / (
                1 + self.iteration / settings.learning_rate_halved_after
            )
            neural.descend(self.optimiser, losses.sum(), rate * (1 - step / settings.steps))
            totals += losses.detach()
        return dict(zip(["policy_loss", "value_error"], (totals / settings.steps).cpu().tolist()))

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        self.estimates.add(sample)
        self.mean_step = self.mean_step or float(sample.durations.mean())
        estimated = self.estimates.network()
        batch, average_cost = training_batch(
            sample,
            estimated,
            estimated.move_rates * self.mean_step,
            neural.frozen_scorer(self.model.policy, self.device, TRAINING_BATCH),
            neural.frozen_scorer(self.model.value, self.device, TRAINING_BATCH),
            self.settings.trace_decay,
        )
        entropy = (
            -(np.exp(batch.log_policy) * batch.log_policy).sum(axis=1)
            @ batch.time
            / batch.time.sum()
        )
        metrics = self._optimise(batch, rng)
        self.iteration += 1
        return metrics | {
            "average_cost": average_cost,
            "entropy": entropy,
            "distinct_states": len(batch.time),
        }

    def state(self) -> dict[str, Any]:
        return {
            "iteration": self.iteration,
            "mean_step": self.mean_step,
            "estimates": self.estimates.state(),
            **neural.training_state(self.model, self.optimiser),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self.iteration, self.mean_step = state["iteration"], state["mean_step"]
        self.estimates.load_state(state["estimates"])
        neural.load_training_state(self.model, self.optimiser, state)

    def start_from(self, state: dict[str, Any]) -> None:
        self.load_state(state)
        self.estimates.weaken()
        self.iteration = min(self.iteration, 1)  # the steps are large again
