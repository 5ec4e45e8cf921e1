"""The policy's network: two hidden layers and a linear path, with a logit for each choice."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.learners.pathwise.value_fit import counting_groups
from rl_routing.network.analysis.reach import steps_to_go
from rl_routing.network.model import Topology
from rl_routing.simulation.tensor.modules import PolicyModule
from rl_routing.simulation.tensor.operations import rows, sums

Array = TypeVar("Array")

INPUT_SCALE = 2.0  # jobs
LINEAR_GAIN = 3.0  # the linear path learns this much faster than the hidden layers
LARGEST_LOGIT = 30.0  # so that no weight overflows or vanishes
RELUCTANCE = 3  # minus the first logit of idling, and of an option with a long way round


class Matrices(NamedTuple, Generic[Array]):
    """logits = bias + linear · counts + last · relu(second · relu(first · jobs + ·) + ·).

    `counts` are the jobs by `counting_groups`. Biases are columns.
    """

    first: Array
    first_bias: Array
    second: Array
    second_bias: Array
    last: Array
    linear: Array
    bias: Array


def may_idle(topology: Topology) -> bool:
    """Whether idling beside a job can pay: to keep it from a costlier or a full queue."""
    return bool(topology.can_lose.any() or np.ptp(topology.cost_while_waiting) > 0)


def _first_logits(topology: Topology, n_logits: int) -> np.ndarray:
    """An untrained policy seldom idles, and prefers the options that need the fewest services."""
    services = np.append(steps_to_go(topology), 0)[topology.option_queue]
    services = np.where(topology.turns_away, services.max() + 1, services)
    fewest = np.minimum.reduceat(services, topology.option_start[:-1])[topology.option_junction]
    logits = np.zeros((n_logits, 1), dtype=np.float32)
    logits[: topology.n_options, 0] = (fewest - services)[: topology.n_options].clip(-RELUCTANCE)
    logits[topology.n_choices :] = -RELUCTANCE
    return logits


class FixedPerceptron(PolicyModule):
    """The network with given matrices. Its weights are exp(logits)."""

    def __init__(self, matrices: Matrices[Tensor], server: Tensor, weighs_idling: bool) -> None:
        super().__init__()
        self.matrices, self.server, self.weighs_idling = matrices, server, weighs_idling

    def forward(self, states: Tensor) -> Tensor:
        """The choices' weights, and after them those of idling if it `weighs_idling`."""
        own, jobs = self.matrices, states.T
        hidden = torch.addmm(own.first_bias, own.first, jobs).relu_()
        hidden = torch.addmm(own.second_bias, own.second, hidden).relu_()
        if (n_groups := own.linear.shape[1]) != len(jobs):
            jobs = sums(jobs, self.server, n_groups)
        logits = torch.addmm(own.bias, own.linear, jobs).addmm_(own.last, hidden)
        return logits.clamp(-LARGEST_LOGIT, LARGEST_LOGIT).exp_().T


class Perceptron(PolicyModule):
    """The network that is trained. It reads the jobs in each queue and at each server."""

    server: Tensor  # by queue
    decision: Tensor  # by logit
    group_size: Tensor  # by logit: the number of its decision's
    first_logits: Tensor

    def __init__(self, topology: Topology, hidden: int) -> None:
        super().__init__()
        self.weighs_idling, self.n_decisions = may_idle(topology), topology.n_decisions
        self.n_queues, n_inputs = topology.n_buffers, topology.n_buffers + topology.n_servers
        idle = topology.n_routings + np.arange(topology.n_servers * self.weighs_idling)
        decision = np.append(topology.choice_decision, idle)
        self.by_queue = counting_groups(topology)[1] == self.n_queues

        self.first, self.second = nn.Linear(n_inputs, hidden), nn.Linear(hidden, hidden)
        self.widths = [hidden, n_inputs if self.by_queue else topology.n_servers, 1]
        self.head = nn.Parameter(torch.zeros(len(decision), sum(self.widths)))

        sizes = np.bincount(decision)[decision, None].astype(np.float32)
        tables = {"server": topology.only_server, "decision": decision, "group_size": sizes}
        for name, table in (
            tables | {"first_logits": _first_logits(topology, len(decision))}
        ).items():
            self.register_buffer(name, torch.tensor(table), persistent=False)

    def _on_queues(self, matrix: Tensor) -> Tensor:
        """A matrix on the queues' and the servers' jobs, as one on the queues' alone."""
        return matrix[:, : self.n_queues] + matrix[:, self.n_queues :].index_select(1, self.server)

    def fixed(self) -> FixedPerceptron:
        """A copy with every fixed map multiplied in, so that a rollout does it only once."""
        # Only differences within a decision matter, so its logits are kept around 0.
        total = rows(sums(self.head, self.decision, self.n_decisions), self.decision)
        last, linear, bias = (self.head - total / self.group_size).split(self.widths, dim=1)
        matrices = Matrices(
            first=self._on_queues(self.first.weight) / INPUT_SCALE,
            first_bias=self.first.bias[:, None].clone(),
            second=self.second.weight.clone(),
            second_bias=self.second.bias[:, None].clone(),
            last=last.contiguous(),
            linear=LINEAR_GAIN
            / INPUT_SCALE
            * (self._on_queues(linear) if self.by_queue else linear),
            bias=bias + self.first_logits,
        )
        return FixedPerceptron(matrices, self.server, self.weighs_idling)

    def forward(self, states: Tensor) -> Tensor:
        """The choices' weights, and after them those of idling if it `weighs_idling`."""
        return self.fixed().forward(states)
