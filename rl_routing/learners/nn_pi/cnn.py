"""The network that approximates Θ: two convolutions, two max-pools, two fully connected layers."""

import torch
from torch import Tensor, nn

from rl_routing.network.model import Topology


class QueueCnn(nn.Module):
    """Reads log(1 + x) on a grid of routes × steps, and has one output for each choice."""

    cell_buffer: Tensor

    def __init__(self, topology: Topology, channels: tuple[int, int], hidden: int) -> None:
        super().__init__()
        # A few long routes among many short ones would leave most cells empty; those wrap around.
        width = min(topology.longest_route, 2 * -(-topology.n_buffers // topology.n_routes))
        rows = [
            torch.tensor(buffers[start : start + width])
            for buffers in topology.route_buffers
            for start in range(0, len(buffers), width)
        ]
        grid = nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=topology.n_buffers)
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
        ).to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, states: Tensor) -> Tensor:
        grid = nn.functional.pad(states.log1p(), (0, 1))[:, self.cell_buffer]
        return self.layers(grid.unsqueeze(3).permute(0, 3, 1, 2))
