"""The network that approximates Θ: two convolutions, two max-pools, two fully connected layers."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers


def _lines(topology: Topology) -> list[Integers]:
    """The inputs of each line of the grid: a route's, or else a server's; then the rate factors."""
    if topology.has_routes:
        lines = list(topology.route_buffers)
    else:
        lines = [np.flatnonzero(serves) for serves in topology.server_buffers if serves.any()]
    jobs, factors = topology.layout.jobs, topology.layout.factors
    return [*lines, jobs.size + np.arange(factors.size)] if factors.size else lines


class QueueCnn(nn.Module):
    """A CNN that reads log(1 + x) on a grid of routes × steps, with an output for each choice.

    A state with over `most_jobs` is read as if it had that many, in the same proportions.
    """

    cell_input: Tensor  # [rows, columns]: the input in each cell, or `n_inputs` in an empty one

    def __init__(self, topology: Topology, channels: tuple[int, int], hidden: int) -> None:
        super().__init__()
        layout, lines = topology.layout, _lines(topology)
        self.n_queues, self.n_inputs = layout.jobs.size, layout.jobs.size + layout.factors.size
        self.most_jobs = math.inf
        # A few long routes among many short ones would leave most cells empty; those wrap around.
        width = min(max(map(len, lines)), 2 * math.ceil(sum(map(len, lines)) / len(lines)))
        rows = [
            torch.tensor(line[start : start + width])
            for line in lines
            for start in range(0, len(line), width)
        ]
        grid = nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=self.n_inputs)
        self.register_buffer("cell_input", grid, persistent=False)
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

    def of_kind(self, kind: type) -> list[Any]:
        """The layers of one class, in order."""
        return [layer for layer in self.layers if isinstance(layer, kind)]

    def encoded(self, inputs: Tensor) -> Tensor:
        """The inputs as log(1 + x), with the jobs scaled down to at most `most_jobs` in all."""
        if self.most_jobs == math.inf:
            return inputs.log1p()
        has_factors = self.n_inputs > self.n_queues
        jobs = inputs[:, : self.n_queues] if has_factors else inputs
        jobs = jobs / jobs.sum(dim=1, keepdim=True).div_(self.most_jobs).clamp_(min=1)
        return (torch.cat([jobs, inputs[:, self.n_queues :]], 1) if has_factors else jobs).log1p()

    def on_grid(self, values: Tensor) -> Tensor:
        """The values as images of one channel, with 0 in the empty cells."""
        cells = nn.functional.pad(values, (0, 1)).index_select(1, self.cell_input.flatten())
        return cells.view(len(values), 1, *self.cell_input.shape)

    def forward(self, inputs: Tensor) -> Tensor:
        """One output for each choice."""
        return self.layers(self.on_grid(self.encoded(inputs)))
