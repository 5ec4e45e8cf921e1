"""Trying policies on the network that a learner has estimated."""

import time
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.simulation.backends import simulator_for
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Reals

Name = TypeVar("Name")

EPISODES, ROUNDS = 8, 16
SURELY_WORSE = 3  # standard errors of the difference from the best
OVERFLOWING = 1e30  # the cost of an episode that has filled up


class _Trial:
    """One policy's episodes. Once there is a second round, the first is only a warm-up."""

    def __init__(self, network: Network, policy: Policy, seed: int) -> None:
        self.topology, self.controller = network.topology, policy.controller()
        seeds = np.random.SeedSequence(seed)
        self.episodes = simulator_for(self.controller.rule, network, EPISODES, seeds)
        self.episodes.start()
        self.episodes.run(self.controller, arrivals=0)  # it compiles, which must not be timed
        self.warm_up: Totals | None = None

    def costs(self, arrivals: int, most_held: int) -> Reals:
        """Go on to so many arrivals, and give each episode's mean cost."""
        is_full = self.episodes.run(self.controller, arrivals=arrivals, jobs=most_held)
        totals = self.episodes.totals()
        self.totals = totals if self.warm_up is None or is_full.any() else totals - self.warm_up
        self.warm_up = self.warm_up or totals
        return np.where(is_full, OVERFLOWING, self.totals.cost(self.topology) / self.totals.time)


def race(
    network: Network,
    policies: Mapping[Name, Policy],
    jobs: int,
    most_held: int,
    seed: int,
    seconds: float,
) -> tuple[Name, Totals]:
    """The policy that costs least on the same arrivals, and its totals.

    Each gets up to so many `jobs`, in rounds, and drops out once it is surely no better. An episode
    may hold `most_held` jobs. The race ends early after about so many `seconds`.
    """
    trials = {name: _Trial(network, policy, seed) for name, policy in policies.items()}
    deadline, arrivals = time.perf_counter() + seconds, jobs // (EPISODES * ROUNDS) + 1
    for done in range(1, ROUNDS + 1):
        costs = {name: trial.costs(done * arrivals, most_held) for name, trial in trials.items()}
        best = min(costs, key=lambda name: costs[name].mean())
        for name, own in costs.items():
            gaps = own - costs[best]
            is_beaten = gaps.mean() >= SURELY_WORSE * gaps.std(ddof=1) / EPISODES**0.5
            if done > 1 and name != best and is_beaten:
                del trials[name]
        if (done > 1 and len(trials) == 1) or time.perf_counter() > deadline:
            break
    return best, trials[best].totals
