"""What a rule sees when it scores a choice."""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import TopologyArrays, rounded
from rl_routing.network.analysis.reach import steps_back, steps_to_go
from rl_routing.network.model import Network
from rl_routing.policies.ranks import queue_costs
from rl_routing.support.arrays import Integers, Reals


class Known(NamedTuple):
    """Of the network. Arrays by queue have one more entry, for the exit."""

    routing: int  # the rules' numbers
    scheduling: int
    d: int
    split: Reals  # by option
    probabilities: Reals
    is_back: Integers
    rate: Reals  # by activity
    cost: Reals  # by queue
    speed: Reals
    units: Reals
    steps_to_go: Reals


class Situation(NamedTuple):
    net: TopologyArrays
    known: Known
    x: Integers
    scratch: Reals  # from `net.n_choices` on


def known_of(network: Network, routing: int, scheduling: int, d: int, split: Reals) -> Known:
    topology = network.topology
    rates, units = (
        rounded(network.step_rates / network.arrival_rate),
        topology.units[topology.activity_server],
    )
    return Known(
        routing,
        scheduling,
        d,
        split,
        network.probabilities,
        steps_back(topology),
        rates,
        np.append(queue_costs(network), 0),
        np.append(np.bincount(topology.activity_queue, units * rates), np.inf),
        np.append(np.bincount(topology.activity_queue, units), 1),
        np.append(steps_to_go(topology), 0),
    )
