"""Fitting the network to Θ with Adam."""

import math
import time
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.learners.common.neural import descend, minibatches
from rl_routing.learners.nn_pi.returns import ReturnTable


def contrast_loss(
    residual: Tensor, weight: Tensor, decision: Tensor, level_weight: float
) -> Tensor:
    """The weighted squared error, mostly of the differences between a decision's options.

    Only those differences move the policy, and they are small beside the level that the options
    share. `decision` is a one-hot matrix, [choices, decisions].
    """
    total = weight @ decision
    level = (weight * residual) @ decision / total.clamp(min=1e-12)
    contrast = residual - level @ decision.T
    return ((weight * contrast**2).sum() + level_weight * (total * level**2).sum()) / len(residual)


@dataclass(frozen=True)
class Regression:
    """A weighted least-squares fit of a network to the table of Θ."""

    model: nn.Module
    optimiser: torch.optim.Optimizer
    device: str
    batch_size: int
    learning_rate: float
    final_learning_rate: float
    level_weight: float

    def fit(
        self, table: ReturnTable, steps: int, rng: np.random.Generator, seconds: float = math.inf
    ) -> float:
        """Take `steps` steps with a cosine learning rate, if time allows. Returns the mean loss."""
        deadline = time.perf_counter() + seconds
        visits = table.visits_by_state().astype(float)
        # Drawing by the square root shows rare states more often; the weights undo the bias.
        probability = np.sqrt(visits) / np.sqrt(visits).sum()
        drawn = rng.choice(len(table), (steps, self.batch_size), p=probability)
        correction = 1 / (np.maximum(probability, 1e-30) * visits.sum())
        columns: list[np.ndarray] = [table.states, table.theta, table.visits, correction[:, None]]
        decision = torch.tensor(table.topology.decision_matrix).to(self.device)
        scales = torch.tensor(table.scales).to(self.device)
        total_loss = torch.zeros((), device=self.device)
        span = self.learning_rate - self.final_learning_rate
        for step, (states, theta, counts, factor) in enumerate(
            minibatches(columns, drawn, self.device)
        ):
            loss = contrast_loss(
                self.model(states / scales) - theta, counts * factor, decision, self.level_weight
            )
            cosine = (1 + math.cos(math.pi * step / steps)) / 2
            descend(self.optimiser, loss, self.final_learning_rate + span * cosine)
            total_loss += loss.detach()
            if time.perf_counter() > deadline:
                break
        return total_loss.item() / (step + 1)
