"""One iteration: sample ε-greedily, average the returns into Θ, and fit the network to Θ."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rl_routing.learners import neural
from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.choices import epsilon_greedy
from rl_routing.learners.devices import resolve_device
from rl_routing.learners.nn_pi.cnn import QueueCnn
from rl_routing.learners.nn_pi.regression import Regression
from rl_routing.learners.nn_pi.returns import ReturnTable, discounted_returns
from rl_routing.network import needs
from rl_routing.network.model import Topology
from rl_routing.policies.function import FunctionPolicy
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.sections import Count, Fraction, NonNegative, Positive, Section, whole

CHANNELS = (16, 32)
HIDDEN = 64
TARGET_SCALE = 15  # Θ is in units of this many mean steps, which keeps it near 10
FIRST_FIT_FACTOR = 3
HORIZONS_DROPPED = 4  # the returns of an episode's last steps are cut short
EXPLORING_BATCH, GREEDY_BATCH = 128, 48


def _weights(topology: Topology, theta: neural.Scorer, epsilon: float, states: Integers) -> Reals:
    return epsilon_greedy(topology, states, theta(states), epsilon)


class NnPiSettings(Section):
    events_per_iteration: Count
    episodes: Annotated[int, whole(most=65536)]
    restart_at: Annotated[int, whole(least=2, most=np.iinfo(np.int16).max)] | None
    discount: Annotated[Fraction, Field(lt=1)]
    final_epsilon: Fraction
    epsilon_decay: Fraction
    keep: Fraction
    table_megabytes: Count
    fit_steps: Count
    batch_size: Count
    learning_rate: Positive
    final_learning_rate: Positive
    level_weight: NonNegative


class NeuralPolicyIteration(Learner):
    needs = (needs.classic,)

    def __init__(self, topology: Topology, seed: int, device: str, settings: NnPiSettings) -> None:
        self.topology, self.device, self.settings = topology, resolve_device(device), settings
        self.tail = round(HORIZONS_DROPPED / (1 - settings.discount))
        events = settings.events_per_iteration
        self._sampling = Sampling(
            events,
            min(settings.episodes, events // (8 * self.tail) + 1),
            settings.restart_at or max(50, 10 * topology.n_servers),
        )
        self.table = self._empty_table()
        self.model = neural.seeded(lambda: QueueCnn(topology, CHANNELS, HIDDEN), seed, self.device)
        self.regression = Regression(
            self.model,
            neural.adam(self.model, self.device),
            self.device,
            settings.batch_size,
            settings.learning_rate,
            settings.final_learning_rate,
            settings.level_weight,
        )
        self.iteration = 0
        self.mean_step = 0.0  # measured in the first iteration; it removes the unit of time

    def _empty_table(self) -> ReturnTable:
        return ReturnTable(self.topology, self.settings.table_megabytes * 2**20, self.settings.keep)

    @property
    def epsilon(self) -> float:
        final = self.settings.final_epsilon
        return final + (1 - final) * self.settings.epsilon_decay**self.iteration

    def _policy(self, epsilon: float, batch: int) -> FunctionPolicy:
        theta = neural.frozen_scorer(self.model, self.device, batch)
        weights = partial(_weights, self.topology, theta, epsilon)
        return FunctionPolicy(self.topology, weights, may_idle=False, pure=True)

    def policy(self) -> FunctionPolicy:
        return self._policy(0.0, GREEDY_BATCH)

    def exploring_policy(self) -> FunctionPolicy:
        return self._policy(self.epsilon, EXPLORING_BATCH)

    def sampling(self) -> Sampling:
        return self._sampling

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        self.mean_step = self.mean_step or float(sample.durations.mean())
        costs, discount = self.topology.buffer_cost, self.settings.discount
        weighted_jobs = sample.weighted_jobs(costs / (costs.mean() * TARGET_SCALE * self.mean_step))
        terminal_cost = self._sampling.restart_at / (TARGET_SCALE * (1 - discount))
        returns = discounted_returns(
            weighted_jobs, sample.durations, sample.restarts, discount, terminal_cost
        )
        steps = sample.moves.shape[1]
        self.table.add(sample, returns, terminal_cost, steps - min(self.tail, steps // 2))
        metrics = {"epsilon": self.epsilon, "table_states": len(self.table)}
        if self.table.visits[: len(self.table)].any():
            fit_steps = self.settings.fit_steps * (FIRST_FIT_FACTOR if self.iteration == 0 else 1)
            metrics["loss"] = self.regression.fit(self.table, fit_steps, rng)
        self.iteration += 1
        return metrics

    def state(self) -> dict[str, Any]:
        return {
            "iteration": self.iteration,
            "mean_step": self.mean_step,
            "table": self.table.state(),
            **neural.training_state(self.model, self.regression.optimiser),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        self.iteration, self.mean_step = state["iteration"], state["mean_step"]
        self.table.load_state(state["table"])
        neural.load_training_state(self.model, self.regression.optimiser, state)

    def start_from(self, state: dict[str, Any]) -> None:
        self.load_state(state)
        self.table = self._empty_table()
