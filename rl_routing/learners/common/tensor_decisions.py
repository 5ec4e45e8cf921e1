"""Each decision's legal choices, least score and sum, on tensors of [choices, episodes]."""

import torch
from torch import Tensor

from rl_routing.network.model import Topology
from rl_routing.simulation.tensor.operations import indices, least, rows, sums


class TensorDecisions:
    """The choices' grouping into decisions, on a device."""

    def __init__(self, topology: Topology, device: str) -> None:
        self._n_options, self._n_decisions = topology.n_options, topology.n_decisions
        self._queue = indices(topology.activity_queue, device)
        self._decision = indices(topology.choice_decision, device)

    def legal(self, jobs: Tensor) -> Tensor:
        """The mask of all options, and of the activities whose queue has a job."""
        has_job = rows(jobs, self._queue).clamp_(max=1)
        return torch.nn.functional.pad(has_job, (0, 0, self._n_options, 0), value=1.0)

    def only_legal(self, scores: Tensor, legal: Tensor) -> Tensor:
        """The scores, with infinity for an illegal choice."""
        return scores + (legal.reciprocal() - 1)  # much faster than `where` on a CPU

    def least(self, scores: Tensor) -> Tensor:
        """Each decision's least score, [decisions, episodes]."""
        return least(scores, self._decision, self._n_decisions)

    def by_choice(self, values: Tensor) -> Tensor:
        """A value of each decision, repeated for its choices."""
        return rows(values, self._decision)

    def normalised(self, weights: Tensor) -> Tensor:
        """The weights over their decision's sum."""
        return weights / self.by_choice(sums(weights, self._decision, self._n_decisions))
