"""Deep Q-learning on the average cost: a model-free baseline, from random weights.

It uses only the names of docs/reference.md, so a copy of this file is a learner of your own. For
that reason it shares no code with a2c.py.

x, a   the state of a decision, and its action
g      the average cost per unit of time
Q      the cost still to come after an action, beyond g: a value of x, plus the action's advantage
G      the λ-return of a decision: the cost until the next one, less g · the time until then, plus
       λ · the next G + (1 − λ) · the next least Q

Each iteration computes G for the replay memory, with the weights that it starts from as the target
network, and then regresses Q on G in minibatches. See Mnih and others, "Human-level control through
deep reinforcement learning", 2015; Wang and others, "Dueling network architectures", 2016; and
Daley and Amato, "Reconciling λ-returns with experience replay", 2019. Values are costs, so less is
better.
"""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
import torch
from pydantic import Field, PositiveFloat, PositiveInt
from scipy import signal
from torch import Tensor, nn

import rl_routing

Fraction = Annotated[float, Field(ge=0, le=1)]

MOST_WAITING_TO_IDLE = 8
MOST_UNITS, MOST_CHOICES = 32, 2500
MOST_EVENTS, MOST_ENTRIES = 2**16, 2**23  # of a sample; its entries are decisions × columns


def small_enough(network: rl_routing.Network) -> str | None:
    """The need for few outputs, and few preemptive units, each of which decides at every event."""
    topology = network.topology
    in_pools = (topology.units * topology.preemptive)[topology.units > 1].sum()
    if in_pools > MOST_UNITS:
        return f"at most {MOST_UNITS} units in preemptive pools, and this network has {in_pools:,}"
    if topology.n_choices > MOST_CHOICES:
        return f"at most {MOST_CHOICES:,} choices, and this network has {topology.n_choices:,}"
    return None


def distinct(rows: Any) -> tuple[Any, Any]:
    """The distinct rows, and each row's number among them. A module then sees each only once."""
    numbers = pd.factorize(np.einsum("nc,c->n", rows, np.sin(1.0 + np.arange(rows.shape[1]))))[0]
    example = np.zeros(numbers.max(initial=-1) + 1, dtype=int)
    example[numbers] = np.arange(len(numbers))
    return rows[example], numbers


class Perceptron(nn.Module):
    """Two hidden layers, whose outputs start near 0."""

    def __init__(self, columns: int, hidden: int, outputs: int) -> None:
        super().__init__()
        first, last = nn.Linear(3 * columns, hidden), nn.Linear(hidden, outputs)
        self.layers = nn.Sequential(first, nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU(), last)
        nn.init.normal_(last.weight, std=0.01 / hidden)
        nn.init.zeros_(last.bias)

    def forward(self, states: Tensor) -> Tensor:
        """It reads each column's logarithm, its share of the state, and whether it is above 0."""
        shares = states / (1 + states.sum(dim=1, keepdim=True))
        return self.layers(torch.cat([states.log1p(), 2 * shares, states.clamp(max=1)], dim=1))


