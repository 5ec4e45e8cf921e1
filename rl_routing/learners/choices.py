"""From a score for every choice to the weights of a policy."""

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals


def epsilon_greedy(topology: Topology, states: Integers, costs: Reals, epsilon: float = 0) -> Reals:
    """In each decision: the cheapest legal choice, or with probability ε any legal one."""
    legal, (starts, decision) = topology.legal_choices(states), topology.choice_groups
    costs = np.where(legal, costs, np.inf)
    best = (legal & (costs == np.minimum.reduceat(costs, starts, axis=1)[:, decision])).astype(
        float
    )
    if epsilon == 0:
        return best
    options = np.maximum(topology.sum_by_decision(legal.astype(float)), 1)
    ties = np.maximum(topology.sum_by_decision(best), 1)
    return (1 - epsilon) * best / ties + epsilon * legal / options


def softmax(topology: Topology, states: Integers, costs: Reals) -> Reals:
    """In each decision: probabilities in proportion to exp(−cost), over the legal choices."""
    legal, (starts, decision) = topology.legal_choices(states), topology.choice_groups
    costs = np.where(legal, costs, 1e300)
    weights = np.exp(
        np.maximum(np.minimum.reduceat(costs, starts, axis=1)[:, decision] - costs, -60)
    )
    weights *= legal
    return weights / np.maximum(topology.sum_by_decision(weights), 1)
