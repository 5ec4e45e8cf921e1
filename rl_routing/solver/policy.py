"""The policy that is greedy for the solver's values, and `algorithm=optimal`."""

import pickle
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    EVERYTHING,
    Packed,
    Rule,
    TopologyArrays,
    draw_smallest,
    inlined,
    is_legal,
    shifted,
)
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.shield import Shielded
from rl_routing.solver.general.lookup import looked_up
from rl_routing.solver.limits import SUPPORTS, require_solvable, states_in
from rl_routing.solver.merged.state_space import count_states, numbering, solver_buffers
from rl_routing.solver.optimum import Solution, SolverSettings, handover, solve
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.sections import Positive

_last_solved: dict[tuple[Any, ...], dict[str, Any]] = {}


class Values(NamedTuple):
    """The solver's values on a classic network, and how its states are numbered."""

    size: int
    terms: Integers
    merged: Integers
    rates: Reals  # by choice
    values: Reals


@inlined
def _value(table: Values, suffix: Reals, source: int, target: int) -> float:
    """The value after a job has moved between two merged buffers; −1 is the outside."""
    state = 0
    for k in range(table.size):
        jobs = int(suffix[k]) - (k <= source) + (k <= target)
        state += table.terms[jobs * table.size + k]
    return table.values[state]


def decide_greedily(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, table: Values
) -> int:
    """The choice that lowers the value fastest, on a classic network."""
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
        self._values = Packed(Values(*numbering(size, cap), merged, network.move_rates, values))

    def rule(self) -> Rule:
        return Rule(decide_greedily, self._values, EVERYTHING, may_idle=True)


def values_in_use(network: Network, solution: Solution) -> Reals:
    if solution.cap is None or not network.topology.is_classic:
        return solution.values
    size = network.topology.n_merged
    return solution.values[: count_states(size, handover(solution.cap) + 1)].copy()


def greedy_policy(network: Network, cap: int | None, values: Reals) -> Policy:
    if cap is None or not network.topology.is_classic:
        return looked_up(network, cap or 0, handover(cap or 0), values)
    return Shielded(_Greedy(network, cap, values), network, handover(cap))


def _system_time(network: Network, cost: float) -> float | None:
    """Only where the least cost is also the least system time."""
    topology, costs = network.topology, network.topology.buffer_cost
    options = slice(topology.option_start[topology.n_streams])
    stream, enters = topology.option_junction[options], topology.option_queue[options] < len(costs)
    if len(set(costs)) > 1 or topology.loses_jobs:
        return None
    passing_by = (network.arrival_rates[stream] * network.probabilities[options])[~enters].sum()
    return float(cost / costs[0] / (network.arrival_rate - passing_by))


class OptimalSettings(SolverSettings):
    seconds: Positive


class Optimal(Policy):
    supports = SUPPORTS

    def __init__(
        self,
        network: Network,
        threads: int,
        budget_seconds: float | None,
        settings: OptimalSettings,
    ) -> None:
        super().__init__(network.topology)
        self.network, self.threads, self.tolerance = network, threads, settings.tolerance
        self.most_states = states_in(settings.megabytes, self.topology)
        self.seconds = budget_seconds or settings.seconds
        require_solvable(network, self.most_states)
        self._solution: dict[str, Any] = {}
        self._policy: Policy | None = None

    @property
    def _cost_key(self) -> str:
        """As stored runs have it."""
        return "holding_cost" if self.topology.is_classic else "cost"

    def ready(self) -> Policy:
        if self._policy is None:
            limits = self.tolerance, self.most_states, self.seconds
            # The seeds of a multirun follow each other, and the solution is the same for all.
            if (problem := (pickle.dumps(self.network), *limits)) not in _last_solved:
                _last_solved.clear()
                found = solve(self.network, *limits, self.threads)
                _last_solved[problem] = {
                    "cap": found.cap,
                    self._cost_key: found.cost,
                    "values": values_in_use(self.network, found),
                    "limited_by": found.limited_by,
                }
            self.load_state(_last_solved[problem])
        assert self._policy is not None
        return self._policy

    def rule(self) -> Rule:
        raise TypeError("Use the policy that ready() returns.")

    def parameters(self) -> dict[str, Any]:
        topology, solution = self.topology, self._solution
        cost, cap = solution[self._cost_key], solution["cap"]
        states = len(solution["values"])
        return {
            "cap": cap,
            "capped_system_time": _system_time(self.network, cost),
            "capped_holding_cost": None
            if topology.loss_cost[topology.counts_losses].any()
            else cost,
            "capped_cost": cost,
            "settled": solution["limited_by"] is None,
            "limited_by": solution["limited_by"],
            "states": count_states(topology.n_merged, cap) if topology.is_classic else states,
            "handover": None if cap is None else handover(cap),
        }

    def warnings(self) -> list[str]:
        if (limit := self._solution["limited_by"]) is None:
            return []
        key = "budget.seconds" if limit == "time" else "algorithm.megabytes"
        where = "" if (cap := self._solution["cap"]) is None else f" at a cap of {cap} jobs"
        return [
            f"The solver reached its {limit} budget ({key}){where}, before its value settled. "
            "That value is only a lower bound, and the policy is not optimal."
        ]

    def state(self) -> dict[str, Any]:
        return self._solution

    def load_state(self, state: dict[str, Any]) -> None:
        self._solution = state
        self._policy = greedy_policy(self.network, state["cap"], state["values"]) if state else None
