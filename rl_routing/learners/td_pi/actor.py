"""The actor θ, moved along the natural gradient: θ += a · (F + ridge)⁻¹ G."""

from typing import Any

import numpy as np

from rl_routing.learners.common.actor_critic.ridge_solver import Broad, Scaling
from rl_routing.learners.td_pi.gradient import Gradient
from rl_routing.support.arrays import Integers, Reals

RIDGE = 0.02  # a step that is free in rare states ends by starving a queue
BROAD = Broad(share=0.5, least=3)
SOLVER_STEPS = 15
MOST_SOFTENING = 0.75


class Actor:
    def __init__(self, theta: Reals) -> None:
        self.first = self.theta = self.previous = self.average = theta
        self.ceilings: Integers | None = None

    def step(
        self, gradient: Gradient, scaling: Scaling, mean_step: float, divergence: float
    ) -> float:
        """Returns the part of the divergence that falls on the decisions that were seen."""
        ridge = RIDGE * mean_step
        direction = scaling.solve(gradient.fisher_times, gradient.vector, ridge, SOLVER_STEPS)
        if not (slope := direction @ gradient.vector) > 0:
            return 0.0
        change = np.sqrt(2 * divergence / slope) * direction
        self.previous, self.theta = self.theta, self.theta + change
        return float(change @ gradient.fisher_times(change.astype(np.float32)) / 2)

    def keep_exploring(self, doubt: float, least_doubt: float) -> None:
        """A choice that is never tried is never corrected. The likeliest choices stay the same."""
        self.theta = self.theta * np.clip(doubt / least_doubt, MOST_SOFTENING, 1)

    def retreat(self) -> None:
        """What lets a backlog run away has often built up over several steps."""
        self.theta = self.previous = self.average = (self.previous + self.first) / 2

    @property
    def has_moved(self) -> bool:
        return not np.array_equal(self.theta, self.previous)

    def state(self) -> dict[str, Any]:
        keys = "first", "theta", "previous", "average", "ceilings"
        return {key: getattr(self, key) for key in keys}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Actor":
        actor = cls(state["first"])
        actor.theta, actor.previous = state["theta"], state["previous"]
        actor.average, actor.ceilings = state["average"], state.get("ceilings")
        return actor
