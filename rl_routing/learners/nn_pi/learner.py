"""One iteration: sample ε-greedily, average the returns into Θ, and fit the network to Θ."""

from functools import partial
from typing import Any

import numpy as np

from rl_routing.learners import neural
from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.choices import epsilon_greedy
from rl_routing.learners.devices import resolve_device
from rl_routing.learners.nn_pi.cnn import QueueCnn
from rl_routing.learners.nn_pi.regression import Regression
from rl_routing.learners.nn_pi.returns import ReturnTable, discounted_returns
from rl_routing.network.model import Topology
from rl_routing.policies.function import FunctionPolicy
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import fraction, non_negative, positive, whole

CHANNELS = (16, 32)
HIDDEN = 64
TARGET_SCALE = 15  # Θ is in units of this many mean steps, which keeps it near 10
FIRST_FIT_FACTOR = 3
HORIZONS_DROPPED = 4  # the returns of an episode's last steps are cut short
EXPLORING_BATCH, GREEDY_BATCH = 128, 48


def _weights(topology: Topology, theta: neural.Scorer, epsilon: float, states: Integers) -> Reals:
    return epsilon_greedy(topology, states, theta(states), epsilon)


class NeuralPolicyIteration(Learner):
    def __init__(
        self,
        topology: Topology,
        seed: int,
        device: str,
        events_per_iteration: int,
        episodes: int,
        restart_at: int | None,
        discount: float,
        final_epsilon: float,
        epsilon_decay: float,
        keep: float,
        table_megabytes: int,
        fit_steps: int,
        batch_size: int,
        learning_rate: float,
        final_learning_rate: float,
        level_weight: float,
    ) -> None:
        self.topology, self.device = topology, resolve_device(device)
        self.discount = fraction(discount, "algorithm.discount")
        if self.discount == 1:
            raise InputError("algorithm.discount must be below 1.")
        self.tail = round(HORIZONS_DROPPED / (1 - self.discount))
        events = whole(events_per_iteration, "algorithm.events_per_iteration")
        restart_at = max(50, 10 * topology.n_servers) if restart_at is None else restart_at
        self._sampling = Sampling(
            events,
            min(whole(episodes, "algorithm.episodes", most=65536), events // (8 * self.tail) + 1),
            whole(restart_at, "algorithm.restart_at", least=2, most=np.iinfo(np.int16).max),
        )
        self.final_epsilon = fraction(final_epsilon, "algorithm.final_epsilon")
        self.epsilon_decay = fraction(epsilon_decay, "algorithm.epsilon_decay")
        self.fit_steps = whole(fit_steps, "algorithm.fit_steps")
        table_bytes = whole(table_megabytes, "algorithm.table_megabytes") * 2**20
        self.table = ReturnTable(topology, table_bytes, fraction(keep, "algorithm.keep"))
        self.model = neural.seeded(lambda: QueueCnn(topology, CHANNELS, HIDDEN), seed, self.device)
        self.regression = Regression(
            self.model,
            neural.adam(self.model, self.device),
            self.device,
            whole(batch_size, "algorithm.batch_size"),
            positive(learning_rate, "algorithm.learning_rate"),
            positive(final_learning_rate, "algorithm.final_learning_rate"),
            non_negative(level_weight, "algorithm.level_weight"),
        )
        self.iteration = 0
        self.mean_step = 0.0  # measured in the first iteration; it removes the unit of time

    @property
    def epsilon(self) -> float:
        return self.final_epsilon + (1 - self.final_epsilon) * self.epsilon_decay**self.iteration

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
        costs = self.topology.buffer_cost
        weighted_jobs = sample.weighted_jobs(costs / (costs.mean() * TARGET_SCALE * self.mean_step))
        terminal_cost = self._sampling.restart_at / (TARGET_SCALE * (1 - self.discount))
        returns = discounted_returns(
            weighted_jobs, sample.durations, sample.restarts, self.discount, terminal_cost
        )
        steps = sample.moves.shape[1]
        self.table.add(sample, returns, terminal_cost, steps - min(self.tail, steps // 2))
        metrics = {"epsilon": self.epsilon, "table_states": len(self.table)}
        if self.table.visits[: len(self.table)].any():
            fit_steps = self.fit_steps * (FIRST_FIT_FACTOR if self.iteration == 0 else 1)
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
