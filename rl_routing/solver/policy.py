"""`algorithm=optimal`: the policy that is greedy for the solver's values."""

import pickle
from typing import Any

from rl_routing.engine import Rule
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.solver.limits import SUPPORTS, require_solvable, solver_for, states_in, states_under
from rl_routing.solver.optimum import SolverSettings, solve
from rl_routing.solver.problem import handover
from rl_routing.support.arrays import Reals
from rl_routing.support.sections import Positive

_last_solved: dict[tuple[Any, ...], dict[str, Any]] = {}


def greedy_policy(network: Network, cap: int | None, values: Reals) -> Policy:
    """The policy of a `Solution` with this cap and these values."""
    return solver_for(network.topology).policy(network, cap or 0, values)


def _system_time(network: Network, cost: float) -> float | None:
    """The system time that goes with the least cost, where that is also the least system time."""
    topology, costs = network.topology, network.topology.buffer_cost
    options = slice(topology.option_start[topology.n_streams])
    stream, enters = topology.option_junction[options], topology.option_queue[options] < len(costs)
    if len(set(costs)) > 1 or topology.loses_jobs or topology.waiting_cost.any():
        return None
    passing_by = (network.arrival_rates[stream] * network.probabilities[options])[~enters].sum()
    return float(cost / costs[0] / (network.arrival_rate - passing_by))


class OptimalSettings(SolverSettings):
    """The keys of `algorithm=optimal`."""

    seconds: Positive


class Optimal(Policy):
    """The optimal policy of a network with known rates. It is solved for in `ready`."""

    supports = SUPPORTS

    def __init__(
        self,
        network: Network,
        threads: int,
        budget_seconds: float | None,
        settings: OptimalSettings,
    ) -> None:
        super().__init__(network.topology)
        network.require("algorithm=optimal", SUPPORTS)
        self.network, self.threads, self.tolerance = network, threads, settings.tolerance
        self.most_states = states_in(settings.megabytes, self.topology)
        self.seconds = budget_seconds or settings.seconds
        require_solvable(network, self.most_states)
        self._solution: dict[str, Any] = {}
        self._policy: Policy | None = None

    def ready(self) -> Policy:
        """The greedy policy, for which the network is solved on the first call."""
        if self._policy is None:
            limits = self.tolerance, self.most_states, self.seconds
            # The seeds of a multirun follow each other, and the solution is the same for all.
            if (problem := (pickle.dumps(self.network), *limits)) not in _last_solved:
                _last_solved.clear()
                _last_solved[problem] = vars(solve(self.network, *limits, self.threads))
            self.load_state(_last_solved[problem])
        assert self._policy is not None
        return self._policy

    def rule(self) -> Rule:
        """Refuse, since the policy to run is the one that `ready` returns."""
        raise TypeError("Use the policy that ready() returns.")

    def parameters(self) -> dict[str, Any]:
        """The capped optimum, and how far the solver got."""
        topology, solution = self.topology, self._solution
        cost, cap = solution["cost"], solution["cap"]
        losses_cost = topology.loss_cost[topology.counts_losses].any()
        return {
            "cap": cap,
            "capped_system_time": _system_time(self.network, cost),
            "capped_holding_cost": None if losses_cost or topology.waiting_cost.any() else cost,
            "capped_cost": cost + topology.wages,
            "settled": solution["limited_by"] is None,
            "limited_by": solution["limited_by"],
            "states": states_under(topology, cap or 0, len(solution["values"])),
            "handover": None if cap is None else handover(cap),
        }

    def warnings(self) -> list[str]:
        """A warning if a budget ended the solver before its value settled."""
        if (limit := self._solution["limited_by"]) is None:
            return []
        key = "budget.seconds" if limit == "time" else "algorithm.megabytes"
        where = "" if (cap := self._solution["cap"]) is None else f" at a cap of {cap} jobs"
        return [
            f"The solver reached its {limit} budget ({key}){where}, before its value settled. "
            "That value is only a lower bound, and the policy is not optimal."
        ]

    def state(self) -> dict[str, Any]:
        """The fields of the `Solution`, or nothing before it is found."""
        return self._solution

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up a saved solution."""
        self._solution = state
        self._policy = greedy_policy(self.network, state["cap"], state["values"]) if state else None
