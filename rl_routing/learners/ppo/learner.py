"""One iteration: sample, update the critic, and take Adam steps on the clipped objective."""

import copy
from typing import Annotated, Any

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.learners.base import Sampling
from rl_routing.learners.common import neural
from rl_routing.learners.common.actor_critic.aggregates import distinct_queues, is_small
from rl_routing.learners.common.actor_critic.critic import Critic
from rl_routing.learners.common.actor_critic.feature_sets import MOST_ON_LARGE
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.learner import FEATURES_A_QUEUE, ActorCritic
from rl_routing.learners.common.actor_critic.neighbours import may_idle
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.visits import input_flows
from rl_routing.learners.common.devices import resolve_device
from rl_routing.learners.common.neural_needs import few_choices
from rl_routing.learners.common.neural_policy import CheapestChoice, Scorer
from rl_routing.learners.ppo import released
from rl_routing.learners.ppo.batch import Batch, draw_batch, entropy, review_decisions, shifts_in
from rl_routing.learners.ppo.networks import PolicyNetwork
from rl_routing.learners.ppo.policy import ShiftedPolicy
from rl_routing.network.model import Topology
from rl_routing.policies.backpressure import Fallback
from rl_routing.policies.base import Policy
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.sections import Count, Fraction, Positive, Section, whole

MOST_EVENTS, ENTRIES_A_SAMPLE = 150_000, 15_000_000  # the second is events × choices
FIRST_SAMPLE = 5  # times as long as the others, so that the episodes settle
EPISODES_ON_CPU, EPISODES_ON_GPU, LEAST_STEPS = 256, 2048, 350
FEATURES_ON_SMALL = 600


def clipped_cost(log_ratio: Tensor, excess: Tensor, clip: float) -> Tensor:
    """PPO's pessimistic bound, for every choice of a decision, as a cost to be lowered."""
    ratio = log_ratio.clamp(max=10).exp()
    return torch.maximum(ratio * excess, ratio.clamp(1 - clip, 1 + clip) * excess).sum(dim=1).mean()


def log_ratios(rise: Tensor, chances: Tensor) -> Tensor:
    """Of the new chances to the old, once the scores have risen by so much."""
    return -rise - (chances.log() - rise).logsumexp(dim=1, keepdim=True)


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


