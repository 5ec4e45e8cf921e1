"""The policy networks, and the policy whose scores one of them scales and shifts.

A network gives a shift for each choice, and last the factor on the potential's scores.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.engine import UNKNOWN, Rule, TopologyArrays, shifted
from rl_routing.learners.common.actor_critic.aggregates import distinct_queues
from rl_routing.learners.common.actor_critic.choice_scores import ActorArrays
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy, choose
from rl_routing.learners.common.neural_policy import NeuralPolicy, Scorer
from rl_routing.learners.ppo.module import ShiftedModule
from rl_routing.network.model import Topology
from rl_routing.simulation.table import NO_TABLE, Table, look_up
from rl_routing.support.arrays import Integers, Reals

LAST_LAYER = ("layers.4.weight", "layers.4.bias")  # it starts at 0


def _compressed(jobs: Tensor, total: Tensor) -> list[Tensor]:
    """Inputs that no long queue saturates: logarithms, shares, and which queues are empty."""
    return [jobs.log1p(), jobs / (1 + total), jobs.clamp(max=1), total.log1p()]


def _perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(hidden, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    first = nn.Linear(inputs, hidden)
    return nn.Sequential(first, nn.SiLU(), nn.Linear(hidden, hidden), nn.SiLU(), last)


class ResidualNetwork(nn.Module):
    """A network that corrects the potential. Untrained, its greedy policy is the potential's.

    The factor falls as 1 / √(1 + jobs), or no shift could outweigh the potential in a long queue.
    """

    merge: Tensor | None
    usual_jobs: Tensor

    def __init__(self, topology: Topology, hidden: int, usual_jobs: float) -> None:
        super().__init__()
        distinct, self.n_queues = distinct_queues(topology), topology.n_buffers
        count = int(distinct.max()) + 1
        inputs = 3 * count + 1 + topology.layout.factors.size
        self.layers = _perceptron(inputs, hidden, topology.n_choices)
        merge = torch.tensor(distinct[:, None] == np.arange(count), dtype=torch.float32)
        self.register_buffer("merge", merge if count < len(distinct) else None, persistent=False)
        self.register_buffer("usual_jobs", torch.tensor(1.0 + usual_jobs))

    def forward(self, inputs: Tensor) -> Tensor:
        """The shifts and the factor, from the jobs in each queue and the arrival factors."""
        jobs, factors = inputs[:, : self.n_queues], inputs[:, self.n_queues :]
        jobs, total = jobs if self.merge is None else jobs @ self.merge, jobs.sum(1, keepdim=True)
        shifts = self.layers(torch.cat([*_compressed(jobs, total), factors], dim=1))
        return torch.cat([shifts, (self.usual_jobs / (1 + total)).sqrt()], dim=1)


class StandaloneNetwork(nn.Module):
    """A network that gives the whole score, with a factor of 0. Only a checkpoint selects it."""

    def __init__(self, topology: Topology, hidden: int, usual_jobs: float) -> None:
        super().__init__()
        self.n_routes = topology.n_routes
        self.layers = _perceptron(3 * topology.n_buffers + 1, hidden, topology.n_choices)

    def forward(self, jobs: Tensor) -> Tensor:
        """Bounded shifts, from a policy that serves in proportion to the queues' lengths."""
        raw = self.layers(torch.cat(_compressed(jobs, jobs.sum(1, keepdim=True)), dim=1))
        lengths = nn.functional.pad(jobs.clamp(min=1).log(), (self.n_routes, 0))
        return nn.functional.pad(-20 * torch.tanh(raw / 20) - lengths, (0, 1))


ARCHITECTURES = {"residual": ResidualNetwork, "standalone": StandaloneNetwork}


class _Parameters(NamedTuple):
    actor: ActorArrays
    table: Table


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _Parameters
) -> int:
    at = look_up(own.table, x)
    if at < 0:
        return UNKNOWN
    return choose(own.actor, decision, x, scores, draw, shifted(own.table.answers, at))


class ShiftedPolicy(NeuralPolicy):
    """The policy of a potential, with a network's outputs as its shifts."""

    def __init__(self, potential: QuadraticPolicy, scorer: Scorer, likely: Integers | None) -> None:
        super().__init__(scorer, potential.topology.n_choices + 1, likely)
        self.potential = potential

    def module(self, device: str) -> nn.Module:
        """The softmax policy, for the tensor simulator."""
        if (actor := self.potential.actor).greedy:
            return super().module(device)
        return ShiftedModule(self.topology, actor, self.scorer.module, device)

    def _reader(self) -> Rule:
        own = _Parameters(self.potential.actor, NO_TABLE)
        return replace(self.potential.rule(), decide=_decide, parameters=own)
