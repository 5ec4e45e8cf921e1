"""Bernoulli routing: each job takes a route with fixed probabilities."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import Rule, TopologyArrays, draw_from_cumulative
from rl_routing.network.analysis.flows import normalised_split
from rl_routing.network.analysis.product_form import best_split, is_exact
from rl_routing.network.model import Network, Topology
from rl_routing.policies.base import Policy
from rl_routing.policies.proportional import serve_in_proportion
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError
from rl_routing.support.sections import Fraction, Section

# Shares that were copied with three decimals still count as summing to 1.
SUM_TOLERANCE = 1.5e-3
HEURISTIC = "This network has no product form, so the best split is a heuristic."


class _Split(NamedTuple):
    shares: Reals
    cumulative: Reals  # within each junction


def _decide(
    decision: int, x: Integers, weights: Reals, draw: float, net: TopologyArrays, split: _Split
) -> int:
    if decision >= net.n_routings:
        return serve_in_proportion(net, decision, x, weights, draw)
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    for option in range(start, stop):
        weights[option] = split.shares[option]
    return draw_from_cumulative(split.cumulative, start, stop, draw)


class BernoulliSettings(Section):
    split: list[Fraction] | None


def _checked_split(topology: Topology, split: list[float]) -> Reals:
    part = "routes" if topology.has_routes else "options that `analyze` lists"
    if len(split) != topology.n_options:
        raise InputError(
            f"algorithm.split must list one share for each of the {topology.n_options} {part}, "
            f"but is {split}."
        )
    shares, junctions = np.array(split), topology.option_junction[: topology.n_options]
    for name, total in zip(topology.junction_names, np.bincount(junctions, shares)):
        if abs(total - 1) > SUM_TOLERANCE:
            where = f" over the {part.split()[0]} of '{name}'" if topology.n_routings > 1 else ""
            raise InputError(f"algorithm.split must sum to 1{where}, but sums to {total:.6g}.")
    return normalised_split(topology, shares)


class Bernoulli(Policy):
    def __init__(self, network: Network, settings: BernoulliSettings) -> None:
        topology, split = network.topology, settings.split
        super().__init__(topology)
        if split is not None:
            self.split = _checked_split(topology, split)
        elif topology.has_routing_choices:
            self.split = best_split(network)
            if (network.scv != 1).any():  # version 1 took every service time for exponential
                self.method_version = 2
            if not is_exact(network):
                warn(HEURISTIC)
        else:
            self.split = network.probabilities[: topology.n_options]

    def rule(self) -> Rule:
        by_stream = np.split(self.split, self.topology.choice_start[1 : self.topology.n_routings])
        cumulative = np.concatenate([np.cumsum(shares) for shares in by_stream])
        return Rule(_decide, _Split(self.split, cumulative), caches_decisions=False)

    def parameters(self) -> dict[str, Any]:
        return {"split": self.split.tolist()}

    def state(self) -> dict[str, Any]:
        return {"split": self.split}

    def load_state(self, state: dict[str, Any]) -> None:
        _checked_split(self.topology, state["split"].tolist())
        self.split = state["split"]