class ProximalPolicyOptimisation(ActorCritic):
    method_version = 3
    needs_to_start = (few_choices,)

    def __init__(self, topology: Topology, seed: int, device: str, settings: PpoSettings) -> None:
        super().__init__(topology)
        self.seed, self.device, self.settings = seed, resolve_device(device), settings
        self.is_released = False
        # The first optimiser imports much of PyTorch, which must not count as learning.
        neural.adam(nn.ParameterList([torch.zeros(1)]), "cpu")
        self.previous: dict[str, np.ndarray] | None = None  # the weights before the last step
        self.ceilings: Integers | None = None

    def _build_model(self, usual_jobs: float = 0.0) -> None:
        sizes = self.topology, self.settings.hidden
        self.model: nn.Module = neural.seeded(
            lambda: (
                released.ReleasedNetwork(*sizes)
                if self.is_released
                else PolicyNetwork(*sizes, usual_jobs)
            ),
            self.seed,
            self.device,
        )
        self.optimiser = neural.adam(self.model, self.device)

    def _adopt(self, features: Features, first: Reals) -> None:
        super()._adopt(features, first)
        self.first, self.potential = first, features.plain_part(first)  # the second is faster

    def _begin(self) -> None:
        topology = self.topology
        needed = FEATURES_A_QUEUE * (distinct_queues(topology).max() + 1)
        most = max(FEATURES_ON_SMALL if is_small(topology) else MOST_ON_LARGE, needed)
        idling = may_idle(topology) & (not self.is_released)
        # A part of the potential can be unstable, as on grid.
        self._adopt(*self._first_potential(most, idling, is_whole=True))
        if not self.is_released:
            self._build_model(self.estimates.mean_jobs)

    def scorer(self) -> Scorer:
        return Scorer(self.topology, copy.deepcopy(self.model), self.device)

    def _policy(self, greedy: bool) -> Policy:
        if self.has_begun:
            own = QuadraticPolicy(*self.potential, self.estimates, greedy, self.ceilings)
            return ShiftedPolicy(own, self.scorer(), self.critic.states())
        if self.is_released:
            is_soft = not (greedy and self.iteration)
            return CheapestChoice(self.scorer(), self.topology.n_choices + 1, is_soft=is_soft)
        return Fallback(self.estimates.network())

    def policy(self) -> Policy:
        return self._policy(greedy=True)

    def exploring_policy(self) -> Policy:
        return self._policy(greedy=False)

    def sampling(self) -> Sampling:
        topology, settings = self.topology, self.settings
        events = min(MOST_EVENTS, ENTRIES_A_SAMPLE // topology.n_choices + 1)
        events = settings.events_per_iteration or events
        most = EPISODES_ON_CPU if self.device == "cpu" else EPISODES_ON_GPU
        return Sampling(
            events * (1 if self.iteration else FIRST_SAMPLE),
            min(most, events // LEAST_STEPS + 1),
            settings.restart_at + 2 * (topology.n_buffers + int(topology.units.sum())),
        )

    def _optimise(self, batch: Batch) -> dict[str, float]:
        settings, total = self.settings, torch.zeros((), device=self.device)
        rate = settings.learning_rate / (1 + self.iteration / settings.learning_rate_halved_after)
        rows = np.arange(len(batch.inputs)).reshape(settings.steps, -1)
        self.previous = neural.weights_of(self.model)
        for step, (inputs, choices, shifts, chances, excess) in enumerate(
            neural.minibatches(list(vars(batch).values()), rows, self.device)
        ):
            is_choice = choices < self.topology.n_choices
            rise = self.model(inputs).gather(1, choices.long()) * is_choice - shifts
            loss = clipped_cost(log_ratios(rise, chances), excess, settings.clip)
            neural.descend(self.optimiser, loss, rate * (1 - step / settings.steps))
            total += loss.detach()
        return {"policy_loss": total.item() / settings.steps}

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
            bool(decay),
            rng,
            self.ceilings,
            shifts,
        )
        metrics = {"distinct_states": float(len(rows))}
        if decay is not None:
            ledger = review_decisions(probed, decay, sample.events)
            metrics["entropy"] = entropy(ledger)
            size = settings.steps * settings.batch_size
            if batch := draw_batch(probed, ledger, rows, shifts, size, rng):
                metrics |= self._optimise(batch)
        metrics |= critic.update(probed.batch, input_flows(self.estimates))
        self.ceilings = None if decay is None else critic.ceilings()
        return metrics

    def _retreat(self) -> bool:
        if self.previous is None:
            return False
        last = tuple(f"layers.4.{name}" for name in ("weight", "bias"))  # it starts at 0
        halved = {name: self.previous[name] / 2 for name in last}
        neural.load_weights(self.model, self.previous | halved)
        self.previous = None
        return True

    def state(self) -> dict[str, Any]:
        if not (self.has_begun or self.is_released):
            return super().state()
        actor = neural.training_state(self.model, self.optimiser)
        actor |= {key: getattr(self, key) for key in ("previous", "is_released", "ceilings")}
        return super().state() | {
            "actor": actor | ({"first": self.first} if self.has_begun else {})
        }

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        if actor := released.converted(state) if "weights" in state else state.get("actor"):
            self.previous, self.is_released = actor["previous"], actor["is_released"]
            self.ceilings = actor.get("ceilings")
            self._build_model()
            neural.load_training_state(self.model, self.optimiser, actor)

    def start_from(self, state: dict[str, Any]) -> None:
        super().start_from(state)
        self.previous = self.ceilings = None
        if self.has_begun:
            self.critic = Critic(self.features, self.first)
