"""What an extra job does if it takes the last place of a room.

It shuts out the next job that comes, unless the policy sees the full room and holds that job back
or sends it elsewhere. Here the policy's reaction is worth a whole loss, so it cannot be left out.
"""

import numpy as np
import torch
from torch import Tensor

from rl_routing.learners.pathwise.choice_costs import ChoiceCosts
from rl_routing.learners.pathwise.value_fit import ValueFit
from rl_routing.network.model.structure import UNLIMITED
from rl_routing.simulation.tensor.modules import as_function
from rl_routing.simulation.tensor.operations import side_by_side
from rl_routing.simulation.tensor.rollout import Rollout
from rl_routing.simulation.tensor.rooms import Rooms
from rl_routing.support.modules import evaluation_mode


class LastPlaces:
    """Both effects along one rollout, as what they add to v."""

    def __init__(self, rollout: Rollout, costs: ChoiceCosts, fit: ValueFit) -> None:
        topology, queues = rollout.topology, np.arange(rollout.topology.n_buffers)
        rooms = Rooms(topology, np.full_like(queues, len(queues)), queues, rollout.device)
        self._loss, self._targets = costs.loss, rollout.targets
        self._filled = rooms.are_full(rollout.x).diff(dim=0).relu_()

        # The policy is asked about each queue with a room, so with many it is asked less often.
        room = np.minimum(topology.buffer_room, topology.server_room[topology.only_server])
        limited = np.flatnonzero(room < UNLIMITED)
        self._every = (
            len(limited) | 1
        )  # odd, since a chain may alternate between two sets of states
        asked = slice(0, len(rollout.stays), self._every)
        x, weights = side_by_side(rollout.x[asked]), side_by_side(rollout.weights[asked])
        reactions = rooms.free(x).eq_(1)
        for queue in limited.tolist():
            reactions[queue] *= _reaction(rollout, costs, fit, x, weights, queue)
        stays = self._every * rollout.stays[asked]
        self._reactions = reactions.view(len(queues), *stays.shape) * stays

    def add(self, step: int, v: Tensor, later: Tensor) -> None:
        """Add one step's effects to v. `later` is the next step's v, with the outside."""
        shut_out = (self._loss - later).gather(0, self._targets[step, None])
        v.addcmul_(self._filled[step], shut_out)
        if step % self._every == 0:
            v += self._reactions[:, step // self._every]


def _reaction(
    rollout: Rollout, costs: ChoiceCosts, fit: ValueFit, x: Tensor, weights: Tensor, queue: int
) -> Tensor:
    """Σ q · (the change of p), if a job is added to this queue. q comes from the regression."""
    shares, more = costs.shares, x.clone()
    more[queue] += 1
    with evaluation_mode(rollout.module):
        policy = as_function(rollout.topology, rollout.module, rollout.device)
        reacting = policy(more[:-1].T).T.float()
    services, options = costs(more, fit(more), reacting, fit)
    services *= shares.of_services(reacting, more) - shares.of_services(weights, more)
    options *= shares.of_options(reacting) - shares.of_options(weights)
    # A module may give nonsense in a state that cannot occur, or for an empty queue.
    return torch.nan_to_num(services.sum(0) + options.sum(0), 0, 0, 0)
