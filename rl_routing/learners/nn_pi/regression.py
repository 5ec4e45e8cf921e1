"""Fitting the network to Θ with Adam."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.learners.nn_pi.returns import ReturnTable

TRANSFER_ENTRIES = 8_000_000  # batches go to the device together, up to this many numbers


def contrast_loss(residual: Tensor, weight: Tensor, decision: Tensor, level_weight: float) -> Tensor:
    """Weighted squared error, mostly of the differences between a decision's options.

    Only those differences move the policy, and they are small beside the level that the options
    share. `decision` is a one-hot matrix, [choices, decisions].
    """
    total = weight @ decision
    level = (weight * residual) @ decision / total.clamp(min=1e-12)
    contrast = residual - level @ decision.T
    return ((weight * contrast**2).sum() + level_weight * (total * level**2).sum()) / len(residual)


@dataclass(frozen=True)
class Regression:
    model: nn.Module
    optimiser: torch.optim.Optimizer
    device: str
    batch_size: int
    learning_rate: float
    final_learning_rate: float
    level_weight: float

    def fit(self, table: ReturnTable, steps: int, rng: np.random.Generator) -> float:
        """Take `steps` steps with a cosine learning rate, and return the mean loss."""
        topology = table.topology
        visits = table.visits[: len(table)].sum(axis=1, dtype=float)
        # Drawing by the square root shows rare states more often; the weights undo the bias.
        chance = np.sqrt(visits) / np.sqrt(visits).sum()
        drawn = rng.choice(len(table), (steps, self.batch_size), p=chance)
        one_hot = topology.choice_decision[:, None] == np.arange(topology.n_decisions)
        decision = torch.tensor(one_hot, dtype=torch.float32).to(self.device)
        sizes = [topology.n_buffers, topology.n_choices, topology.n_choices]
        together = max(TRANSFER_ENTRIES // (self.batch_size * sum(sizes)), 1)
        total_loss = torch.zeros((), device=self.device)
        for first in range(0, steps, together):
            rows = drawn[first : first + together]
            weights = table.visits[rows] / (chance[rows, None] * visits.sum())
            data = np.concatenate([table.states[rows], table.theta[rows], weights], 2, dtype="f4")
            for step, batch in enumerate(torch.from_numpy(data).to(self.device), first):
                states, theta, weight = batch.split(sizes, dim=1)
                loss = contrast_loss(self.model(states) - theta, weight, decision, self.level_weight)
                self._step(loss, step / steps)
                total_loss += loss.detach()
        return total_loss.item() / steps

    def _step(self, loss: Tensor, done: float) -> None:
        span = self.learning_rate - self.final_learning_rate
        rate = self.final_learning_rate + span * (1 + math.cos(math.pi * done)) / 2
        self.optimiser.param_groups[0]["lr"] = rate
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
