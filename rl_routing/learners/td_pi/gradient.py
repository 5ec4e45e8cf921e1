"""The gradient of the average cost in θ, and the policy's Fisher matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.gradient_sums import NO_LEDGER
from rl_routing.learners.common.actor_critic.replay import Probed
from rl_routing.support.arrays import Reals

LEAST_PAIRS = 3000


@dataclass(frozen=True)
class Gradient:
    """Both it and the Fisher matrix are for each decision that had more than one choice."""

    vector: Reals
    differences: Reals  # [pairs, features]
    weights: Reals
    decisions: float

    def fisher_times(self, vector: Reals) -> Reals:
        return (self.weights * (self.differences @ vector)).astype(np.float32) @ self.differences

    @property
    def doubt(self) -> float:
        """The chance that two draws of a decision differ."""
        return float(2 * self.weights.sum())


def room_for_pairs(features: Features) -> Any:
    return np.zeros((max(LEAST_PAIRS, len(features)), len(features)), np.float32)


def gradient_of(probed: Probed, decay: float, differences: Reals) -> Gradient:
    """`differences` is from `room_for_pairs`, and is written over."""
    review = probed.review(decay, NO_LEDGER, differences)
    (p, q), table = probed.features.pairs.T, review.gradient.table
    (decisions, pairs), total = review.totals, table[p, q] + table[q, p]
    table[p, q] = table[q, p] = 0
    kept, decisions = int(min(pairs, len(differences))), max(decisions, 1)
    weights = review.weights[:kept] * pairs / (2 * max(kept, 1) * decisions)
    return Gradient(total / decisions, differences[:kept], weights, decisions)
