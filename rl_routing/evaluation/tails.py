"""The rare, long services that much of the waiting comes from.

By Pollaczek and Khinchine, waiting is in proportion to E S², where S is a service time over its
mean. So a score is only as good as the mean of S² over the services that were simulated.
"""

import math

import numpy as np
from scipy import special

from rl_routing.network.analysis.flows import shares
from rl_routing.network.model import Network
from rl_routing.network.model.times import Distribution
from rl_routing.support.arrays import Reals

CONSTANT_BELOW = 1e-12  # an scv
UNSEEN = -math.log(0.025)  # a Poisson count with this mean is 0 once in 40 times


def _log_sigma(times: Distribution) -> float:
    return math.sqrt(math.log1p(times.scv))


def _moment(times: Distribution, power: int) -> float:
    """The moment E S^power.

    A log-normal time counts as a gamma one. Its own high moments come from services so long that
    no simulation meets them, and `unseen_waiting` allows for those.
    """
    if times.values:
        moment = np.average(times.relative_values**power, weights=times.probabilities or None)
        return float(moment) * (math.factorial(power) if times.probabilities else 1)
    return math.prod(1 + k * times.scv for k in range(power))


def longest_service(times: Distribution, probability: float) -> float:
    """A value that S exceeds with at most this probability."""
    if times.values:
        longest = float(times.relative_values.max())
        return longest * (-math.log(probability) if times.probabilities else 1)
    if times.kind == "lognormal":
        sigma = _log_sigma(times)
        return math.exp(sigma * (-special.ndtri(probability) - sigma / 2))
    if times.scv < CONSTANT_BELOW:
        return 1.0
    return float(times.scv * special.gammainccinv(1 / times.scv, probability))


def waiting_skewness(network: Network, services: Reals) -> float:
    """The skewness of the total waiting time, given the number of services by activity.

    It is large if a few slow jobs, of a rare stream or from a long tail, cause much of the waiting.
    """
    topology, server = network.topology, network.topology.activity_server
    at_server = np.bincount(server, services, topology.n_servers)
    weights = (at_server / topology.mean_units**2)[server] / network.step_rates**2
    weights /= weights[services > 0].max(initial=0) or 1
    second, third = (
        services @ (weights**k * np.array([_moment(s, 2 * k) for s in network.services])[server])
        for k in (2, 3)
    )
    return float(third / second**1.5) if second else 0.0


def unseen_waiting(network: Network, services: Reals) -> Reals:
    """By queue: the waiting that services too long to have been met would add, over that seen.

    With 97.5% confidence, the longest of n services is above the quantile 1 − 3.69 / n. Only a
    log-normal time has a share of E S² beyond it that the spread between episodes does not show.
    """
    topology = network.topology
    at_server = np.bincount(topology.activity_server, services, topology.n_servers)
    sigma = np.array([_log_sigma(s) if s.kind == "lognormal" else 0.0 for s in network.services])
    beyond = 2 * sigma + special.ndtri(UNSEEN / np.maximum(at_server, 2 * UNSEEN))
    odds = np.where((sigma > 0) & (at_server > 0), special.ndtr(beyond) / special.ndtr(-beyond), 0)
    server = topology.activity_server
    squares = shares(
        topology.activity_queue, services * (1 + network.scv[server]) / network.step_rates**2
    )
    return np.bincount(topology.activity_queue, squares * odds[server]).astype(float)
