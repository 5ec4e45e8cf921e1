"""A policy that is a Python or PyTorch function of a batch of states."""

import sys
import time
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.policies.base import Policy
from rl_routing.simulation.engine.rule import Rule
from rl_routing.simulation.table import TableRule
from rl_routing.support.arrays import Integers, PolicyFunction, Reals
from rl_routing.support.errors import InputError


def _call(function: PolicyFunction, states: Integers) -> Reals:
    """A `torch.nn.Module` gets a float tensor on its own device; anything else a NumPy array."""
    torch = sys.modules.get("torch")  # whoever passes a PyTorch function has imported it
    with torch.no_grad() if torch else nullcontext():
        if torch and isinstance(function, torch.nn.Module):
            like = next(function.parameters(), torch.zeros(0))
            answer = function(torch.as_tensor(states, dtype=like.dtype, device=like.device))
        else:
            answer = function(states.copy())
    if torch and isinstance(answer, torch.Tensor):
        answer = answer.detach().cpu().double().numpy()
    return np.asarray(answer, dtype=float)


@dataclass
class _CheckedFunction:
    """Apart from the policy, so that the large table is in no cycle and is freed at once."""

    topology: Topology
    function: PolicyFunction
    seconds: float = 0.0

    def __call__(self, states: Integers) -> Reals:
        topology, started = self.topology, time.perf_counter()
        weights = _call(self.function, states)
        self.seconds += time.perf_counter() - started
        if weights.shape != (len(states), topology.n_choices):
            raise InputError(
                f"For {len(states)} states the policy must return weights of shape "
                f"[{len(states)}, {topology.n_choices}] ({topology.n_routes} routes, then "
                f"{topology.n_buffers} buffers), but returned {list(weights.shape)}."
            )
        weights = np.where(topology.legal_choices(states), weights, 0.0)
        invalid = ~((weights >= 0) & (weights < np.inf)).all(axis=1)
        if invalid.any():
            raise InputError(
                f"In the state {states[invalid][0].tolist()} the policy returned "
                f"{weights[invalid][0].tolist()}, but weights must be finite and not negative."
            )
        # As shares of the largest, weights can be summed without overflow or underflow.
        starts, decision = topology.choice_groups
        largest = np.maximum.reduceat(weights, starts, axis=1)[:, decision]
        if (unrouted := (largest[:, : topology.n_routes] == 0).any(axis=1)).any():
            raise InputError(
                f"In the state {states[unrouted][0].tolist()} the policy gives all the routes of a "
                "stream the weight 0, but an arriving job must take one."
            )
        return weights / np.where(largest > 0, largest, 1)


class FunctionPolicy(Policy):
    """`may_idle=False` promises a positive weight for each server with a job, and is faster."""

    def __init__(self, topology: Topology, function: PolicyFunction, may_idle: bool = True) -> None:
        super().__init__(topology)
        self._checked, self.may_idle = _CheckedFunction(topology, function), may_idle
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
