"""A policy that is a Python or PyTorch function of a batch of states."""

import sys
import time
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from types import MethodType
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    CERTAIN,
    EVERYTHING,
    TIE_TOLERANCE,
    UNKNOWN,
    Rule,
    TopologyArrays,
    arrays_of,
    compiled,
    draw_by_weight,
    row_layout_of,
    rule_weights,
)
from rl_routing.network.model import Topology
from rl_routing.policies.base import Policy
from rl_routing.policies.purity import Repeats
from rl_routing.simulation.table import NO_TABLE, Table, TableRule, look_up
from rl_routing.support.arrays import Integers, PolicyFunction, Reals
from rl_routing.support.errors import InputError
from rl_routing.support.modules import evaluation_mode

# Two answers that differ by less, as shares of a decision's largest weight, differ by rounding.
NOISE = 1e-3


def _call(function: PolicyFunction, states: Integers) -> Reals:
    """The function's answer. A `torch.nn.Module` gets a float tensor, anything else an array."""
    torch = sys.modules.get("torch")  # whoever passes a PyTorch function has imported it
    owner: object = function.func if isinstance(function, partial) else function
    owner = owner.__self__ if isinstance(owner, MethodType) else owner
    in_module = torch and isinstance(owner, torch.nn.Module)
    with (
        torch.no_grad() if torch else nullcontext(),
        evaluation_mode(owner) if in_module else nullcontext(),
    ):
        if torch and isinstance(function, torch.nn.Module):
            like = next(function.parameters(), torch.zeros(0))
            answer = function(torch.tensor(states, dtype=like.dtype, device=like.device))
        else:
            answer = function(states.copy())
    if torch and isinstance(answer, torch.Tensor):
        answer = answer.detach().cpu().double().numpy()
    return np.array(answer, dtype=float, order="C")


def _require_same(states: Integers, first: Reals, second: Reals) -> None:
    if (differs := (np.abs(first - second) > NOISE).any(axis=1)).any():
        raise InputError(
            f"The policy gave two different answers in the state {states[differs][0].tolist()}. "
            "It must not draw random numbers or depend on earlier calls, because its first answer "
            "for a state is kept. Return probabilities, and the simulator draws from them."
        )


@compiled
def _to_shares(net: TopologyArrays, waiting: Integers, weights: Reals, shares: Reals) -> int:
    """Divide each legal weight by its decision's largest, so that no sum overflows or vanishes.

    A server with a weight of idling gets its activities' probabilities instead, which sum to less
    than 1.

    Returns the first row with a bad weight or a job that has no option, or else the number of rows.
    """
    for row in range(len(weights)):
        for decision in range(net.n_routings + net.n_servers):
            start, stop = net.choice_start[decision], net.choice_start[decision + 1]
            routes, largest = decision < net.n_routings and not net.is_draw[decision], 0.0
            for choice in range(start, stop):
                if routes or (choice >= net.n_options and waiting[row, net.move_source[choice]]):
                    if not 0 <= weights[row, choice] < np.inf:
                        return row
                    shares[row, choice] = weights[row, choice]
                    largest = max(largest, weights[row, choice])
            if routes and largest == 0:
                return row
            for choice in range(start, stop if largest else start):
                shares[row, choice] /= largest
            if decision >= net.n_routings and weights.shape[1] > net.n_choices and largest:
                idling = weights[row, net.n_choices + decision - net.n_routings] / largest
                if not idling >= 0:
                    return row
                if idling:
                    shares[row, start:stop] /= shares[row, start:stop].sum() + idling
    return len(weights)


def _bad_weights(topology: Topology, state: Integers, weights: Reals) -> InputError:
    weights = weights.copy()
    weights[: topology.n_choices][~topology.legal_choices(state[None])[0]] = 0
    if ((weights >= 0) & (weights < np.inf)).all():
        return InputError(
            f"In the state {state.tolist()} the policy gives all the routes of a "
            "stream, or options of a junction, the weight 0, but a job must take one."
        )
    return InputError(
        f"In the state {state.tolist()} the policy returned "
        f"{weights.tolist()}, but weights must be finite and not negative."
    )


