"""A policy that is a Python or PyTorch function of a batch of states."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from types import MethodType
from typing import Any

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.policies.base import Policy
from rl_routing.policies.purity import Repeats
from rl_routing.simulation.engine.rule import Rule
from rl_routing.simulation.table import TableRule
from rl_routing.support.arrays import Integers, PolicyFunction, Reals
from rl_routing.support.errors import InputError

# Two answers that differ by less, as shares of a decision's largest weight, differ by rounding.
NOISE = 1e-3


@contextmanager
def _evaluation_mode(module: Any) -> Iterator[None]:
    """Without dropout, and with BatchNorm's statistics fixed. Every part gets its own mode back."""
    modes = {part: part.training for part in module.modules()}
    if not any(modes.values()):
        yield
        return
    module.eval()
    try:
        yield
    finally:
        module.train(modes[module])
        for part, training in modes.items():
            part.training = training


def _call(function: PolicyFunction, states: Integers) -> Reals:
    """A `torch.nn.Module` gets a float tensor on its own device; anything else a NumPy array."""
    torch = sys.modules.get("torch")  # whoever passes a PyTorch function has imported it
    owner: object = function.func if isinstance(function, partial) else function
    owner = owner.__self__ if isinstance(owner, MethodType) else owner
    in_module = torch and isinstance(owner, torch.nn.Module)
    with (
        torch.no_grad() if torch else nullcontext(),
        _evaluation_mode(owner) if in_module else nullcontext(),
    ):
        if torch and isinstance(function, torch.nn.Module):
            like = next(function.parameters(), torch.zeros(0))
            answer = function(torch.tensor(states, dtype=like.dtype, device=like.device))
        else:
            answer = function(states.copy())
    if torch and isinstance(answer, torch.Tensor):
        answer = answer.detach().cpu().double().numpy()
    return np.array(answer, dtype=float)


def _require_same(states: Integers, first: Reals, second: Reals) -> None:
    if (differs := (np.abs(first - second) > NOISE).any(axis=1)).any():
        raise InputError(
            f"The policy gave two different answers in the state {states[differs][0].tolist()}. "
            "It must not draw random numbers or depend on earlier calls, because its first answer "
            "for a state is kept. Return probabilities, and the simulator draws from them."
        )


@dataclass
class _CheckedFunction:
    """Apart from the policy, so that the large table is in no cycle and is freed at once."""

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

    def _ask(self, states: Integers) -> Reals:
        started = time.perf_counter()
        answer = _call(self.function, states)
        self.seconds += time.perf_counter() - started
        return answer

    def _shares(self, states: Integers, weights: Reals) -> Reals:
        topology = self.topology
        if weights.shape != (len(states), topology.n_choices):
            names = ("routes", "buffers") if topology.has_routes else ("options", "activities")
            parts = f"{topology.n_options} {names[0]}, then {topology.n_activities} {names[1]}"
            raise InputError(
                f"For {len(states)} states the policy must return weights of shape "
                f"[{len(states)}, {topology.n_choices}] ({parts}), "
                f"but returned {list(weights.shape)}."
            )
        legal = topology.legal_choices(states)
        weights = np.where(legal, weights, 0.0)
        invalid = ~((weights >= 0) & (weights < np.inf)).all(axis=1)
        if invalid.any():
            raise InputError(
                f"In the state {states[invalid][0].tolist()} the policy returned "
                f"{weights[invalid][0].tolist()}, but weights must be finite and not negative."
            )
        # As shares of the largest, weights can be summed without overflow or underflow.
        starts, decision = topology.choice_groups
        largest = np.maximum.reduceat(weights, starts, axis=1)[:, decision]
        if (unrouted := ((largest == 0) & legal)[:, : topology.n_options].any(axis=1)).any():
            raise InputError(
                f"In the state {states[unrouted][0].tolist()} the policy gives all the routes of a "
                "stream, or options of a junction, the weight 0, but a job must take one."
            )
        return weights / np.where(largest > 0, largest, 1)


class FunctionPolicy(Policy):
    """`may_idle=False` promises a positive weight for each server with a job, and is faster.

    `pure=True` promises one answer for each state, so the function is never asked twice.
    """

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
        return self._checked.seconds

    def rule(self) -> Rule:
        self._table = self._table or TableRule(self.topology, self._checked, self.may_idle)
        return self._table

    def weights(self, states: Integers) -> Reals:
        return self._checked(states)


def as_policy(topology: Topology, policy: Policy | PolicyFunction) -> Policy:
    return policy if isinstance(policy, Policy) else FunctionPolicy(topology, policy)
