"""Estimate the rates, solve the estimated network exactly, and use a fixed rule near the cap.

Each iteration allows the solver more states, until its value settles, or memory or time runs out.
Until it settles, simulations of the estimated network decide how far the solution is followed.
Without `budget.seconds`, a seed always gives the same result.
"""

from typing import Any

import numpy as np

from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.common.trials import race
from rl_routing.learners.handover import Handover, max_pressure
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.mechanisms import GENERAL_TIMES, MARKOVIAN
from rl_routing.policies.backpressure import Fallback
from rl_routing.policies.base import Policy
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sample import Sample
from rl_routing.solver.limits import (
    LEAST_USEFUL_CAP,
    require_costly_waiting,
    require_small,
    states_in,
    states_under,
)
from rl_routing.solver.optimum import FIRST_CAP, SolverSettings, solve
from rl_routing.solver.policy import greedy_policy
from rl_routing.solver.problem import handover
from rl_routing.support.sections import Count

FIRST_STATES = 2000
STATES_GROWTH = 3
SHARE_OF_TIME = 0.8  # of what is left; the solver looks at the clock only between sweeps
RESTART_AT = 10_000  # jobs
NEVER_FOLLOWED = -1  # a level of handover that leaves every decision to max_pressure


class ModelBasedSettings(SolverSettings):
    """The keys of `algorithm=model_based`."""

    events_per_iteration: Count


def _handed_over(solved: Policy, network: Network, level: int | None) -> Policy:
    """The solution up to a level, and `max_pressure` above. None keeps the solver's handover."""
    if level is None:
        return solved
    return max_pressure(network) if level == NEVER_FOLLOWED else Handover(solved, network, level)


class ModelBased(Learner):
    """The model-based learner, which is close to RL-QN of Liu, Xie and Modiano."""

    supports = MARKOVIAN | GENERAL_TIMES  # it solves the network with exponential times
    needs = (require_costly_waiting,)
    method_version = 2

    def __init__(self, topology: Topology, threads: int, settings: ModelBasedSettings) -> None:
        self.threads, self.settings = threads, settings
        self.most_states = states_in(settings.megabytes, topology)
        require_small(topology, LEAST_USEFUL_CAP, self.most_states)
        # Rooms are never cut, so even the first cap may need many states.
        self.first_states = max(
            FIRST_STATES, int(states_under(topology, FIRST_CAP, self.most_states))
        )
        self.needs_to_start = (self._room_to_fill_a_pool,)
        self.estimates = RateEstimates(topology)
        self.solved: dict[str, Any] = {}

    def _room_to_fill_a_pool(self, network: Network) -> str | None:
        """The need for states in which a job waits at the largest pool, or nothing is decided."""
        units = int(network.topology.units.max())
        if states_under(network.topology, units + 1, self.most_states) <= self.most_states:
            return None
        return (
            f"room for the states in which a pool of {units:,} is full, and algorithm.megabytes "
            f"allows only {self.most_states:,} states"
        )

    def policy(self) -> Policy:
        """The last solution, with the handover that did best in the trials."""
        level = self.solved["handover"] if self.solved else None
        return _handed_over(self.exploring_policy(), self.estimates.network(), level)

    def exploring_policy(self) -> Policy:
        """The last solution with its handover to back-pressure, which is sure to be stable."""
        network = self.estimates.network()
        if not self.solved:
            return Fallback(network)
        return greedy_policy(network, self.solved["cap"], self.solved["values"])

    def sampling(self) -> Sampling:
        """The size of a sample, from which only the rates are learned."""
        return Sampling(self.settings.events_per_iteration, restart_at=RESTART_AT)

    def _best_handover(self, network: Network, rng: np.random.Generator) -> int | None:
        """The level of handover whose trial costs least.

        An unsettled solution counts on losing jobs at the cap, so it may be poor far below it too.
        """
        solved, seed = self.exploring_policy(), int(rng.integers(2**62))
        highest = handover(self.solved["cap"] or 0)
        levels = [None, NEVER_FOLLOWED, *sorted({highest // 2, highest})]
        policies = {level: _handed_over(solved, network, level) for level in levels}
        jobs = self.settings.events_per_iteration * self.estimates.mean_step * network.arrival_rate
        seconds = (1 - SHARE_OF_TIME) * self.seconds_left / 2
        return race(network, policies, int(jobs), RESTART_AT, seed, seconds)[0]

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        """Estimate the rates again, and solve the estimated network with more states."""
        self.estimates.add(sample.totals)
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
            "values": found.values,
        }
        self.solved["handover"] = None if settled else self._best_handover(network, rng)
        self.converged = settled or states >= most_states
        return {
            "cap": found.cap or 0,
            "capped_holding_cost": found.cost,
        } | self.estimates.metrics()

    def parameters(self) -> dict[str, Any]:
        """The solution's cap and handover, and the estimated rates."""
        return {
            key: self.solved.get(key) for key in ("cap", "settled", "handover")
        } | self.estimates.parameters()

    def warnings(self) -> list[str]:
        """A warning if the solver's value has not settled."""
        if self.solved.get("settled"):
            return []
        return ["The solver's value had not settled, so a larger budget may give a better policy."]

    def state(self) -> dict[str, Any]:
        """The counts behind the estimated rates, and the last solution."""
        return {"estimates": self.estimates.state(), "solved": self.solved}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up what `state` returned."""
        self.estimates.load_state(state["estimates"])
        self.solved = state["solved"]

    def start_from(self, state: dict[str, Any]) -> None:
        """Take up another run's solution, and its rates as a weak first guess."""
        self.load_state(state)
        self.estimates.weaken()
