"""The ridge regression of the marginal values on the state."""

import numpy as np
import torch
from torch import Tensor

from rl_routing.network.model import Topology
from rl_routing.network.model.structure import UNLIMITED
from rl_routing.simulation.tensor.operations import column, indices, reals, sums
from rl_routing.support.arrays import Integers, Reals

MOST_QUEUES = 100  # beyond this the features count the jobs by server, and not by queue
KEEP, RIDGE = 0.8, 10.0  # the weight that older rollouts keep at each new one, and the penalty


def counting_groups(topology: Topology) -> tuple[Integers, int]:
    """The group in which each queue's jobs are counted, and the number of groups."""
    if topology.n_buffers <= MOST_QUEUES:
        return np.arange(topology.n_buffers), topology.n_buffers
    return topology.only_server, topology.n_servers


class ValueFeatures:
    """The features: each group's jobs, whether it is empty, whether each room is full, and 1."""

    def __init__(self, topology: Topology, device: str) -> None:
        group, self._n_groups = counting_groups(topology)
        # Each queue is in up to two rooms, its own and its server's.
        sizes = np.append(topology.buffer_room, topology.server_room)
        room = np.array([np.arange(topology.n_buffers), topology.n_buffers + topology.only_server])
        is_limited = sizes < UNLIMITED
        self._n_rooms = int(is_limited.sum())
        room = np.where(is_limited, is_limited.cumsum() - 1, self._n_rooms)[room]
        room = room[(room < self._n_rooms).any(axis=1)]
        self.size = 2 * self._n_groups + self._n_rooms + 1
        # By queue, the features that change with its jobs. One without a room has the constant.
        self.of_queue = np.vstack([group, self._n_groups + group, 2 * self._n_groups + room])
        self._group, self._room = indices(group, device), indices(room, device)
        self._sizes = column(np.append(sizes[is_limited], 0), device)

    def _counts(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Each group's jobs, and the mask of the full rooms with a last row of ones."""
        jobs, held = x[:-1], x.new_zeros((self._n_rooms + 1, x.shape[1]))
        for room in self._room:
            held.index_add_(0, room, jobs)
        return sums(jobs, self._group, self._n_groups), held.ge_(self._sizes)

    def __call__(self, x: Tensor) -> Tensor:
        """The features of a batch of states, [features, n]."""
        jobs, full = self._counts(x)
        return torch.cat([jobs, jobs.clone().eq_(0), full])

    def changes(self, x: Tensor) -> Tensor:
        """What each feature gains if one of the jobs that it counts is taken away."""
        jobs, full = self._counts(x)
        full[-1] = 0
        return torch.cat([-torch.ones_like(jobs), jobs.eq_(1), -full])


class ValueFit:
    """The marginal values as a linear function of the features.

    `sums` are the regression's, which a simulator keeps from one rollout to the next. They are
    solved on the host, since not every device has float64.
    """

    def __init__(self, topology: Topology, sums: dict[str, Reals], device: str) -> None:
        self.features, self._sums, self._device = ValueFeatures(topology, device), sums, device
        shape = topology.n_buffers + 1, self.features.size
        self.weights = sums.get("weights", np.zeros(shape))  # the outside's are 0

    def __call__(self, x: Tensor) -> Tensor:
        """The fitted values in a batch of states, [queues + 1, n]."""
        return (reals(self.weights, self._device) @ self.features(x)).clamp_(min=0)

    def add(self, x: Tensor, values: Tensor) -> None:
        """Fit again, with these states and values beside the older ones."""
        features, sums = self.features(x), self._sums
        for name, other in (("gram", features), ("cross", values)):
            new = (features @ other.T).cpu().numpy().astype(float)
            sums[name] = KEEP * sums.get(name, 0.0) + new
        # Rounding in float32 could make the matrix indefinite without the relative penalty.
        penalised = sums["gram"] + np.diag(RIDGE + 1e-6 * np.diag(sums["gram"]))
        self.weights = sums["weights"] = np.linalg.solve(penalised, sums["cross"]).T.astype(float)
