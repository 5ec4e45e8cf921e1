"""The policy network. It shifts the scores of TD PI's first potential."""

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.learners.common.actor_critic.aggregates import distinct_queues
from rl_routing.network.model import Topology


def compress(jobs: Tensor, total: Tensor) -> list[Tensor]:
    """Inputs that no long queue saturates: logarithms, shares, and which queues are empty."""
    return [jobs.log1p(), jobs / (1 + total), jobs.clamp(max=1), total.log1p()]


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(hidden, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    first = nn.Linear(inputs, hidden)
    return nn.Sequential(first, nn.SiLU(), nn.Linear(hidden, hidden), nn.SiLU(), last)


class PolicyNetwork(nn.Module):
    """A shift for each choice, and last the potential's weight.

    That falls as 1 / √(1 + jobs), or no shift could outweigh the potential in a long queue.
    """

    merge: Tensor | None
    usual_jobs: Tensor

    def __init__(self, topology: Topology, hidden: int, usual_jobs: float = 0.0) -> None:
        super().__init__()
        distinct, self.n_buffers = distinct_queues(topology), topology.n_buffers
        count = int(distinct.max()) + 1
        inputs = 3 * count + 1 + len(topology.varying_streams)
        self.layers = perceptron(inputs, hidden, topology.n_choices)
        merge = torch.tensor(distinct[:, None] == np.arange(count), dtype=torch.float32)
        self.register_buffer("merge", merge if count < len(distinct) else None, persistent=False)
        self.register_buffer("usual_jobs", torch.tensor(1.0 + usual_jobs))

    def forward(self, inputs: Tensor) -> Tensor:
        jobs, factors = inputs[:, : self.n_buffers], inputs[:, self.n_buffers :]
        jobs, total = jobs if self.merge is None else jobs @ self.merge, jobs.sum(1, keepdim=True)
        shifts = self.layers(torch.cat([*compress(jobs, total), factors], dim=1))
        return torch.cat([shifts, (self.usual_jobs / (1 + total)).sqrt()], dim=1)
