"""One iteration: sample ε-greedily, average the returns into Θ, and fit the network to Θ."""

import copy
import math
import time
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.common import neural
from rl_routing.learners.common.neural_needs import few_choices
from rl_routing.learners.common.neural_policy import CheapestChoice, Scorer
from rl_routing.learners.nn_pi.cnn import QueueCnn
from rl_routing.learners.nn_pi.credit import MOST_ENTRY, Scaling, largest_credited
from rl_routing.learners.nn_pi.long_queues import extra_costs
from rl_routing.learners.nn_pi.regression import Regression
from rl_routing.learners.nn_pi.returns import ReturnTable, discounted_returns
from rl_routing.learners.nn_pi.scoring import for_scoring
from rl_routing.network.model import Topology
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import InputError
from rl_routing.support.sections import KEY, Count, Fraction, NonNegative, Positive, Section, whole

MOST_EVENTS, ENTRIES_A_SAMPLE = 2_000_000, 50_000_000  # of a sample; entries are events × choices
GROWING_ITERATIONS = 16  # a sample has (iteration + 3) / this of its full length, at most all
EPISODES_ON_CPU, EPISODES_ON_GPU = 512, 2048
TARGET_SCALE = 15  # Θ is in units of this many mean steps, which keeps it near 10
FIRST_FIT_FACTOR = 3  # the first fit takes this many times the usual steps
HORIZONS_DROPPED = 4  # the returns of an episode's last steps are cut short
LEAST_TAILS = 8  # an episode is this many times as long as what is dropped
KEEP_OF_AVERAGE, KEPT_FROM = 0.85, 10  # what the averaged weights keep, from this iteration on
# The network is trusted up to this share of the states that it saw, and of the way to a restart.
SHARE_OF_STATES, SHARE_OF_RESTART = 0.99, 0.6

Size = Annotated[int, whole(most=4096)]


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{KEY} must be two sizes, such as [16,32], but is '{value}'.")
    return value


class NnPiSettings(Section):
    """The keys of `algorithm=nn_pi`, which its YAML file explains."""

    events_per_iteration: Count | None
    episodes: Annotated[int, whole(most=65536)] | None
    restart_at: Annotated[int, whole(least=2, most=MOST_ENTRY)] | None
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
    channels: Annotated[tuple[Size, Size], BeforeValidator(_pair)]
    hidden: Size


