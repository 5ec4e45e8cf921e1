"""The actor θ, moved along the natural gradient: θ += a · F⁻¹ G.

G = Σ excess_i · r_i · Δφ_i / time is the gradient of the average cost in the logits' weights, F is
the policy's Fisher matrix, and a is chosen for a given KL divergence between the two policies.
"""

from typing import Any

import numpy as np

from rl_routing.learners.choices import softmax
from rl_routing.learners.td_pi.critic import scaled_solve
from rl_routing.learners.td_pi.features import Features
from rl_routing.learners.td_pi.products import KINDS, merged_servers, steps_to_pass
from rl_routing.support.arrays import Integers, Reals

KEEP = 0.8
BROAD_RIDGE = 0.03
DIAGONAL_RIDGE = 1e-3
MOST_SHRINKS = 20


def workload_start(features: Features, step_rates: Reals) -> Reals:
    """θ·φ = Σ_buffers y² + Σ_servers (Σ y)², where y counts the jobs at or upstream of a buffer."""
    topology, (p, q) = features.topology, features.pairs.T
    upstream = np.isfinite(steps_to_pass(topology)).astype(float)
    at_server = upstream @ (merged_servers(topology)[:, None] == np.arange(topology.n_servers))
    form = upstream @ upstream.T + at_server @ at_server.T
    form /= np.mean(step_rates * np.diag(form)[topology.merged_buffer])
    plain = (p % KINDS == 1) & (q % KINDS == 1)
    return np.where(plain, form[(p - 1) // KINDS, (q - 1) // KINDS] * np.where(p == q, 1, 2), 0.0)


class Actor:
    def __init__(self, features: Features) -> None:
        self.features, self.topology, size = features, features.topology, len(features)
        self.theta = self.previous_theta = np.zeros(size)
        self.fisher, self.mass, self.broad = np.zeros((size, size)), 0.0, np.zeros((size, size))

    def probabilities(self, states: Integers, rates: Reals) -> Reals:
        return softmax(self.topology, states, rates * self.features.changes(states, self.theta))

    def fisher_matrix(
        self, states: Integers, policy: Reals, rates: Reals, rng: np.random.Generator
    ) -> Reals:
        """Random signs give one row a state, whose mean outer product is that state's matrix."""
        signed = np.sqrt(policy) * rng.choice([-1.0, 1.0], policy.shape)
        rows = self.features.combine(
            states, rates * (signed - policy * self.topology.sum_by_decision(signed))
        )
        return rows.T @ rows / len(states)

    def step(
        self,
        gradient: Reals,
        states: Integers,
        rates: Reals,
        divergence: float,
        rng: np.random.Generator,
    ) -> float:
        """Returns the KL divergence that the step caused on `states`."""
        scores = rates * self.features.changes(states, self.theta)
        policy = softmax(self.topology, states, scores)
        self.fisher = KEEP * self.fisher + self.fisher_matrix(states, policy, rates, rng)
        self.mass = KEEP * self.mass + 1
        metric = self.fisher / self.mass + BROAD_RIDGE * self.broad
        direction = scaled_solve(metric + DIAGONAL_RIDGE * np.diag(np.diag(metric)), gradient)
        if not direction @ gradient > 0:
            return 0.0
        size = np.sqrt(2 * divergence / (direction @ gradient))
        score_changes = rates * self.features.changes(states, direction)
        for _ in range(MOST_SHRINKS):
            moved = softmax(self.topology, states, scores + size * score_changes)
            measured = (policy * np.log((policy + 1e-300) / (moved + 1e-300))).sum(axis=1).mean()
            if measured < 1.5 * divergence:
                break
            size *= 0.7
        self.previous_theta, self.theta = self.theta, self.theta + size * direction
        return float(measured)

    def undo(self) -> None:
        self.theta = self.previous_theta

    def state(self) -> dict[str, Any]:
        return {
            key: getattr(self, key)
            for key in ("theta", "previous_theta", "fisher", "mass", "broad")
        }

    def load_state(self, state: dict[str, Any]) -> None:
        for key in self.state():
            setattr(self, key, state[key])
