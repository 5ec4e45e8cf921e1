"""The policy that is greedy for the solver's values, and `algorithm=optimal`."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.network.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.shield import Shielded
from rl_routing.simulation.engine.compiler import inlined
from rl_routing.simulation.engine.memory import Packed, shifted, view
from rl_routing.simulation.engine.rule import EVERYTHING, Rule, draw_smallest
from rl_routing.simulation.engine.wiring import Wiring, is_legal
from rl_routing.solver.optimum import (
    LEAST_USEFUL_CAP,
    Solution,
    SolverSettings,
    require_small,
    solve,
)
from rl_routing.solver.state_space import count_states, numbering, solver_buffers
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import InputError
from rl_routing.support.sections import Positive

# Near the cap, losing a job is free and the solution is perverse, so back-pressure takes over.
HANDOVER = 0.85


class _Values(NamedTuple):
    size: int
    terms: Integers
    merged: Integers
    rates: Reals  # by choice
    values: Reals


@inlined
def _value(table: _Values, suffix: Reals, source: int, target: int) -> float:
    """The value after a job has moved between two merged buffers; −1 is the outside."""
    state = 0
    for k in range(table.size):
        jobs = int(suffix[k]) - (k <= source) + (k <= target)
        state += table.terms[jobs * table.size + k]
    return table.values[state]


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, wiring: int, values: int
) -> int:
    net, table = view(wiring, Wiring), view(values, _Values)
    suffix = shifted(scores, net.n_choices)
    for k in range(table.size):
        suffix[k] = 0
    for buffer in range(net.n_buffers):
        suffix[table.merged[buffer]] += x[buffer]
    for k in range(table.size - 2, -1, -1):
        suffix[k] += suffix[k + 1]
    here = _value(table, suffix, -1, -1)
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        scores[choice] = np.inf
        if is_legal(net, x, choice):
            source, target = (
                table.merged[net.move_source[choice]],
                table.merged[net.move_target[choice]],
            )
            change = _value(table, suffix, source, target) - here
            if decision < net.n_streams or change <= 0:
                scores[choice] = table.rates[choice] * change
    return draw_smallest(net, decision, scores, draw)


class _Greedy(Policy):
    """Valid only up to the handover, so it never leaves its shield."""

    def __init__(self, network: Network, cap: int, values: Reals) -> None:
        super().__init__(network.topology)
        merged = solver_buffers(self.topology)
        size = self.topology.n_merged
        if values.shape != (count_states(size, handover(cap) + 1),):
            raise ValueError(f"there are {values.size} values, which do not fit the cap {cap}")
        self._values = Packed(_Values(*numbering(size, cap), merged, network.move_rates, values))

    def rule(self) -> Rule:
        return Rule(_decide, self._values, EVERYTHING, may_idle=True)


def handover(cap: int) -> int:
    return int(HANDOVER * cap)


def values_in_use(network: Network, solution: Solution) -> Reals:
    size = network.topology.n_merged
    return solution.values[: count_states(size, handover(solution.cap) + 1)].copy()


def greedy_policy(network: Network, cap: int, values: Reals) -> Policy:
    return Shielded(_Greedy(network, cap, values), network, handover(cap))


class OptimalSettings(SolverSettings):
    seconds: Positive


class Optimal(Policy):
    def __init__(
        self,
        network: Network,
        threads: int,
        budget_seconds: float | None,
        settings: OptimalSettings,
    ) -> None:
        super().__init__(network.topology)
        if not network.exponential:
            raise InputError(
                "algorithm=optimal needs exponential service (scv 1): with any other, the best "
                "decision also depends on how long each job has been served."
            )
        self.network, self.threads = network, threads
        self.tolerance, self.most_states = settings.tolerance, settings.most_states
        self.seconds = budget_seconds or settings.seconds
        usual_jobs = min(round(1 / (1 - capacity(network).load)), 10**6)
        require_small(self.topology, max(LEAST_USEFUL_CAP, usual_jobs), self.most_states)
        self._solution: dict[str, Any] = {}
        self._policy: Policy | None = None

    def ready(self) -> Policy:
        if self._policy is None:
            found = solve(
                self.network, self.tolerance, self.most_states, self.seconds, self.threads
            )
            self.load_state(vars(found) | {"values": values_in_use(self.network, found)})
        assert self._policy is not None
        return self._policy

    def rule(self) -> Rule:
        raise TypeError("Use the policy that ready() returns.")

    def parameters(self) -> dict[str, Any]:
        cost, cap, costs = (
            self._solution["holding_cost"],
            self._solution["cap"],
            self.topology.holding_costs,
        )
        # With unequal costs the least holding cost says nothing of the system time.
        time = cost / costs[0] / self.network.arrival_rate if len(set(costs)) == 1 else None
        return {
            "cap": cap,
            "capped_system_time": time,
            "capped_holding_cost": cost,
            "settled": self._solution["limited_by"] is None,
            "limited_by": self._solution["limited_by"],
            "states": count_states(self.topology.n_merged, cap),
            "handover": handover(cap),
        }

    def warnings(self) -> list[str]:
        if (limit := self._solution["limited_by"]) is None:
            return []
        key = "budget.seconds" if limit == "time" else "algorithm.megabytes"
        return [
            f"The solver reached its {limit} budget ({key}) at a cap of "
            f"{self._solution['cap']} jobs, before its value settled. That value is only a lower "
            "bound, and the policy is not optimal."
        ]

    def state(self) -> dict[str, Any]:
        return self._solution

    def load_state(self, state: dict[str, Any]) -> None:
        self._solution = state
        self._policy = greedy_policy(self.network, state["cap"], state["values"]) if state else None
