"""Bernoulli routing: each job takes a route with fixed probabilities."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.network.flows import normalised_split
from rl_routing.network.model import Network, Topology
from rl_routing.network.product_form import best_split, has_product_form
from rl_routing.policies.base import Policy
from rl_routing.policies.proportional import serve_in_proportion
from rl_routing.simulation.engine.memory import Packed, view
from rl_routing.simulation.engine.rule import Rule, Wiring
from rl_routing.simulation.engine.variates import draw_from_cumulative
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError
from rl_routing.support.sections import Fraction, Section

# Shares that were copied with three decimals still count as summing to 1.
SUM_TOLERANCE = 1.5e-3


class _Split(NamedTuple):
    cumulative: Reals  # within each stream


def _decide(
    decision: int, x: Integers, weights: Reals, draw: float, wiring: int, split: int
) -> int:
    net = view(wiring, Wiring)
    if decision >= net.n_streams:
        return serve_in_proportion(net, decision, x, weights, draw)
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    return draw_from_cumulative(view(split, _Split).cumulative, start, stop, draw)


class BernoulliSettings(Section):
    split: list[Fraction] | None


def _checked_split(topology: Topology, split: list[float]) -> Reals:
    if len(split) != topology.n_routes:
        raise InputError(
            f"algorithm.split must list one share for each of the {topology.n_routes} routes, "
            f"but is {split}."
        )
    shares = np.array(split)
    for stream, total in zip(topology.streams, np.bincount(topology.route_stream, shares)):
        if abs(total - 1) > SUM_TOLERANCE:
            where = f" over the routes of '{stream}'" if topology.n_streams > 1 else ""
            raise InputError(f"algorithm.split must sum to 1{where}, but sums to {total:.6g}.")
    return normalised_split(topology, shares)


class Bernoulli(Policy):
    def __init__(self, network: Network, settings: BernoulliSettings) -> None:
        topology, split = network.topology, settings.split
        super().__init__(topology)
        self.split = best_split(network) if split is None else _checked_split(topology, split)
        has_choice = topology.n_routes > topology.n_streams
        if split is None and has_choice and not has_product_form(network):
            warn("This network has no product form, so the best split is a heuristic.")

    def rule(self) -> Rule:
        by_stream = np.split(self.split, self.topology.choice_start[1 : self.topology.n_streams])
        cumulative = np.concatenate([np.cumsum(shares) for shares in by_stream])
        return Rule(
            _decide, Packed(_Split(cumulative)), self.topology.server_buffers, use_memo=False
        )

    def weights(self, states: Integers) -> Reals:
        return np.hstack([np.tile(self.split, (len(states), 1)), states])

    def parameters(self) -> dict[str, Any]:
        return {"split": self.split.tolist()}

    def state(self) -> dict[str, Any]:
        return {"split": self.split}

    def load_state(self, state: dict[str, Any]) -> None:
        _checked_split(self.topology, state["split"].tolist())
        self.split = state["split"]
