"""Bernoulli routing: each job takes a route with fixed probabilities."""

from typing import Any

import numpy as np

from rl_routing.network.analysis.flows import normalised_split
from rl_routing.network.analysis.product_form import best_split, is_exact
from rl_routing.network.model import Network, Topology
from rl_routing.policies.rules.pair import RulePair
from rl_routing.support.arrays import Reals
from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError
from rl_routing.support.sections import Fraction, Section

# Shares that were copied with three decimals still count as summing to 1.
SUM_TOLERANCE = 1.5e-3
HEURISTIC = "This network has no product form, so the best split is a heuristic."


class BernoulliSettings(Section):
    """The keys of `algorithm=bernoulli`."""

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


def default_split(network: Network) -> Reals:
    """The best static split, or the network's own probabilities if it leaves no choice."""
    if network.topology.has_routing_choices:
        return best_split(network)
    return network.probabilities[: network.topology.n_options]


class SplitPair(RulePair):
    """Bernoulli routing with any scheduling rule. Without a `split`, it takes the best one."""

    def __init__(self, network: Network, scheduling_rule: str, split: Reals | None = None) -> None:
        super().__init__(network, "bernoulli", scheduling_rule)
        if split is None and network.topology.has_routing_choices and not is_exact(network):
            warn(HEURISTIC)
        self._use(default_split(network) if split is None else split)

    def _use(self, split: Reals) -> None:
        by_junction = np.split(split, self.topology.choice_start[1 : self.topology.n_routings])
        sums = np.concatenate([np.cumsum(shares) for shares in by_junction])
        self.split = split
        self.rule_parameters = self.rule_parameters._replace(split=split, cumulative_split=sums)

    def parameters(self) -> dict[str, Any]:
        """The split."""
        return {"split": self.split.tolist()}

    def state(self) -> dict[str, Any]:
        """The split, which a later release might work out otherwise."""
        return {"split": self.split}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up a saved split."""
        _checked_split(self.topology, state["split"].tolist())
        self._use(state["split"])


class Bernoulli(SplitPair):
    """`algorithm=bernoulli`. A server draws a queue in proportion to its length."""

    def __init__(self, network: Network, settings: BernoulliSettings) -> None:
        topology = network.topology
        split = None if settings.split is None else _checked_split(topology, settings.split)
        super().__init__(network, "proportional", split)
        if split is None and topology.has_routing_choices and (network.scv != 1).any():
            self.method_version = 2  # version 1 took every service time for exponential
