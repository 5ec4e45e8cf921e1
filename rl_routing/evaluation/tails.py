"""The rare, long services that much of the waiting comes from.

By Pollaczek and Khinchine, waiting is in proportion to E S², where S is a service time over its
mean. So a score is only as good as the mean of S² over the services that were simulated.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from rl_routing.network.analysis.flows import shares
from rl_routing.network.model import Network
from rl_routing.network.model.frozen import numbered
from rl_routing.network.model.times import Distribution
from rl_routing.support.arrays import Reals

CONSTANT_BELOW = 1e-12  # an scv
UNSEEN = -math.log(0.025)  # a Poisson count with this mean is 0 once in 40 times


def by_activity(network: Network, function: Callable[[Distribution], float]) -> Reals:
    """A function of each activity's shape. It is called once for a shape that many share."""
    values = {key: function(own) for key, own in {id(s): s for s in network.step_services}.items()}
    return np.array([values[id(own)] for own in network.step_services])


def _log_sigma(times: Distribution) -> float:
    return math.sqrt(math.log1p(times.scv))


def _moment(times: Distribution, power: int) -> float:
    """The moment E S^power.

    Times with a light tail count as gamma ones, and so does a log-normal time. Its own high moments
    come from services so long that no simulation meets them, and `unseen_waiting` allows for those.
    """
    if times.values:
        moment = np.average(times.relative_values**power, weights=times.probabilities or None)
        return float(moment) * (math.factorial(power) if times.probabilities else 1)
    if times.kind == "weibull":
        return math.gamma(1 + power / times.parameters[0]) / times.own_mean**power
    return math.prod(1 + k * times.scv for k in range(power))


def longest_service(times: Distribution, probability: float) -> float:
    """A value that S exceeds with at most this probability."""
    if times.values:
        longest = float(times.relative_values.max())
        return longest * (-math.log(probability) if times.probabilities else 1)
    if times.kind == "lognormal":
        sigma = _log_sigma(times)
        return math.exp(sigma * (-special.ndtri(probability) - sigma / 2))
    if times.kind == "weibull":
        return float((-math.log(probability)) ** (1 / times.parameters[0]) / times.own_mean)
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
        services @ (weights**k * by_activity(network, partial(_moment, power=2 * k)))
        for k in (2, 3)
    )
    return float(third / second**1.5) if second else 0.0


def unseen_waiting(network: Network, services: Reals) -> Reals:
    """By queue: the waiting that services too long to have been met would add, over that seen.

    With 97.5% confidence, the longest of n services is above the quantile 1 − 3.69 / n. Only a
    log-normal time has a share of E S² beyond it that the spread between episodes does not show.
    """
    topology = network.topology
    sigma = by_activity(network, lambda own: _log_sigma(own) if own.kind == "lognormal" else 0.0)
    # A server's activities count together if they have one shape.
    alike = numbered(zip(topology.activity_server.tolist(), sigma.tolist()))
    met = np.bincount(alike, services)[alike]
    beyond = 2 * sigma + special.ndtri(UNSEEN / np.maximum(met, 2 * UNSEEN))
    odds = np.where((sigma > 0) & (met > 0), special.ndtr(beyond) / special.ndtr(-beyond), 0)
    second_moments = (1 + network.step_scv) / network.step_rates**2
    squares = shares(topology.activity_queue, services * second_moments)
    return np.bincount(topology.activity_queue, squares * odds).astype(float)