class NeuralPolicyIteration(Learner):
    """The NN PI learner. It explores with its latest weights, and is scored with their average."""

    method_version = 3
    needs_to_start = (few_choices,)

    def __init__(self, topology: Topology, seed: int, device: str, settings: NnPiSettings) -> None:
        self.topology, self.device, self.settings = topology, device, settings
        self.tail = round(HORIZONS_DROPPED / (1 - settings.discount))
        events = min(MOST_EVENTS, ENTRIES_A_SAMPLE // topology.n_choices + 1)
        events = settings.events_per_iteration or events
        episodes = settings.episodes or (
            EPISODES_ON_CPU if self.device == "cpu" else EPISODES_ON_GPU
        )
        in_pools = int(topology.units.sum()) - topology.n_servers
        self._sampling = Sampling(
            events=events,
            episodes=min(episodes, events // (LEAST_TAILS * self.tail) + 1),
            restart_at=settings.restart_at or max(50, 10 * topology.n_servers) + 2 * in_pools,
        )
        self.largest = min(largest_credited(topology), SHARE_OF_RESTART * self._sampling.restart_at)
        self.table = self._empty_table()
        self.model = neural.seeded(
            lambda: QueueCnn(topology, settings.channels, settings.hidden), seed, self.device
        )
        self.average, self.most_jobs = copy.deepcopy(self.model), math.inf
        self.regression = Regression(
            model=self.model,
            optimiser=neural.adam(self.model, self.device),
            device=self.device,
            batch_size=settings.batch_size,
            learning_rate=settings.learning_rate,
            final_learning_rate=settings.final_learning_rate,
            level_weight=settings.level_weight,
        )
        self.iteration = 0
        self.mean_step = 0.0  # measured in the first iteration; it removes the unit of time

    def _empty_table(self) -> ReturnTable:
        return ReturnTable(self.topology, self.settings.table_megabytes * 2**20, self.settings.keep)

    @property
    def epsilon(self) -> float:
        """The probability ε of a random decision in this iteration."""
        final = self.settings.final_epsilon
        return final + (1 - final) * self.settings.epsilon_decay**self.iteration

    def _policy(self, model: QueueCnn, epsilon: float) -> CheapestChoice:
        scorer = Scorer(self.topology, for_scoring(model, self.most_jobs), self.device)
        likely = self.table.likeliest(scorer.batching.most_likely, scorer.batching.least_visits)
        return CheapestChoice(scorer, self.topology.n_choices, likely, epsilon)

    def policy(self) -> CheapestChoice:
        """The greedy policy of the averaged weights."""
        return self._policy(self.average, 0.0)

    def exploring_policy(self) -> CheapestChoice:
        """The ε-greedy policy of the latest weights."""
        return self._policy(self.model, self.epsilon)

    def sampling(self) -> Sampling:
        """The next sample. By default the first are short, as their policies are soon replaced."""
        if self.settings.events_per_iteration:
            return self._sampling
        share = min((self.iteration + 3) / GROWING_ITERATIONS, 1)
        return replace(self._sampling, events=round(share * self._sampling.events))

    def _returns(self, sample: Sample, terminal_cost: float) -> tuple[Reals, Scaling]:
        """The returns θ, and how those of the large states are credited."""
        holding, loss = self.topology.cost_while_waiting, self.topology.loss_cost
        unit = TARGET_SCALE * (holding.mean() * self.mean_step or loss.max() or 1)
        horizon = self.mean_step / (1 - self.settings.discount)  # in units of time
        held, extra = sample.weighted_jobs(holding / unit), extra_costs(sample, holding / unit)
        spared = sample.weighted_in_service(self.topology.waiting_cost / unit)
        costs = (held - spared + extra) * sample.durations
        costs[sample.restarts] += horizon * extra[sample.restarts]  # as if the queues had stayed
        if loss.any():  # in the next step, so that it follows from the route that was chosen
            costs[:, 1:] += sample.loss_costs()[:, :-1] / unit
        returns = discounted_returns(costs, sample.restarts, self.settings.discount, terminal_cost)
        jobs = sample.weighted_jobs(np.ones(self.topology.n_buffers))
        kept = np.minimum(self.largest / np.maximum(jobs, 1), 1)
        return returns, Scaling(self.largest, horizon * (extra + (1 - kept) * held))

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        """Average the sample's returns into Θ, and fit the network to Θ."""
        deadline = time.perf_counter() + self.seconds_left
        self.mean_step = self.mean_step or float(sample.durations.mean())
        discount, restart_at = self.settings.discount, self._sampling.restart_at
        terminal_cost = restart_at / (TARGET_SCALE * (1 - discount))
        returns, scaling = self._returns(sample, terminal_cost)
        steps = sample.moves.shape[1]
        self.table.add(sample, returns, terminal_cost, steps - min(self.tail, steps // 2), scaling)
        metrics = {"epsilon": self.epsilon, "table_states": len(self.table)}
        if self.table.visits[: len(self.table)].any():
            fit_steps = self.settings.fit_steps * (FIRST_FIT_FACTOR if self.iteration == 0 else 1)
            metrics["loss"] = self.regression.fit(
                self.table, fit_steps, rng, deadline - time.perf_counter()
            )
            keep = KEEP_OF_AVERAGE * min(self.iteration / KEPT_FROM, 1)
            neural.move_towards(self.average, self.model, 1 - keep)
            seen = self.table.jobs_in_at_most(SHARE_OF_STATES)
            self.most_jobs = max(min(seen, self.largest), 1.0)
        self.iteration += 1
        return metrics

    def state(self) -> dict[str, Any]:
        """The table of Θ, both sets of weights, and the optimiser."""
        return {
            "iteration": self.iteration,
            "mean_step": self.mean_step,
            "table": self.table.state(),
            "average": neural.weights_of(self.average),
            "most_jobs": self.most_jobs,
            **neural.training_state(self.model, self.regression.optimiser),
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up what `state` returned."""
        self.iteration, self.mean_step = state["iteration"], state["mean_step"]
        self.table.load_state(state["table"])
        neural.load_training_state(self.model, self.regression.optimiser, state)
        neural.load_weights(self.average, state["average"])
        self.most_jobs = state["most_jobs"]

    def start_from(self, state: dict[str, Any]) -> None:
        """Take up another run's weights, without its table of Θ."""
        self.load_state(state)
        self.table = self._empty_table()
