"""The base class of all policies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rl_routing.engine import Rule, rule_weights
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import (
    IN_POLICIES,
    Mechanisms,
)
from rl_routing.network.needs import Need
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import InputError, NotApplicableError, suggestion

if TYPE_CHECKING:
    from torch import nn

MOST_JOBS = 2**53  # beyond this a float does not hold every whole number


def _named_state(topology: Topology, values: Mapping[Any, Any]) -> list[Any]:
    """The state with these values, by column's name. A queue's own name stands for its jobs."""
    names = [*enumerate(topology.queue_names), *enumerate(topology.column_names)]
    columns = {name: column for column, name in names}
    state: list[Any] = [0] * topology.n_columns
    for name, value in values.items():
        if str(name) not in columns:
            known = [*topology.queue_names, *topology.column_names[topology.n_buffers :]]
            raise InputError(f"A state has no column '{name}'. {suggestion(str(name), known)}")
        state[columns[str(name)]] = value
    if len({columns[str(name)] for name in values}) < len(values):
        raise InputError(f"The state {dict(values)} names one column twice.")
    return state


def _checked_states(topology: Topology, states: Any) -> Any:
    expected = f"A policy takes counts of jobs with the shape [n, {topology.n_columns}]"
    if isinstance(states, Mapping):
        raise InputError("A policy takes a list of states. Write policy([{...}]) for one.")
    if isinstance(states, list | tuple):
        states = [_named_state(topology, s) if isinstance(s, Mapping) else s for s in states]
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

    supports: Mechanisms = IN_POLICIES
    needs: tuple[Need, ...] = ()  # of a network, beyond its mechanisms
    rest_idles = False  # if a server's weights sum to less than 1, it idles for the rest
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
        return Controller(self.topology, self.rule(), probabilities=self.probabilities_as_run)

    def module(self, device: str) -> "nn.Module":
        """The same policy as a PyTorch module on a device, for the tensor simulator."""
        raise NotApplicableError(
            "simulator=torch needs a learner whose policy is a torch.nn.Module, and this one's is "
            "not. Use simulator=compiled."
        )

    def weights(self, states: Any) -> Reals:
        """The choices' weights in each state, [n, choices]: not negative, and 0 if illegal."""
        return rule_weights(self.rule(), self.topology, states)

    def probabilities_as_run(self, states: Any) -> Reals:
        """The probabilities by which the simulator decided, in states that it has met."""
        return self.topology.probabilities(states, self.weights(states), self.rest_idles)

    def __call__(self, states: ArrayLike | Sequence[Mapping[str, float]]) -> Reals:
        """The choices' probabilities in each state, [n, choices].

        A junction's entries sum to 1, or to 0 at a draw. What a server's lack of 1 is its idling.
        A state may be a mapping from names to values, in which the other columns are 0.
        """
        batch = _checked_states(self.topology, states)
        return self.topology.probabilities(batch, self.weights(batch), self.rest_idles)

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