@dataclass
class _CheckedFunction:
    """A policy function whose answers are checked.

    It is kept apart from the policy, so that the large table is in no cycle and is freed at once.
    """

    topology: Topology
    function: PolicyFunction
    pure: bool
    seconds: float = 0.0
    repeats: Repeats | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"repeats": None}

    def __call__(self, states: Integers) -> Reals:
        if self.repeats is None and not self.pure:
            self.repeats = Repeats(self.function)
        answer = self._ask(states)
        shares = self._shares(states, answer)
        # The very same batch, since a network's last digits depend on the batch's shape.
        for _ in self.repeats.after_call() if self.repeats else ():
            if not np.array_equal(again := self._ask(states), answer):
                _require_same(states, shares, self._shares(states, again))
        return shares

    def of_rows(self, rows: Integers) -> Reals:
        return self(row_layout_of(self.topology).states(rows))

    def _ask(self, states: Integers) -> Reals:
        started = time.perf_counter()
        answer = _call(self.function, states)
        self.seconds += time.perf_counter() - started
        return answer

    def _shares(self, states: Integers, weights: Reals) -> Reals:
        topology = self.topology
        shape = len(states), topology.n_choices
        if weights.shape not in (shape, (len(states), topology.n_choices + topology.n_servers)):
            names = ("routes", "buffers") if topology.has_routes else ("options", "activities")
            parts = f"{topology.n_options} {names[0]}, then {topology.n_activities} {names[1]}"
            raise InputError(
                f"For {len(states)} states the policy must return weights of shape "
                f"[{len(states)}, {topology.n_choices}] ({parts}), "
                f"but returned {list(weights.shape)}."
            )
        shares, net = np.zeros(shape), arrays_of(topology).reference
        if (row := _to_shares(net, topology.waiting(states), weights, shares)) < len(states):
            raise _bad_weights(topology, states[row], weights[row])
        return shares


class TableOnly(NamedTuple):
    """The parameters of a rule that only reads a table of weights."""

    table: Table


def decide_by_table(
    decision: int,
    x: Integers,
    weights: Reals,
    draw: float,
    net: TopologyArrays,
    own: TableOnly,
) -> int:
    """A choice drawn by the table's weights, or UNKNOWN in a state that the table lacks."""
    at = look_up(own.table, x)
    if at < 0:
        return UNKNOWN
    total = 0.0
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        weights[choice] = own.table.answers[at + choice]
        total += weights[choice]
    if 0 < total < 1 - TIE_TOLERANCE:  # the rest is the probability of idling
        if draw >= total:
            return net.n_choices
        return draw_by_weight(net, decision, weights, draw / total) % CERTAIN
    return draw_by_weight(net, decision, weights, draw)


class FunctionPolicy(Policy):
    """A policy that asks a function for the weights of the choices in a batch of states.

    `may_idle=False` promises a positive weight for each server with a job, and is faster.
    `pure=True` promises one answer for each state, so the function is never asked twice.
    """

    rest_idles = True

    def __init__(
        self,
        topology: Topology,
        function: PolicyFunction,
        may_idle: bool = True,
        pure: bool = False,
    ) -> None:
        super().__init__(topology)
        self._checked, self.may_idle = _CheckedFunction(topology, function, pure), may_idle
        self._table: TableRule | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_table": None}

    @property
    def seconds_in_function(self) -> float:
        """The time spent in the function."""
        return self._checked.seconds

    def rule(self) -> Rule:
        """The rule that reads a table of the function's answers, and fills it on demand."""
        if self._table is None:
            topology = self.topology
            reader = Rule(decide_by_table, TableOnly(NO_TABLE), EVERYTHING, self.may_idle)
            self._table = TableRule(reader, topology, self._checked.of_rows, topology.n_choices)
        return self._table

    def module(self, device: str) -> Any:
        """The function itself, if it is a module."""
        torch, function = sys.modules.get("torch"), self._checked.function
        is_module = torch and isinstance(function, torch.nn.Module)
        return function if is_module else super().module(device)

    def weights(self, states: Integers) -> Reals:
        """The function's weights, as shares of each decision's largest."""
        return self._checked(states)

    def probabilities_as_run(self, states: Any) -> Reals:
        """Those of the table, which stay as they were if a learner has changed its module."""
        weights = rule_weights(self.rule(), self.topology, states)
        return self.topology.probabilities(states, weights, self.rest_idles)


def as_policy(topology: Topology, policy: Policy | PolicyFunction) -> Policy:
    """The policy itself, or a function wrapped as a policy."""
    return policy if isinstance(policy, Policy) else FunctionPolicy(topology, policy)
