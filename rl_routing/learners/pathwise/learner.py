"""One update: a rollout under the policy, a few Adam steps on its loss, and the average."""

import copy
import math
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field

from rl_routing import engine
from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.common import neural
from rl_routing.learners.pathwise.loss import pathwise_loss
from rl_routing.learners.pathwise.perceptron import Perceptron
from rl_routing.learners.pathwise.policy import PerceptronPolicy, cache_size
from rl_routing.network.analysis.reach import steps_to_go
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import IN_TENSORS
from rl_routing.simulation.tensor.operations import indices
from rl_routing.simulation.tensor.rollout import Rollout
from rl_routing.support.errors import NotApplicableError
from rl_routing.support.sections import Count, Fraction, NonNegative, Positive, Section, whole

STEPS_A_SERVICE, LEAST_STEPS, MOST_STEPS = 16, 64, 256  # of a rollout, by a job's services
LEAST_EPISODES, MOST_EPISODES, EPISODES_TIMES_CHOICES = 32, 256, 60_000
MORE_ON_GPU = 16  # times the episodes
LEAST_ROLLOUTS = 12  # of an iteration
AVERAGED = 8  # the average weights cover about the last 1 / this of the updates


class PathwiseSettings(Section):
    """The keys of conf/algorithm/pathwise.yaml, which explains them."""

    events_per_iteration: Count | None
    episodes: Annotated[int, whole(most=2**20)] | None
    rollout_steps: Count | None
    restart_at: Annotated[int, whole(least=2)]
    hidden: Annotated[int, whole(most=4096)]
    steps: Count
    batch_share: Annotated[Fraction, Field(gt=0)]
    learning_rate: Positive
    learning_rate_halved_after: Count
    entropy: NonNegative
    entropy_halved_after: Count


def _sampling(topology: Topology, settings: PathwiseSettings, device: str) -> Sampling:
    """The sizes. Where jobs take many services, rollouts are longer, and there are more of them."""
    services = int(steps_to_go(topology).max())
    steps = settings.rollout_steps or np.clip(STEPS_A_SERVICE * services, LEAST_STEPS, MOST_STEPS)
    episodes = np.clip(EPISODES_TIMES_CHOICES // topology.n_choices, LEAST_EPISODES, MOST_EPISODES)
    episodes = settings.episodes or episodes * (1 if device == "cpu" else MORE_ON_GPU)
    return Sampling(
        events=settings.events_per_iteration or (LEAST_ROLLOUTS + services) * episodes * steps,
        episodes=episodes,
        restart_at=settings.restart_at + 2 * topology.n_buffers,
        rollout_steps=steps,
    )


class PathwiseGradient(Learner):
    """The learner `pathwise`. It explores with its last weights, and is scored on their average."""

    supports = IN_TENSORS

    def __init__(
        self, topology: Topology, seed: int, device: str, settings: PathwiseSettings
    ) -> None:
        room = engine.scratch_size(topology) - engine.arrays_of(topology).fields.rule_cache_at
        if cache_size(topology, settings.hidden + 3) > room:
            raise NotApplicableError(
                f"With {topology.n_choices:,} choices and algorithm.hidden={settings.hidden}, the "
                "policy of pathwise is too large to be scored on this network."
            )
        self.topology, self.device, self.settings = topology, device, settings
        self.model = neural.seeded(lambda: Perceptron(topology, settings.hidden), seed, self.device)
        self.average = copy.deepcopy(self.model)
        self.optimiser = neural.adam(self.model, self.device, betas=(0.9, 0.99))
        self.updates, self.most_jobs = 0, 0
        self._sampling = _sampling(topology, settings, self.device)

    def sampling(self) -> Sampling:
        """Many short rollouts, each followed by an update."""
        return self._sampling

    def update(self, sample: Any, rng: np.random.Generator) -> dict[str, float]:
        """Take the Adam steps of one rollout, and add the new weights to the average."""
        rollout: Rollout = sample
        settings = self.settings
        rate = settings.learning_rate / (1 + self.updates / settings.learning_rate_halved_after)
        entropy = settings.entropy / (1 + self.updates / settings.entropy_halved_after)

        size = math.ceil(settings.batch_share * len(rollout.stays))
        batches = rng.integers(len(rollout.stays), size=(settings.steps, size))
        for steps in indices(batches, self.device):
            loss = pathwise_loss(self.model, rollout, entropy=entropy, steps=steps)
            neural.descend(self.optimiser, loss / rollout.cost_per_job, rate)

        self.updates += 1
        neural.move_towards(self.average, self.model, AVERAGED / (AVERAGED + self.updates - 1))
        self.most_jobs = max(self.most_jobs, int(-rollout.x[:, -1].min().item()))
        return {"loss": loss.item(), "entropy_weight": entropy, "learning_rate": rate}

    @torch.no_grad()
    def _policy(self, model: Perceptron, greedy: bool) -> PerceptronPolicy:
        return PerceptronPolicy(self.topology, model.fixed(), greedy, self.most_jobs)

    def policy(self) -> PerceptronPolicy:
        """The greedy policy of the average weights."""
        return self._policy(self.average, greedy=True)

    def exploring_policy(self) -> PerceptronPolicy:
        """The softmax policy of the latest weights."""
        return self._policy(self.model, greedy=False)

    def parameters(self) -> dict[str, Any]:
        """The number of updates, and of the network's weights."""
        return {"updates": self.updates, "weights": sum(p.numel() for p in self.model.parameters())}

    def state(self) -> dict[str, Any]:
        """Both sets of weights, and the optimiser."""
        own = {"updates": self.updates, "most_jobs": self.most_jobs}
        own |= neural.training_state(self.model, self.optimiser)
        return own | {"average": neural.weights_of(self.average)}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up what `state` returned."""
        self.updates, self.most_jobs = state["updates"], state["most_jobs"]
        neural.load_training_state(self.model, self.optimiser, state)
        neural.load_weights(self.average, state["average"])

    def start_from(self, state: dict[str, Any]) -> None:
        """Keep another run's weights, and take large steps again."""
        self.load_state(state)
        self.updates = 0
