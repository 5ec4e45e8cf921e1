"""What every policy is."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rl_routing.network.model import Topology
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.engine.rule import Rule, rule_weights
from rl_routing.support.arrays import Flags, Integers, Reals
from rl_routing.support.errors import InputError


class NoParameters(NamedTuple):
    unused: int = 0


class Policy(ABC):
    """A rule for one topology. Called on states, it gives the probability of every choice."""

    method_version = 1  # raise it when a change alters results; a report never pools two versions

    def __init__(self, topology: Topology) -> None:
        self.topology = topology

    @property
    def seconds_in_function(self) -> float:
        """The time spent in Python on the simulator's behalf."""
        return 0.0

    @abstractmethod
    def rule(self) -> Rule: ...

    def ready(self) -> "Policy":
        """The policy to run. One that takes long to compute does so here, not when built."""
        return self

    def controller(self) -> Controller:
        return Controller(self.topology, self.rule())

    def weights(self, states: Integers) -> Reals:
        """[n, choices]: non-negative, and 0 for illegal choices."""
        return rule_weights(self.rule(), self.topology, states)

    def __call__(self, states: ArrayLike) -> Reals:
        """[n, routes + buffers]. Each decision's entries sum to 1, or to 0 where a server idles."""
        batch = np.array(states, dtype=np.int64, order="C")
        if batch.ndim != 2 or batch.shape[1] != self.topology.n_buffers or (batch < 0).any():
            raise InputError(
                f"A policy takes counts of jobs with the shape [n, {self.topology.n_buffers}], "
                f"but got the shape {list(batch.shape)}."
            )
        weights = self.weights(batch)
        totals = self.topology.sum_by_decision(weights)
        return weights / np.where(totals > 0, totals, 1)

    def parameters(self) -> dict[str, Any]:
        """What `result.json` says of this policy."""
        return {}

    def warnings(self) -> list[str]:
        """What the user should know about the result."""
        return []

    def state(self) -> dict[str, Any]:
        """What was computed for this policy and should not be computed again."""
        return {}

    def load_state(self, state: dict[str, Any]) -> None:  # noqa: B027
        pass


def routes_through_servers(topology: Topology) -> Flags:
    """[servers, buffers]: every buffer of the routes that visit each server."""
    visits = np.zeros((topology.n_servers, topology.n_routes), dtype=bool)
    visits[topology.buffer_server, topology.buffer_route] = True
    return visits[:, topology.buffer_route]
