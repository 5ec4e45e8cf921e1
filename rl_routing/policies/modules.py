"""Back-pressure and the shield as PyTorch modules, for the tensor simulator."""

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.network.model import Topology
from rl_routing.policies.rules.context import RuleParameters
from rl_routing.simulation.tensor.modules import PolicyModule, answer_width, as_function
from rl_routing.simulation.tensor.operations import TINY, column, indices, least, rows, sums

TIE = 1e-6  # scores that differ by a smaller part are equal but for float32's rounding


class BackPressureModule(PolicyModule):
    """The rules `backpressure`, for routing and for scheduling, with these parameters."""

    def __init__(self, topology: Topology, parameters: RuleParameters, device: str) -> None:
        super().__init__()
        self.topology, junction = topology, topology.option_junction
        self._option_queue = indices(topology.option_queue, device)
        self._junction, self._decision = (
            indices(junction, device),
            indices(topology.choice_decision, device),
        )
        self._queue = indices(topology.activity_queue, device)
        self._next = indices(topology.next_junction[topology.activity_queue], device)
        self._probability = column(parameters.probabilities, device)
        self._is_draw = column(topology.is_draw, device) > 0
        self._rate = column(parameters.rate / parameters.rate.max(), device)
        away = np.where(topology.turns_away, parameters.turn_away_above, 0)
        self._if_turned_away = column(away[: topology.n_options], device)

    def forward(self, states: Tensor) -> Tensor:
        """A weight of 1 for the choices with their decision's least score, and 0 for the others."""
        topology, x = self.topology, nn.functional.pad(states.T, (0, 0, 0, 1))
        ahead, n_junctions = rows(x, self._option_queue), len(topology.junctions)
        next_length = torch.where(
            self._is_draw,
            sums(self._probability * ahead, self._junction, n_junctions),
            least(ahead, self._junction, n_junctions),
        )
        pressure = rows(x, self._queue) - rows(next_length, self._next)
        routing = ahead[: topology.n_options] + self._if_turned_away
        scores = torch.cat([routing, -self._rate * pressure])
        best = rows(least(scores, self._decision, topology.n_decisions), self._decision)
        weights = scores.le_(best + TIE * best.abs())
        weights[topology.n_options :] *= pressure.gt_(TIE)
        return weights.T


class ShieldModule(PolicyModule):
    """A module's policy while the network holds at most `level` jobs, and a fallback's above."""

    def __init__(
        self, topology: Topology, own: nn.Module, fallback: nn.Module, level: int, device: str
    ) -> None:
        super().__init__()
        self.own, self.fallback, self.shield_level = own, fallback, level
        self._own_weights = as_function(topology, own, device)
        self._idle_columns = answer_width(topology, own) - topology.n_choices
        self.weighs_idling = self._idle_columns > 0
        self.wraps_own = not isinstance(own, PolicyModule)

    def forward(self, states: Tensor) -> Tensor:
        """Each state's weights, from whichever policy decides there."""
        above = nn.functional.pad(self.fallback(states), (0, self._idle_columns), value=TINY)
        is_within = states.sum(dim=1, keepdim=True) <= float(self.shield_level)
        return torch.where(is_within, self._own_weights(states), above)
