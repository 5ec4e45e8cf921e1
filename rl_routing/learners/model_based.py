"""Estimate the rates, solve the estimated network exactly, and use back-pressure outside the cap.

Each iteration allows the solver more states, until its value settles, or memory or time runs out.
Without `budget.seconds`, a seed always gives the same result.
"""

from typing import Any

import numpy as np

from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.rate_estimates import RateEstimates
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import GENERAL_TIMES, MARKOVIAN
from rl_routing.policies.backpressure import Fallback
from rl_routing.policies.base import Policy
from rl_routing.simulation.sample import Sample
from rl_routing.solver.limits import (
    LEAST_USEFUL_CAP,
    require_costly_waiting,
    require_small,
    states_in,
    states_under,
)
from rl_routing.solver.optimum import FIRST_CAP, SolverSettings, solve
from rl_routing.solver.policy import greedy_policy, values_in_use
from rl_routing.support.sections import Count

FIRST_STATES = 2000
STATES_GROWTH = 3
SHARE_OF_TIME = 0.8  # of what is left; the solver looks at the clock only between sweeps


class ModelBasedSettings(SolverSettings):
    events_per_iteration: Count


class ModelBased(Learner):
    supports = MARKOVIAN | GENERAL_TIMES  # it solves the network with exponential times
    needs = (require_costly_waiting,)

    def __init__(self, topology: Topology, threads: int, settings: ModelBasedSettings) -> None:
        self.threads, self.settings = threads, settings
        self.most_states = states_in(settings.megabytes, topology)
        require_small(topology, LEAST_USEFUL_CAP, self.most_states)
        # Rooms are never cut, so even the first cap may need many states.
        self.first_states = max(
            FIRST_STATES, int(states_under(topology, FIRST_CAP, self.most_states))
        )
        self.estimates = RateEstimates(topology)
        self.solved: dict[str, Any] = {}

    def policy(self) -> Policy:
        network = self.estimates.network()
        if not self.solved:
            return Fallback(network)
        return greedy_policy(network, self.solved["cap"], self.solved["values"])

    def sampling(self) -> Sampling:
        return Sampling(self.settings.events_per_iteration, restart_at=10_000)

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        self.estimates.add(sample)
        network = self.estimates.network()
        if not capacity(network).stabilizable:
            return self.estimates.metrics()
        states = STATES_GROWTH * self.solved["states"] if self.solved else self.first_states
        tolerance, most_states = self.settings.tolerance, self.most_states
        seconds = SHARE_OF_TIME * self.seconds_left
        found = solve(network, tolerance, min(states, most_states), seconds, self.threads)
        if found.limited_by == "time" and (found.cap or 0) < (self.solved.get("cap") or 0):
            return self.estimates.metrics()  # the last solution is the better one
        settled = found.limited_by is None
        self.solved = {
            "states": states,
            "cap": found.cap,
            "settled": settled,
            "values": values_in_use(network, found),
        }
        self.converged = settled or states >= most_states
        return {
            "cap": found.cap or 0,
            "capped_holding_cost": found.cost,
        } | self.estimates.metrics()

    def parameters(self) -> dict[str, Any]:
        return {
            key: self.solved.get(key) for key in ("cap", "settled")
        } | self.estimates.parameters()

    def warnings(self) -> list[str]:
        if self.solved.get("settled"):
            return []
        return ["The solver's value had not settled, so a larger budget may give a better policy."]

    def state(self) -> dict[str, Any]:
        return {"estimates": self.estimates.state(), "solved": self.solved}

    def load_state(self, state: dict[str, Any]) -> None:
        self.estimates.load_state(state["estimates"])
        self.solved = state["solved"]

    def start_from(self, state: dict[str, Any]) -> None:
        self.load_state(state)
        self.estimates.weaken()
