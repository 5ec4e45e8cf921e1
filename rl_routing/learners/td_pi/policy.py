"""The actor's policy: π_i ∝ exp(−r_i · θ·Δφ_i) over the legal moves, or the likeliest move."""

import math
from typing import NamedTuple

import numpy as np

from rl_routing.learners.td_pi.features import Features, Layout, fill_basis, value_change
from rl_routing.policies.base import Policy
from rl_routing.simulation.engine.memory import Packed, shifted, view
from rl_routing.simulation.engine.rule import EVERYTHING, Rule, draw_by_weight, draw_smallest
from rl_routing.simulation.engine.wiring import Wiring, is_legal
from rl_routing.support.arrays import Integers, Reals


class _Actor(NamedTuple):
    layout: int
    theta: Reals  # by entry
    rates: Reals
    greedy: int


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: Wiring, actor: _Actor
) -> int:
    layout = view(actor.layout, Layout)
    z, middle = shifted(scores, net.n_choices), shifted(scores, net.n_choices + layout.n_basis)
    fill_basis(net, layout, x, z, middle)
    start, stop, least = net.choice_start[decision], net.choice_start[decision + 1], 1e300
    for move in range(start, stop):
        scores[move] = np.inf
        if is_legal(net, x, move):
            scores[move] = actor.rates[move] * value_change(
                net, layout, actor.theta, move, z, middle
            )
            least = min(least, scores[move])
    if actor.greedy:
        return draw_smallest(net, decision, scores, draw)
    for move in range(start, stop):
        scores[move] = math.exp(least - scores[move])
    return draw_by_weight(net, decision, scores, draw)


class QuadraticPolicy(Policy):
    def __init__(self, features: Features, theta: Reals, rates: Reals, greedy: bool) -> None:
        super().__init__(features.topology)
        self.features, self.theta, self.rates, self.greedy = features, theta, rates, greedy

    def rule(self) -> Rule:
        layout, theta = self.features.layout, self.features.by_entry(self.theta)
        parameters = Packed(_Actor(layout.address, theta, self.rates, self.greedy), keep=[layout])
        return Rule(_decide, parameters, EVERYTHING, use_memo=self.greedy)
