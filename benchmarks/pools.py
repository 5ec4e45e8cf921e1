"""The allocation rules and TD PI on overlapping pools: the figures of docs/results.md.

A plain interval of 1% on `bank` takes 160 million jobs. So each policy's cost is the mean of c + LV
along its path, with TD PI's critic for V and the generator at the true rates. That has the same
long-run mean as the cost, whatever V is. Every policy gets the same arrivals.
"""

import logging
import sys
from copy import copy
from typing import Any

import numpy as np

import rl_routing
from benchmarks.learners import SEEDS, train
from rl_routing import Network, Policy
from rl_routing.learners.common.actor_critic.drift import TOTAL_RATE
from rl_routing.simulation.sampler import Sampler
from rl_routing.support.intervals import half_width

EPISODES, EVENTS, SECONDS, NEVER = 16, 2_000_000, 180, 10**6
# From a solver and a simulator that share nothing with ours, each with its interval.
KNOWN = {
    "two_pools": {"mu": (93.13, 0), "c_mu": (89.95, 0), "c_mu_theta": (93.13, 0)},
    "bank": {"mu": (97.6, 3.6), "c_mu": (109.3, 4.1), "c_mu_theta": (117.0, 4.2)},
}
MOST_FOR_TD_PI = {"two_pools": 1.02 * 86.20}


def cost_of(network: Network, policy: Policy, learner: Any) -> tuple[float, float]:
    """The long-run cost, and the half-width of its 95% interval."""
    true_rates, rng = copy(learner.estimates), np.random.default_rng(0)
    true_rates.network = lambda: network
    sampler, controller = Sampler(network, EPISODES, np.random.SeedSequence(0)), policy.controller()
    sampler.draw(controller, EVENTS // 10, NEVER)
    sample, weights = sampler.draw(controller, EVENTS, NEVER), learner.critic.weights
    probed = learner.replay.probe(sample, true_rates, learner.actor.theta, weights, 1, True, rng)
    costs = np.average(probed.errors, axis=1, weights=1 / probed.readings[..., TOTAL_RATE])
    return costs.mean(), half_width(costs)


def misses(name: str) -> bool:
    network, missed, best = rl_routing.load_network(name), False, np.inf
    trainers = [
        train("td_pi", network, seed, {"iterations": 40, "seconds": SECONDS}) for seed in SEEDS
    ]
    for weights, (known, width) in KNOWN[name].items():
        policy = rl_routing.fixed_policy(network, "allocation", weights=weights)
        cost, own_width = cost_of(network, policy, trainers[0].learner)
        print(f"{name}, {weights}: {cost:.2f} ± {own_width:.2f}, known {known} ± {width}")
        missed, best = missed or abs(cost - known) > width + own_width, min(best, cost)
    for seed, trainer in zip(SEEDS, trainers):
        first = train("td_pi", network, seed, {"iterations": 1}).policy()
        start, (cost, width) = (
            cost_of(network, own, trainer.learner) for own in (first, trainer.policy())
        )
        print(
            f"{name}, td_pi, seed {seed}: {cost:.2f} ± {width:.2f} in "
            f"{trainer.latest.learning_time:.0f} s, from {start[0]:.2f} ± {start[1]:.2f}",
            flush=True,
        )
        missed |= cost > MOST_FOR_TD_PI.get(name, best)
    return missed


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.exit(sum(map(misses, sys.argv[1:] or KNOWN)))
