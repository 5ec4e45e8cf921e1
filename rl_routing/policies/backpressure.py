"""Back-pressure: join the shortest first buffer, and serve where the most pressure is released."""

from typing import NamedTuple

import numpy as np

from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.simulation.engine.memory import Packed, view
from rl_routing.simulation.engine.rule import Rule, Wiring, draw_smallest
from rl_routing.support.arrays import Integers, Reals


class _Rates(NamedTuple):
    step_rates: Reals


def _decide(decision: int, x: Integers, scores: Reals, draw: float, wiring: int, rates: int) -> int:
    net, step_rates = view(wiring, Wiring), view(rates, _Rates).step_rates
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        rise = x[net.move_target[choice]] - x[net.move_source[choice]]
        if decision < net.n_streams:
            scores[choice] = rise
        else:
            scores[choice] = step_rates[choice - net.n_routes] * rise if rise < 0 else np.inf
    return draw_smallest(net, decision, scores, draw)


class BackPressure(Policy):
    """A server takes the largest rate × (length − next buffer's), and idles if none is positive."""

    def __init__(self, network: Network) -> None:
        super().__init__(network.topology)
        self.step_rates = network.step_rates

    def rule(self) -> Rule:
        topology = self.topology
        reads = np.zeros((topology.n_servers, topology.n_buffers + 1), dtype=bool)
        reads[topology.buffer_server, topology.next_buffer] = True
        return Rule(_decide, Packed(_Rates(self.step_rates)), reads[:, :-1], may_idle=True)
