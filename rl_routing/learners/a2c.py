"""Advantage actor-critic on the average cost: a model-free baseline, from random weights.

It uses only the names of docs/reference.md, so a copy of this file is a learner of your own.

x   a state
g   the average cost per unit of time
V   the critic: the cost still to come from a state, beyond g
δ   a step's TD error: its cost − g · its duration + V(next x) − V(x)
G   the λ-return from a step on: V(x) + Σₖ λᵏ δₖ

The critic regresses V on G, and the actor descends (G − V) · ∇ log π. See Mnih and others,
"Asynchronous methods for deep reinforcement learning", 2016, and for the average cost Sutton and
Barto, "Reinforcement Learning", section 13.6. Values are costs, so less is better.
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

MOST_WAITING_TO_IDLE = 8
MOST_UNITS, MOST_CHOICES = 32, 2500
MOST_EVENTS, MOST_ENTRIES = 2**17, 2**24  # of a sample; its entries are decisions × columns
CRITIC_ALONE = 3  # iterations over which the actor's learning rate rises from 0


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


class AdvantageActorCritic(rl_routing.Learner):
    """The learner `a2c`. Its actions are the network's choices, and then each server's idling."""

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
        batch_size: PositiveInt = 2048,
        learning_rate: PositiveFloat = 0.002,
        critic_learning_rate: PositiveFloat = 0.003,
        halved_after: PositiveFloat = 25,
        trace_decay: Annotated[float, Field(ge=0, le=1)] = 0.98,
        entropy: Annotated[float, Field(ge=0)] = 0.02,
        sharpness: PositiveFloat = 4,
    ) -> None:
        self.topology, self.device = topology, device
        self.batch_size, self.trace_decay = batch_size, trace_decay
        self.rates, self.halved_after = (learning_rate, critic_learning_rate), halved_after
        self.entropy, self.sharpness = entropy, sharpness
        units = int(topology.units.sum())
        deciding = int(np.where(topology.preemptive, topology.units, 1).sum())
        events = min(MOST_EVENTS, MOST_ENTRIES // (topology.n_columns * deciding) + 256)
        events = events_per_iteration or events
        restart_at += 2 * (units + topology.n_buffers)
        self.wanted = rl_routing.Sampling(events, episodes or math.ceil(events / 256), restart_at)

        servers = topology.n_routings + np.arange(topology.n_servers)
        self.decider = np.append(topology.choice_decision, servers)  # by action
        is_shared = topology.server_buffers.sum(axis=0) > 1
        self.may_wait = ~topology.preemptive & (topology.server_buffers @ is_shared)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            self.actor = Perceptron(topology.n_columns, hidden, len(self.decider))
            self.critic = Perceptron(topology.n_columns, hidden, 2)
        self.average = copy.deepcopy(self.actor)
        self.modules = nn.ModuleList([self.actor, self.critic, self.average]).to(device)
        groups = [{"params": module.parameters()} for module in (self.actor, self.critic)]
        self.optimiser = torch.optim.Adam(groups)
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

    @torch.no_grad()
    def _softmax(self, actor: nn.Module, sharpness: float, states: Any) -> Any:
        logits = sharpness * actor(self._tensor(states)).cpu().numpy().astype(float)
        return np.exp(logits.clip(-300, 300)) * self._open(states)

    def exploring_policy(self) -> Callable[[Any], Any]:
        """The actor's softmax over the open actions."""
        return partial(self._softmax, copy.deepcopy(self.actor), 1)

    def policy(self) -> Callable[[Any], Any]:
        """The actor's running average: nearly greedy, but still random where it is undecided."""
        return partial(self._softmax, copy.deepcopy(self.average), self.sharpness)

    def sampling(self) -> rl_routing.Sampling:
        """Many short episodes, whose new states are scored in one batch."""
        return self.wanted

    def _values(self, states: Tensor) -> Tensor:
        """V, which grows with the square of the backlog."""
        outputs, size = self.critic(states), 1 + states.sum(dim=1)
        return (10 * outputs[:, 0] + size * outputs[:, 1]) * size

    def _critic_loss(self, states: Any, costs: Any, times: Any, goes_on: Any) -> tuple[Tensor, Any]:
        """The loss of V on some episodes, and their returns G, [episodes, steps]."""
        rows, numbers = distinct(states.reshape(-1, states.shape[2]))
        values = self._values(self._tensor(rows))
        returns = values.detach().cpu().numpy().astype(float)[numbers].reshape(costs.shape)
        errors, times = (costs[:, :-1] + np.diff(returns)) * goes_on, times[:, :-1] * goes_on
        errors -= times * errors.sum() / (times.sum() or 1)  # g is what makes δ sum to 0
        returns[:, :-1] += signal.lfilter([1], [1, -self.trace_decay], errors[:, ::-1])[:, ::-1]
        visits = np.bincount(numbers)
        targets = self._tensor(np.bincount(numbers, returns.ravel()) / visits)
        weights = self._tensor(visits / (visits @ (1.0 + rows.sum(axis=1)) ** 2))
        return (values - targets).square() @ weights, returns

    def _actor_loss(
        self, decisions: rl_routing.Decisions, own: Any, returns: Any
    ) -> tuple[Tensor, Tensor]:
        """The mean advantage and the entropy, over some decisions with their returns."""
        deciders, choices = decisions.deciders[own], decisions.choices[own]
        taken = choices + (choices == self.topology.n_choices) * (
            deciders - self.topology.n_routings
        )
        rows, numbers = distinct(np.column_stack([decisions.states[own], deciders]))
        states, inputs = rows[:, :-1], self._tensor(rows[:, :-1])
        is_open = self._open(states) & (self.decider == rows[:, -1:])
        with torch.no_grad():
            baselines = self._values(inputs).cpu().numpy()
        advantages = (returns - baselines[numbers]) / (1 + states.sum(axis=1))[numbers]
        advantages -= (np.bincount(deciders, advantages) / np.bincount(deciders).clip(1))[deciders]
        advantages /= np.sqrt(np.mean(advantages**2)) + 1e-8
        # The actor has moved since the sample, so π over the sample's probability stands for log π.
        weights = advantages / decisions.probabilities[own] / len(own)
        sums = np.bincount(numbers * len(self.decider) + taken, weights, is_open.size)
        log_pi = (self.actor(inputs) - self._tensor(50 * ~is_open)).T.log_softmax(dim=0)
        pi, shares = log_pi.exp(), np.bincount(numbers) / len(own)
        # A tenth of the bonus is the mean of log π, which keeps a rare action from dying out.
        bonus = log_pi * (0.1 * self._tensor(is_open.T) - pi)
        cost = (pi * self._tensor(sums.reshape(is_open.shape).T)).sum()
        return cost, bonus.sum(dim=0) @ self._tensor(shares)

    def update(self, sample: rl_routing.Sample, rng: np.random.Generator) -> dict[str, float]:
        """One pass over the sample, a few episodes at a time."""
        times, decisions = sample.durations, sample.decisions()
        costs = sample.holding_costs() * times + sample.loss_costs()
        jobs = sample.totals.job_time.sum() / times.sum()
        self.cost_unit = self.cost_unit or costs.mean() / (1 + jobs)
        costs = costs / (self.cost_unit or 1)
        by_step = sample.states().reshape(*costs.shape, -1), costs, times, ~sample.restarts[:, :-1]
        drawn = np.flatnonzero(decisions.probabilities < 1)
        slowing = 1 / (1 + self.iteration / self.halved_after)
        factors = slowing * min(self.iteration / CRITIC_ALONE, 1), slowing
        for group, rate, factor in zip(self.optimiser.param_groups, self.rates, factors):
            group["lr"] = rate * factor
        size, total = (
            math.ceil(self.batch_size / costs.shape[1]),
            torch.zeros((), device=self.device),
        )
        starts = np.arange(0, len(costs), size)
        groups = np.split(drawn, np.searchsorted(decisions.episodes[drawn], starts[1:]))
        for first, own in zip(starts, groups):
            loss, returns = self._critic_loss(*(part[first : first + size] for part in by_step))
            total += loss.detach()
            if len(own):
                following = returns[decisions.episodes[own] - first, decisions.steps[own]]
                cost, bonus = self._actor_loss(decisions, own, following)
                loss = loss + cost - self.entropy * slowing * bonus
            self.optimiser.zero_grad()
            loss.backward()
            self.optimiser.step()
        self.iteration += 1
        with torch.no_grad():
            for mean, newest in zip(self.average.parameters(), self.actor.parameters()):
                mean.lerp_(newest, min(5 / self.iteration, 1))
        entropy = -np.log(decisions.probabilities[drawn]).sum() / max(len(drawn), 1)
        return {"value_loss": total.item() / len(starts), "entropy": entropy}

    def state(self) -> dict[str, Any]:
        """The weights, the optimiser, and the unit of cost."""
        parts = {"modules": self.modules.state_dict(), "optimiser": self.optimiser.state_dict()}
        return parts | {"iteration": self.iteration, "cost_unit": self.cost_unit}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up what `state` returned."""
        self.modules.load_state_dict(state["modules"])
        self.optimiser.load_state_dict(state["optimiser"])
        self.iteration, self.cost_unit = state["iteration"], state["cost_unit"]
