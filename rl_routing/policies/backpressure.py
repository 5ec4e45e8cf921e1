"""Back-pressure: join the shortest first buffer, and serve where the most pressure is released."""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import Rule, TopologyArrays, draw_smallest, is_legal
from rl_routing.network.model import Network
from rl_routing.policies.admission import route_to_smallest
from rl_routing.policies.base import Policy
from rl_routing.policies.pressure import pressure, queues_ahead
from rl_routing.support.arrays import Integers, Reals

LONG_QUEUE = 10  # jobs, beyond those in service


class _Rates(NamedTuple):
    step_rates: Reals
    ones: Reals  # by queue
    probabilities: Reals
    turn_away_above: float


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, known: _Rates
) -> int:
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        if decision < net.n_routings:
            is_away = choice == net.turning_away[decision]
            scores[choice] = known.turn_away_above if is_away else x[net.option_queue[choice]]
        else:
            fall = pressure(net, x, net.move_source[choice], known.ones, known.probabilities)
            rate, pays = known.step_rates[choice - net.n_options], fall > 0
            scores[choice] = -rate * fall if pays and is_legal(net, x, choice) else np.inf
    if decision < net.n_routings and known.turn_away_above == np.inf:
        return route_to_smallest(net, x, decision, scores, draw)
    return draw_smallest(net, decision, scores, draw)


class BackPressure(Policy):
    """A server takes the largest rate × (length − next buffer's), and idles if none is positive."""

    turn_away_above = np.inf  # turning an arrival away counts as joining a queue of this length

    def __init__(self, network: Network) -> None:
        super().__init__(network.topology)
        self.step_rates, self.probabilities = network.step_rates, network.probabilities

    def rule(self) -> Rule:
        ones = np.ones(self.topology.n_buffers + 1)
        rates = _Rates(self.step_rates, ones, self.probabilities, self.turn_away_above)
        return Rule(_decide, rates, queues_ahead(self.topology), may_idle=True)


class Fallback(BackPressure):
    """Back-pressure where another policy is not trusted, or not yet known.

    Where it may, it turns an arrival away from long queues, so that no load makes it diverge.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.turn_away_above = LONG_QUEUE + float(network.topology.units.sum()) + 0.5
