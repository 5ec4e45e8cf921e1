"""Whether jobs find room where they go."""

import numpy as np
import torch
from torch import Tensor

from rl_routing.network.model import Topology
from rl_routing.network.model.structure import UNLIMITED
from rl_routing.simulation.tensor.operations import column, indices, rows, sums
from rl_routing.support.arrays import Integers


class Rooms:
    """The places that are free for jobs which go from some queues to others.

    Either end may be the outside. A job has left its source before it looks for a place.
    """

    def __init__(
        self, topology: Topology, sources: Integers, targets: Integers, device: str
    ) -> None:
        server = np.append(topology.only_server, topology.n_servers)
        in_queue = np.append(topology.buffer_room, UNLIMITED)[targets]
        at_server = np.append(topology.server_room, UNLIMITED)[server[targets]]
        self._in_queue = column(in_queue + (sources == targets), device)
        self._at_server = column(at_server + (server[sources] == server[targets]), device)
        self._targets, self._servers = indices(targets, device), indices(server[targets], device)
        self._server_of, self._n_servers = indices(server, device), topology.n_servers + 1

    def free(self, x: Tensor) -> Tensor:
        """The free places for each job: the fewer of its target's and of that one's server's."""
        held = rows(sums(x, self._server_of, self._n_servers), self._servers)
        return torch.minimum(self._in_queue - rows(x, self._targets), self._at_server - held)

    def are_full(self, x: Tensor) -> Tensor:
        """The mask of the jobs that find no place."""
        return self.free(x).le_(0)
