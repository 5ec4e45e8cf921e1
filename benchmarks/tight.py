"""A tight estimate of the cost of TD PI's or PPO's policy, where times are exponential.

Under the true rates, cost + w·Lφ has the same mean as the cost, whatever w is. With the learner's
own critic it varies far less.
"""

import copy
from typing import Any

import numpy as np

from rl_routing import Network
from rl_routing.learners.ppo.batch import shifts_in
from rl_routing.learners.td_pi.probes import TOTAL_RATE
from rl_routing.simulation.sampler import Sampler
from rl_routing.support.intervals import half_width

EPISODES, BATCHES, EVENTS, RESTART_AT = 32, 10, 300_000, 10**6
GREEDY = 1e6  # on the scores, so that the probes take the likeliest choice


def tight_cost(network: Network, learner: Any, seed: int) -> tuple[float, float]:
    """And half its 95% interval."""
    sampler, rng = (
        Sampler(network, EPISODES, np.random.SeedSequence(seed)),
        np.random.default_rng(seed),
    )
    controller, true, means = learner.policy().controller(), copy.copy(learner.estimates), []
    true.network = lambda: network
    sampler.draw(controller, EVENTS, RESTART_AT)
    for _ in range(BATCHES):
        sample = sampler.draw(controller, EVENTS, RESTART_AT)
        if hasattr(learner, "actor"):
            theta, ceilings, shifts = GREEDY * learner.actor.average, learner.actor.ceilings, None
        else:
            theta, ceilings, (_, shifts) = (
                learner.first,
                learner.ceilings,
                shifts_in(sample, learner.scorer()),
            )
            shifts = shifts._replace(values=GREEDY * shifts.values)
        given = sample, true, theta, learner.critic.weights, 1, True, rng, ceilings, shifts
        probed = learner.replay.probe(*given)
        means.append(np.average(probed.errors, weights=1 / probed.readings[..., TOTAL_RATE]))
    return float(np.mean(means)), half_width(means)
