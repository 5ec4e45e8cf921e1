"""The shield: any policy while the network holds few enough jobs, and back-pressure above."""

from typing import Any

import numpy as np

from rl_routing.engine import Rule
from rl_routing.network.model import Network
from rl_routing.policies.backpressure import Fallback
from rl_routing.policies.base import Policy
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Integers, Reals


class Shielded(Policy):
    """A policy while the network holds at most `level` jobs, and back-pressure above.

    `network` gives back-pressure its rates, so around a learner it holds estimates.
    """

    policy: Policy
    level: int

    def __init__(self, policy: Policy, network: Network, level: int) -> None:
        super().__init__(policy.topology)
        if isinstance(policy, Shielded):
            level = min(level, policy.level)
            policy = policy.policy
        self.policy, self.level = policy, level
        self.rest_idles = policy.rest_idles
        self.fallback = Fallback(network)

    def rule(self) -> Rule:
        """The rule of the policy inside the shield."""
        return self.policy.rule()

    def controller(self) -> Controller:
        """The policy's rule and back-pressure's, with the level between them."""
        rules = self.rule(), self.fallback.rule()
        return Controller(self.topology, *rules, self.level, self.policy.probabilities_as_run)

    def module(self, device: str) -> Any:
        """The policy's module and back-pressure's, with the level between them."""
        from rl_routing.policies.modules import ShieldModule  # it imports PyTorch

        parts = self.policy.module(device), self.fallback.module(device)
        return ShieldModule(self.topology, *parts, self.level, device)

    def weights(self, states: Integers) -> Reals:
        """The policy's weights in states up to the level, and back-pressure's in the others."""
        weights = self.fallback.weights(states)
        if (within := self.topology.jobs(states).sum(axis=1) <= self.level).any():
            weights[within] = self.policy.weights(np.ascontiguousarray(states[within]))
        return weights


def shielded(policy: Policy, network: Network, level: int | None) -> Policy:
    """The policy inside a shield, or as it is if `level` is None."""
    return policy if level is None else Shielded(policy, network, level)
