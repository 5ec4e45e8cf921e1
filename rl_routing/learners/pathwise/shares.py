"""From a module's weights to the probabilities p, in a form that autograd can follow."""

import numpy as np
from torch import Tensor

from rl_routing.network.model import Topology
from rl_routing.simulation.tensor.operations import TINY, indices, rows, sums, where_positive

LEAST_WEIGHT = 1e-30  # of an empty queue, so that it claims a free server even if its own is 0


class Shares:
    """The probabilities of the services, and of the options among which the policy chooses."""

    def __init__(self, topology: Topology, device: str) -> None:
        self.topology, junction = topology, topology.option_junction[: topology.n_options]
        is_choice = np.array([own.is_choice for own in topology.junctions])
        self.chosen = np.flatnonzero(is_choice[junction])  # the options of the real choices
        self.options = indices(self.chosen, device)
        self._junction = indices(junction[self.chosen], device)
        self._service = indices(topology.n_options + np.argsort(topology.activity_queue), device)
        self._server = indices(topology.only_server, device)

    def at_server(self, values: Tensor, more: Tensor | None = None) -> Tensor:
        """For each queue, the sum of the values at its server, and of `more` by server."""
        total = sums(values, self._server, self.topology.n_servers)
        return rows(total if more is None else total + more, self._server)

    def _idle_weights(self, weights: Tensor) -> Tensor | None:
        n_choices = self.topology.n_choices
        return weights[..., n_choices:, :] if weights.shape[-2] > n_choices else None

    def of_services(self, weights: Tensor, x: Tensor) -> Tensor:
        """The share of its server that each queue gets."""
        legal = where_positive(x[..., :-1, :], rows(weights, self._service))
        return legal / (self.at_server(legal, self._idle_weights(weights)) + TINY)

    def with_claims(self, weights: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """The services' shares, and each empty queue's *claim*: its share if it held a job."""
        is_empty = x[..., :-1, :].clone().eq_(0)
        own = rows(weights, self._service).nan_to_num_(0, 0, 0).clamp_(min=0)
        legal = where_positive(x[..., :-1, :], own)
        claiming = is_empty.mul_(own.add_(LEAST_WEIGHT))
        total = self.at_server(legal, self._idle_weights(weights)).add_(claiming).add_(TINY)
        return legal.div_(total), claiming.div_(total)

    def of_idling(self, weights: Tensor, x: Tensor) -> Tensor | None:
        """The share of each server that idles, or None if the module has no weights for that."""
        if (idle := self._idle_weights(weights)) is None:
            return None
        legal = where_positive(x[..., :-1, :], rows(weights, self._service))
        return idle / (idle + sums(legal, self._server, self.topology.n_servers))

    def of_options(self, weights: Tensor) -> Tensor:
        """The probability of each option in `chosen`."""
        own = rows(weights, self.options)
        return own / (
            rows(sums(own, self._junction, self.topology.n_routings), self._junction) + TINY
        )
