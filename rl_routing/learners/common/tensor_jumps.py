"""The jumps that jobs attempt, as tensors: those after service, and then one for each option."""

import numpy as np
from torch import Tensor

from rl_routing.markov.jumps import jumps_of
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.simulation.tensor.operations import indices
from rl_routing.simulation.tensor.rooms import Rooms


class TensorJumps:
    """The first rows of `markov.Jumps`. A job that is being routed comes from the outside."""

    def __init__(self, topology: Topology, device: str) -> None:
        jumps = jumps_of(topology)
        self.n_served = int(np.diff(topology.option_start)[topology.next_junction].sum())
        own = slice(self.n_served + topology.n_options)
        self.source, self.target = jumps.source[own], jumps.target[own]
        self.option, self.if_full = jumps.option[own], jumps.if_full[own]
        self.lost_at = jumps.lost_at[own]  # of a job that is turned away, and else the outside
        self.sources, self.targets = indices(self.source, device), indices(self.target, device)
        self._rooms = None
        if Mechanism.ROOMS in topology.mechanisms:
            self._rooms = Rooms(topology, self.source, self.target, device)

    def blocked(self, x: Tensor) -> Tensor | None:
        """The mask of the jumps whose job would find no room, or None without rooms."""
        return self._rooms.are_full(x) if self._rooms else None
