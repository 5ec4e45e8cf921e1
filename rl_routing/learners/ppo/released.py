"""The policy network of method version 1, which gives the potential no weight."""

from typing import Any

import torch
from torch import Tensor, nn

from rl_routing.learners.ppo.networks import compress, perceptron
from rl_routing.network.model import Topology


class ReleasedNetwork(nn.Module):
    """Untrained, it routes uniformly and serves in proportion to the buffers' lengths."""

    def __init__(self, topology: Topology, hidden: int) -> None:
        super().__init__()
        self.n_routes = topology.n_routes
        self.layers = perceptron(3 * topology.n_buffers + 1, hidden, topology.n_choices)

    def forward(self, jobs: Tensor) -> Tensor:
        raw = self.layers(torch.cat(compress(jobs, jobs.sum(1, keepdim=True)), dim=1))
        lengths = nn.functional.pad(jobs.clamp(min=1).log(), (self.n_routes, 0))
        return nn.functional.pad(-20 * torch.tanh(raw / 20) - lengths, (0, 1))


def converted(state: dict[str, Any]) -> dict[str, Any]:
    """Its value network is dropped, and Adam starts afresh."""
    own = (item for item in state["weights"].items() if item[0].startswith("policy."))
    weights = {name.removeprefix("policy."): values for name, values in own}
    return {"weights": weights, "moments": {}, "previous": None, "is_released": True}
