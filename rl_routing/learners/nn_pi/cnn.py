"""The network that approximates Θ: two convolutions, two max-pools, two fully connected layers."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers


def _lines(topology: Topology) -> list[Integers]:
    """The inputs by route, or else by server; and then the arrival factors."""
    if topology.has_routes:
        lines = list(topology.route_buffers)
    else:
        lines = [np.flatnonzero(serves) for serves in topology.server_buffers if serves.any()]
    factors = topology.n_buffers + np.arange(len(topology.varying_streams))
    return lines + [factors] * bool(len(factors))


class QueueCnn(nn.Module):
    """Reads log(1 + x) on a grid of routes × steps, and has one output for each choice.

    A state with over `most_jobs` is read as if it had that many, in the same proportions.
    """

    cell_buffer: Tensor
    layers: Any  # a Sequential, whose layers the scorers take apart

    def __init__(self, topology: Topology, channels: tuple[int, int], hidden: int) -> None:
        super().__init__()
        self.n_buffers, self.most_jobs, lines = topology.n_buffers, math.inf, _lines(topology)
        # A few long routes among many short ones would leave most cells empty; those wrap around.
        width = min(max(map(len, lines)), 2 * math.ceil(sum(map(len, lines)) / len(lines)))
        rows = [
            torch.tensor(line[start : start + width])
            for line in lines
            for start in range(0, len(line), width)
        ]
        self.n_inputs = topology.n_buffers + len(topology.varying_streams)
        grid = nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=self.n_inputs)
        self.register_buffer("cell_buffer", grid, persistent=False)
        self.layers = nn.Sequential(
            nn.Conv2d(1, channels[0], 3, padding=1),
            nn.MaxPool2d(2, ceil_mode=True),
            nn.ReLU(),
            nn.Conv2d(channels[0], channels[1], 3, padding=1),
            nn.MaxPool2d(2, ceil_mode=True),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(channels[1] * -(-len(rows) // 4) * -(-width // 4), hidden),
            nn.ReLU(),
            nn.Linear(hidden, topology.n_choices),
        )

    def within_range(self, inputs: Tensor) -> Tensor:
        if self.most_jobs == math.inf:
            return inputs
        has_factors = self.n_inputs > self.n_buffers
        jobs = inputs[:, : self.n_buffers] if has_factors else inputs
        jobs = jobs / jobs.sum(dim=1, keepdim=True).div_(self.most_jobs).clamp_(min=1)
        return torch.cat([jobs, inputs[:, self.n_buffers :]], dim=1) if has_factors else jobs

    def on_grid(self, values: Tensor) -> Tensor:
        cells = nn.functional.pad(values, (0, 1)).index_select(1, self.cell_buffer.flatten())
        return cells.view(len(values), 1, *self.cell_buffer.shape)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.layers(self.on_grid(self.within_range(inputs).log1p()))
