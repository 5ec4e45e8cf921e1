"""One iteration: estimate the rates, fit β, fit γ, and stop once neither moves."""

from typing import Any

import numpy as np

from rl_routing.learners.base import Learner, Sampling
from rl_routing.learners.gsp_pi.fit import fit_beta, fit_gamma
from rl_routing.learners.gsp_pi.rows import job_rows
from rl_routing.network import needs
from rl_routing.network.analysis.cuts import theorem_range
from rl_routing.network.model import Topology
from rl_routing.network.model.mechanisms import GENERAL_TIMES, Mechanism
from rl_routing.policies.gsp import GeneralisedShortestPath
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sample import Sample
from rl_routing.support.sections import Count, NonNegative, Positive, Section

MARGIN = 1e-3  # the range is open, so stay this share of its width inside
BETA_WITHOUT_A_RANGE = 1.01


class GspPiSettings(Section):
    """The keys of `algorithm=gsp_pi`, which its YAML file explains."""

    events_per_iteration: Count
    tolerance: NonNegative
    partition_rounds: Count
    initial_service_rate: Positive
    initial_arrival_rate: Positive


class GspPolicyIteration(Learner):
    """The GSP PI learner."""

    supports = GENERAL_TIMES | {Mechanism.WAITING_COSTS}
    needs = (needs.classic,)

    def __init__(self, topology: Topology, settings: GspPiSettings) -> None:
        self.topology, self.settings = topology, settings
        self.rates = RateEstimates(
            topology, settings.initial_service_rate, settings.initial_arrival_rate
        )
        self.range = theorem_range(self.rates.network())
        self.beta = (1 + self.range.beta_max) / 2 if self.range.m > 1 else BETA_WITHOUT_A_RANGE
        self.gamma = (1 + self.beta) / 2

    def policy(self) -> GeneralisedShortestPath:
        """GSP with the current β and γ, and the estimated rates."""
        step_rates = self.rates.network().step_rates
        return GeneralisedShortestPath(self.topology, step_rates, self.beta, self.gamma)

    def sampling(self) -> Sampling:
        """One long episode, so that few jobs are cut off."""
        return Sampling(self.settings.events_per_iteration, episodes=1, restart_at=100_000)

    @property
    def _margin(self) -> float:
        return MARGIN * (self.range.beta_max - 1)

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        """Estimate the rates, move β and γ into Theorem 1's range, and fit them in turn."""
        self.rates.add(sample.totals)
        self.range = theorem_range(self.rates.network())
        rows, metrics = job_rows(sample), {}
        if self.range.m > 1:
            before, margin = (self.beta, self.gamma), self._margin
            beta_bounds = (1 + 3 * margin, self.range.beta_max - margin)
            self.beta = float(np.clip(self.beta, *beta_bounds))
            self.gamma = float(np.clip(self.gamma, 1 + margin, self.beta - margin))
            if len(rows.routes):
                self.beta, pieces = fit_beta(
                    self.policy(), rows, beta_bounds, self.settings.partition_rounds
                )
                self.gamma = fit_gamma(
                    pieces, self.beta, self.gamma, (1 + margin, self.beta - margin)
                )
                moved = max(abs(self.beta - before[0]), abs(self.gamma - before[1]))
                self.converged = moved < self.settings.tolerance
                metrics["fit_error"] = pieces.squared_error(self.beta, self.gamma)[0]
        return metrics | self.rates.metrics() | self._fitted()

    def _fitted(self) -> dict[str, float]:
        """The parameters, and what their range follows from."""
        theorem = {key: getattr(self.range, key) for key in ("beta_max", "m", "delta_g")}
        return {"beta": self.beta, "gamma": self.gamma} | theorem

    @property
    def _on_boundary(self) -> bool:
        room = min(self.gamma - 1, self.beta - self.gamma, self.range.beta_max - self.beta)
        return room < 2 * self._margin

    def parameters(self) -> dict[str, Any]:
        """β and γ, their range, and the estimated rates."""
        return self._fitted() | self.rates.parameters() | {"on_boundary": self._on_boundary}

    def warnings(self) -> list[str]:
        """A warning if nothing was fitted, or if the fit ended on the range's boundary."""
        if self.range.m <= 1:
            return ["The estimated rates overload the network, so beta and gamma were not fitted."]
        if not self._on_boundary:
            return []
        return [
            f"The fit ended on the boundary of 1 < gamma < beta < {self.range.beta_max:.4f}. "
            "It compares jobs with times, so where it ends depends on the unit of time."
        ]

    def state(self) -> dict[str, Any]:
        """β, γ and the counts behind the estimated rates."""
        return {"beta": self.beta, "gamma": self.gamma, "rates": self.rates.state()}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up what `state` returned."""
        self.beta, self.gamma = state["beta"], state["gamma"]
        self.rates.load_state(state["rates"])
        self.range = theorem_range(self.rates.network())

    def start_from(self, state: dict[str, Any]) -> None:
        """Take up another run's β and γ, and its rates as a weak first guess."""
        self.load_state(state)
        self.rates.weaken()
