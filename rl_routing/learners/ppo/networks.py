"""The policy network and the value network."""

import torch
from torch import Tensor, nn

from rl_routing.network.model import Topology

VALUE_SCALE = 4.0
MASKED = -1e9


def compress(states: Tensor) -> Tensor:
    """Inputs that no long queue saturates: logarithms, shares, and which buffers are empty."""
    jobs = states.sum(dim=1, keepdim=True)
    return torch.cat(
        [states.log1p(), states / (1 + jobs), states.clamp(max=1), jobs.log1p()], dim=1
    )


def _perceptron(topology: Topology, hidden: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(hidden, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    first = nn.Linear(3 * topology.n_buffers + 1, hidden)
    return nn.Sequential(first, nn.SiLU(), nn.Linear(hidden, hidden), nn.SiLU(), last)


class PolicyNetwork(nn.Module):
    """Log-probabilities of all choices. An empty buffer is masked, and idling is no choice.

    Untrained, it routes uniformly and serves in proportion to the buffers' lengths.
    """

    membership: Tensor

    def __init__(self, topology: Topology, hidden: int) -> None:
        super().__init__()
        self.n_routes = topology.n_routes
        self.layers = _perceptron(topology, hidden, topology.n_choices)
        self.register_buffer("membership", torch.tensor(topology.decision_matrix), persistent=False)

    def forward(self, states: Tensor) -> Tensor:
        # Bounded logits keep exp() finite, so that one product sums every decision.
        logits = 20 * torch.tanh(self.layers(compress(states)) / 20)
        counts = nn.functional.pad(states, (self.n_routes, 0), value=1.0)
        totals = (logits.exp() * counts) @ self.membership @ self.membership.T
        log_policy = logits + counts.clamp(min=1).log() - totals.clamp(min=1e-30).log()
        return log_policy.masked_fill(counts == 0, MASKED)


class ValueNetwork(nn.Module):
    """A queue's relative value grows as the square of its length, so that factor is built in."""

    def __init__(self, topology: Topology, hidden: int) -> None:
        super().__init__()
        self.layers = _perceptron(topology, hidden, 1)

    def forward(self, states: Tensor) -> Tensor:
        return VALUE_SCALE * (2 + states.sum(dim=1)) ** 2 * self.layers(compress(states))[:, 0]


class ActorCritic(nn.Module):
    def __init__(self, topology: Topology, hidden: int) -> None:
        super().__init__()
        self.policy, self.value = PolicyNetwork(topology, hidden), ValueNetwork(topology, hidden)
