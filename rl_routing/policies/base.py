"""The base class of all policies."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rl_routing.engine import Rule, rule_weights
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import GENERAL_TIMES, MARKOVIAN, Mechanism, Mechanisms
from rl_routing.network.needs import Need
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import InputError, NotApplicableError

if TYPE_CHECKING:
    from torch import nn

MOST_JOBS = 2**53  # beyond this a float does not hold every whole number


def _checked_states(topology: Topology, states: ArrayLike) -> Any:
    expected = f"A policy takes counts of jobs with the shape [n, {topology.n_columns}]"
    try:
        batch = np.array(states, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}, but got no such array of numbers.") from error
    if batch.ndim != 2 or batch.shape[1] != topology.n_columns:
        raise InputError(f"{expected}, but got the shape {list(batch.shape)}.")
    is_count = topology.layout.is_count
    is_valid = (batch >= 0) & (batch < MOST_JOBS) & ((batch == np.floor(batch)) | ~is_count)
    if not is_valid.all():
        row, column = np.argwhere(~is_valid)[0]
        raise InputError(
            f"State {row} has {batch[row, column]:g} for '{topology.column_names[column]}', which "
            f"must be {'a whole' if is_count[column] else 'a finite'} number, and not negative."
        )
    if topology.shows_units and (topology.waiting(batch) < 0).any():
        raise InputError("A state has more units on a queue than jobs in it.")
    return batch.astype(np.int64) if is_count.all() else batch


class Policy(ABC):
    """A way to route and schedule on one topology.

    Called on states, it gives the probability of every choice.
    """

    supports: Mechanisms = MARKOVIAN | GENERAL_TIMES | {Mechanism.PROFILES}
    needs: tuple[Need, ...] = ()  # of a network, beyond its mechanisms
    method_version = 1  # raise it when a change alters results; a report never pools two versions

    def __init__(self, topology: Topology) -> None:
        self.topology = topology

    @property
    def seconds_in_function(self) -> float:
        """The time spent in Python on the simulator's behalf."""
        return 0.0

    @abstractmethod
    def rule(self) -> Rule:
        """The compiled rule that the simulator asks for each decision."""

    def ready(self) -> "Policy":
        """The policy to run. A policy that takes long to compute does so here, not when built."""
        return self

    def controller(self) -> Controller:
        """The rule, ready for the simulator's loop."""
        return Controller(self.topology, self.rule())

    def module(self, device: str) -> "nn.Module":
        """The same policy as a PyTorch module on a device, for the tensor simulator."""
        raise NotApplicableError(
            "simulator=torch needs a learner whose policy is a torch.nn.Module, and this one's is "
            "not. Use simulator=compiled."
        )

    def weights(self, states: Any) -> Reals:
        """The choices' weights in each state, [n, choices]: not negative, and 0 if illegal."""
        return rule_weights(self.rule(), self.topology, states)

    def __call__(self, states: ArrayLike) -> Reals:
        """The choices' probabilities in each state, [n, choices].

        Each decision's entries sum to 1, or to 0 at an idle server or a draw.
        """
        topology = self.topology
        batch = _checked_states(topology, states)
        weights = self.weights(batch) * topology.legal_choices(batch)
        totals = topology.sum_by_decision(weights)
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
        """Take up what `state` returned."""


def routes_through_servers(topology: Topology) -> tuple[Integers, Integers]:
    """Each server, paired with every queue of the routes that visit it, for `Rule.reads`."""
    visits = np.unique([topology.buffer_server, topology.buffer_route], axis=1)
    queues = [topology.route_buffers[route] for route in visits[1]]
    return np.repeat(visits[0], list(map(len, queues))), np.concatenate(queues)
