"""The actor's weights θ, and their step along the natural gradient."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.gradient_sums import new_table
from rl_routing.learners.common.actor_critic.replay import ProbedSample
from rl_routing.learners.common.actor_critic.ridge_solver import BroadStates, RidgeSolver
from rl_routing.support.arrays import Integers, Reals

LEAST_PAIRS = 3000  # F is estimated from up to this many pairs of draws, or one for each feature
RIDGE = 0.02  # F alone does not limit a step in rarely seen states, where it can starve a queue
BROAD_STATES = BroadStates(share=0.5, least=3)
SOLVER_STEPS = 15
MOST_SOFTENING = 0.75  # the smallest factor by which `keep_exploring` multiplies θ


@dataclass(frozen=True)
class PolicyGradient:
    """G and F, each a mean over the decisions that had more than one choice."""

    vector: Reals  # G
    differences: Reals  # [pairs, features]: d, the difference in ψ between two draws of a decision
    weights: Reals  # by pair, so that F = Σ weight · d dᵀ
    decisions: float  # their number; a preemptive unit makes one in each mean service time

    def fisher_times(self, vector: Reals) -> Reals:
        """F times a vector."""
        return (self.weights * (self.differences @ vector)).astype(np.float32) @ self.differences

    @property
    def gini_impurity(self) -> float:
        """The probability that two draws of a decision differ."""
        return float(2 * self.weights.sum())


def room_for_pairs(features: Features) -> Any:
    """An array for the differences, which is too large to make anew for each sample."""
    return np.zeros((max(LEAST_PAIRS, len(features)), len(features)), np.float32)


def gradient_of(probed: ProbedSample, decay: float, differences: Reals) -> PolicyGradient:
    """G and F of a sample. `differences` is from `room_for_pairs`, and is overwritten."""
    sums = probed.sum_advantages(decay, new_table(0, 0), differences)
    (p, q), table = probed.features.pairs.T, sums.gradient.table
    total = table[p, q] + table[q, p]
    table[p, q] = table[q, p] = 0
    pairs, decisions = sums.n_pairs[0], max(sums.n_decisions[0], 1)
    kept = min(pairs, len(differences))
    weights = sums.pair_weights[:kept] * pairs / (2 * max(kept, 1) * decisions)
    return PolicyGradient(total / decisions, differences[:kept], weights, decisions)


@dataclass(eq=False)
class Actor:
    """θ, with the earlier values that its safeguards need. A checkpoint keeps these fields."""

    first: Reals
    theta: Reals
    previous: Reals  # before the last step
    average: Reals  # a running one, for the policy that is scored
    ceilings: Integers | None  # see choice_scores.py
    # Where servers are allocated jointly; see allocation.py.
    start: str = ""
    values: Reals | None = None
    previous_values: Reals | None = None

    @classmethod
    def starting_at(cls, theta: Reals) -> "Actor":
        """An actor that has not moved."""
        return cls(first=theta, theta=theta, previous=theta, average=theta, ceilings=None)

    @property
    def has_moved(self) -> bool:
        """Whether there is a step that could be taken back."""
        return not np.array_equal(self.theta, self.previous) or self.values is not None

    def step(
        self, gradient: PolicyGradient, solver: RidgeSolver, mean_step: float, divergence: float
    ) -> float:
        """Take a step with ε = `divergence`, and return its KL divergence on the sampled decisions.

        That is ½ Δθᵀ F Δθ, which is below ε since the ridge takes up the rest. R is per unit of
        time, so it is multiplied by `mean_step`, the mean time between two events.
        """
        ridge = RIDGE * mean_step
        direction = solver.solve(gradient.fisher_times, gradient.vector, ridge, SOLVER_STEPS)
        if not (gain := direction @ gradient.vector) > 0:
            return 0.0
        change = np.sqrt(2 * divergence / gain) * direction
        self.previous, self.theta = self.theta, self.theta + change
        return float(change @ gradient.fisher_times(change.astype(np.float32)) / 2)

    def follow(self, weights: Reals, share: float) -> None:
        """Move `values` by this share of the way to the critic's weights."""
        old = weights if self.values is None else self.values
        self.previous_values, self.values = self.values, old + share * (weights - old)

    def keep_exploring(self, impurity: float, least_impurity: float) -> None:
        """Scale θ down if the policy's Gini impurity is too low, which makes it more random.

        A choice that is never tried is never corrected. The likeliest choices stay the same.
        """
        self.theta = self.theta * np.clip(impurity / least_impurity, MOST_SOFTENING, 1)

    def retreat(self) -> None:
        """Go back a step and then halfway to the start, since the fault often built up slowly."""
        self.theta = self.previous = self.average = (self.previous + self.first) / 2
        self.values, self.previous_values = self.previous_values, None

    def state(self) -> dict[str, Any]:
        """The fields, from which the constructor makes it again."""
        return dict(vars(self))
