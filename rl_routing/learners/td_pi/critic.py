"""The critic V = w·φ, by least-squares temporal differences.

With Lφ = Σ_i share_i · r_i · Δφ_i, the expected TD error is δ = cost − g + w·Lφ. LSTD(0) asks for
E[φ · δ] = 0, with states weighted by time / (1 + cost). Centring φ removes g.
"""

from typing import Any

import numpy as np

from rl_routing.learners.advantages import relative_costs
from rl_routing.learners.td_pi.features import Features
from rl_routing.support.arrays import Integers, Reals

KEEP = 0.8  # of the earlier iterations' equations
STEP = 0.5
BROAD_RIDGE = 3.0
DIAGONAL_RIDGE = 1e-3


class Critic:
    def __init__(self, features: Features) -> None:
        self.features, size = features, len(features)
        self.weights = np.zeros(size)
        self.matrix, self.vector, self.mass = np.zeros((size, size)), np.zeros(size), 0.0
        self.broad = np.zeros((size, size))

    def _drift(self, states: Integers, flows: Reals) -> tuple[Reals, Reals, Reals]:
        costs = relative_costs(self.features.topology, states)
        return self.features.combine(states, flows), costs, 1 / (1 + costs) / len(states)

    def set_broad_states(self, states: Integers, flows: Reals) -> None:
        """A step is penalised for what it changes there, so rarely visited states stay sound."""
        drift, _, weight = self._drift(states, flows)
        drift *= np.sqrt(weight)[:, None]
        self.broad = drift.T @ drift

    def update(self, states: Integers, flows: Reals) -> None:
        """`states` are drawn in proportion to time, and `flows` are their share_i · r_i."""
        drift, costs, weight = self._drift(states, flows)
        values = self.features.values(states)
        values = (values - weight @ values / weight.sum()) * weight[:, None]
        self.matrix = KEEP * self.matrix - values.T @ drift
        self.vector = KEEP * self.vector + values.T @ costs
        self.mass = KEEP * self.mass + 1
        ridge = BROAD_RIDGE * self.broad + np.diag(DIAGONAL_RIDGE * weight @ drift**2)
        residual = (self.vector - self.matrix @ self.weights) / self.mass
        self.weights = self.weights + STEP * scaled_solve(self.matrix / self.mass + ridge, residual)

    def state(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("weights", "matrix", "vector", "mass", "broad")}

    def load_state(self, state: dict[str, Any]) -> None:
        for key in self.state():
            setattr(self, key, state[key])


def scaled_solve(matrix: Reals, vector: Reals) -> Reals:
    """Features differ hugely in size, and some never vary: scale them, and leave those alone."""
    size = np.abs(np.diag(matrix))
    scale = np.where(size > 1e-18 * size.max(), 1 / np.sqrt(np.maximum(size, 1e-300)), 0)
    scaled = matrix * scale * scale[:, None] + 1e-8 * np.eye(len(vector))
    return scale * np.linalg.solve(scaled, scale * vector)