class DeepQLearning(rl_routing.Learner):
    """The learner `dqn`. Its actions are the network's choices, and then each server's idling."""

    needs_to_start = (small_enough,)

    def __init__(
        self,
        topology: rl_routing.Topology,
        seed: int,
        device: str,
        events_per_iteration: PositiveInt | None = None,
        episodes: PositiveInt | None = None,
        restart_at: PositiveInt = 200,
        hidden: Annotated[int, Field(gt=0, le=4096)] = 32,
        samples_kept: PositiveInt = 2,
        steps: PositiveInt = 64,
        batch_size: PositiveInt = 1024,
        learning_rate: PositiveFloat = 0.003,
        halved_after: PositiveFloat = 50,
        trace_decay: Fraction = 0.99,
        final_epsilon: Fraction = 0.3,
        epsilon_decay: Fraction = 0.95,
    ) -> None:
        self.topology, self.device, self.samples_kept = topology, device, samples_kept
        self.steps, self.batch_size, self.trace_decay = steps, batch_size, trace_decay
        self.learning_rate, self.halved_after = learning_rate, halved_after
        self.final_epsilon, self.epsilon_decay = final_epsilon, epsilon_decay
        units = int(topology.units.sum())
        deciding = int(np.where(topology.preemptive, topology.units, 1).sum())
        events = min(MOST_EVENTS, MOST_ENTRIES // (topology.n_columns * deciding) + 256)
        events = events_per_iteration or events
        restart_at += 2 * (units + topology.n_buffers)
        self.wanted = rl_routing.Sampling(events, episodes or math.ceil(events / 256), restart_at)

        servers = topology.n_routings + np.arange(topology.n_servers)
        self.decider = np.append(topology.choice_decision, servers)  # by action
        self.rivals = [np.flatnonzero(self.decider == own) for own in np.unique(self.decider)]
        self.rivals = [own for own in self.rivals if len(own) > 1]
        is_shared = topology.server_buffers.sum(axis=0) > 1
        self.may_wait = ~topology.preemptive & (topology.server_buffers @ is_shared)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            self.value = Perceptron(topology.n_columns, hidden, 3 + self.decider.max())
            self.advantage = Perceptron(topology.n_columns, hidden, len(self.decider))
        self.average = copy.deepcopy(self.advantage)
        self.modules = nn.ModuleList([self.value, self.advantage, self.average]).to(device)
        self.optimiser = torch.optim.Adam(self.modules[:2].parameters())
        self.memory: list[dict[str, Any]] = []
        self.iteration, self.cost_unit = 0, 0.0

    def _tensor(self, array: Any) -> Tensor:
        return torch.as_tensor(array, dtype=torch.float32).to(self.device)

    def _open(self, states: Any) -> Any:
        """The mask of actions. A server may idle only to leave a short queue to another server."""
        idling = np.tile(self.may_wait, (len(states), 1))
        if self.may_wait.any():
            waiting = self.topology.waiting(states) @ self.topology.server_buffers.T
            idling &= waiting <= MOST_WAITING_TO_IDLE
        return np.hstack([self.topology.legal_choices(states), idling])

    @property
    def epsilon(self) -> float:
        """The probability of a random action in this iteration."""
        return self.final_epsilon + (1 - self.final_epsilon) * self.epsilon_decay**self.iteration

    @torch.no_grad()
    def _greedy(self, advantage: nn.Module, epsilon: float, states: Any) -> Any:
        is_open = self._open(states)
        scores = np.where(is_open, advantage(self._tensor(states)).cpu().numpy(), np.inf)
        shares = is_open.astype(float)
        for own in self.rivals:
            shares[:, own] *= epsilon / is_open[:, own].sum(axis=1, keepdims=True).clip(1)
            shares[np.arange(len(states)), own[scores[:, own].argmin(axis=1)]] += 1 - epsilon
        return shares

    def exploring_policy(self) -> Callable[[Any], Any]:
        """The ε-greedy policy."""
        return partial(self._greedy, copy.deepcopy(self.average), self.epsilon)

    def policy(self) -> Callable[[Any], Any]:
        """The greedy policy of the weights' running average. Before learning it is random."""
        return partial(self._greedy, copy.deepcopy(self.average), float(self.iteration == 0))

    def sampling(self) -> rl_routing.Sampling:
        """Many short episodes, whose new states are scored in one batch."""
        return self.wanted

    def _transitions(self, sample: rl_routing.Sample) -> dict[str, Any]:
        """The decisions with several open actions, and what passed until the next of them."""
        costs = sample.holding_costs() * sample.durations + sample.loss_costs()
        jobs = sample.totals.job_time.sum() / sample.durations.sum()
        self.cost_unit = self.cost_unit or costs.mean() / (1 + jobs)
        decisions = sample.decisions()
        rows, numbers = distinct(np.column_stack([decisions.states, decisions.deciders]))
        has_choice = (self._open(rows[:, :-1]) & (self.decider == rows[:, -1:])).sum(axis=1) > 1
        own = has_choice[numbers]
        choices, episodes = decisions.choices[own], decisions.episodes[own]
        server = decisions.deciders[own] - self.topology.n_routings
        at = episodes * costs.shape[1] + decisions.steps[own]

        def until_next(by_step: Any) -> Any:
            return np.diff(np.append(0, by_step.cumsum())[at], append=0)

        return {
            "rows": rows[has_choice].astype(np.float32),  # a state, and then its decider
            "numbers": has_choice.cumsum()[numbers[own]] - 1,
            "actions": choices + (choices == self.topology.n_choices) * server,
            "costs": until_next(costs / (self.cost_unit or 1)),
            "times": until_next(sample.durations),
            "goes_on": (np.diff(episodes, append=-1) == 0) & (until_next(sample.restarts) == 0),
        }

    def _q(self, rows: Any) -> tuple[Tensor, Tensor]:
        """Q of every action in each row's decision, and the mask of those that are open."""
        is_open = self._tensor(self._open(rows[:, :-1]) & (self.decider == rows[:, -1:]))
        states = self._tensor(rows[:, :-1])
        outputs, size = self.value(states), 1 + states.sum(dim=1, keepdim=True)
        own = outputs.gather(1, 2 + self._tensor(rows[:, -1:]).long())
        values = (10 * outputs[:, :1] + size * outputs[:, 1:2] + own) * size
        advantages = self.advantage(states) * is_open
        centre = advantages.sum(dim=1, keepdim=True) / is_open.sum(dim=1, keepdim=True)
        return values + (advantages - centre) * size, is_open

    @torch.no_grad()
    def _returns(self, kept: dict[str, Any]) -> Any:
        """G for one sample of the memory. Where an episode breaks off, G is Q."""
        q, is_open = (tensor.cpu().numpy().astype(float) for tensor in self._q(kept["rows"]))
        taken, goes_on = q[kept["numbers"], kept["actions"]], kept["goes_on"]
        least = np.where(is_open > 0, q, np.inf).min(axis=1)[kept["numbers"]]
        later = np.roll(self.trace_decay * taken + (1 - self.trace_decay) * least, -1)
        errors, times = (kept["costs"] + later - taken) * goes_on, kept["times"] * goes_on
        errors -= times * errors.sum() / (times.sum() or 1)  # g is what makes the errors sum to 0
        parts = np.split(errors, np.flatnonzero(~goes_on[:-1]) + 1)
        sums = [signal.lfilter([1], [1, -self.trace_decay], part[::-1])[::-1] for part in parts]
        return taken + np.concatenate(sums)

    def update(self, sample: rl_routing.Sample, rng: np.random.Generator) -> dict[str, float]:
        """Add the sample to the memory, and fit Q to the memory's returns."""
        metrics, new = {"epsilon": self.epsilon}, self._transitions(sample)
        self.iteration += 1
        if not len(new["actions"]):
            return metrics
        self.memory = [*self.memory, new][-self.samples_kept :]
        # Each pair of a state and an action is fitted to the mean of its returns.
        pairs = []
        for kept in self.memory:
            pair, numbers = distinct(np.column_stack([kept["numbers"], kept["actions"]]))
            means = np.bincount(numbers, self._returns(kept)) / np.bincount(numbers)
            pairs.append((kept["rows"][pair[:, 0]], pair[:, 1], means, np.bincount(numbers)))
        rows, actions, targets, visits = map(np.concatenate, zip(*pairs))
        unit = np.average((1 + rows[:, :-1].sum(axis=1)) ** 2, weights=visits)
        rate = self.learning_rate / (1 + self.iteration / self.halved_after)
        total = torch.zeros((), device=self.device)
        batches = rng.choice(len(rows), (self.steps, self.batch_size), p=visits / visits.sum())
        for step, batch in enumerate(batches):
            q = self._q(rows[batch])[0].gather(1, self._tensor(actions[batch, None]).long())
            loss = (q[:, 0] - self._tensor(targets[batch])).square().mean() / unit
            self.optimiser.param_groups[0]["lr"] = rate * (1 - step / self.steps)
            self.optimiser.zero_grad()
            loss.backward()
            self.optimiser.step()
            total += loss.detach()
        with torch.no_grad():
            for mean, newest in zip(self.average.parameters(), self.advantage.parameters()):
                mean.lerp_(newest, min(4 / self.iteration, 1))
        return metrics | {"loss": total.item() / self.steps}

    def state(self) -> dict[str, Any]:
        """The weights, the optimiser, the replay memory, and the unit of cost."""
        parts = {"modules": self.modules.state_dict(), "optimiser": self.optimiser.state_dict()}
        own = {"memory": self.memory, "iteration": self.iteration, "cost_unit": self.cost_unit}
        return parts | own

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up what `state` returned."""
        self.modules.load_state_dict(state["modules"])
        self.optimiser.load_state_dict(state["optimiser"])
        self.memory, self.iteration = state["memory"], state["iteration"]
        self.cost_unit = state["cost_unit"]

    def start_from(self, state: dict[str, Any]) -> None:
        """Keep another run's weights, without its replay memory."""
        self.load_state(state | {"memory": []})
