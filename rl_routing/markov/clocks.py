"""The exponential clocks of a network, and their rates in a state."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rl_routing.engine import inlined, row_layout_of
from rl_routing.markov.jumps import NONE, jumps_of
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.events import NO_JUNCTION, EventKind
from rl_routing.network.model.mechanisms import IN_GENERATOR
from rl_routing.support.arrays import Integers, Reals


class Clocks(NamedTuple):
    """The table of clocks: the streams', the activities', and those of queues that jobs abandon."""

    size: int
    services_at: int  # the first activity's clock
    factors_at: int  # the columns of x that hold the profiles' present factors
    n_factors: int
    probability: Reals  # by jump, where the policy does not choose
    # By clock.
    rate: Reals
    multiplier: Integers  # the column of x that multiplies the rate, or NONE
    activity: Integers  # whose service ends, or NONE
    decision: Integers  # the junction at which the policy chooses the jump, or NONE
    first_jump: Integers
    stop_jump: Integers  # the one after its last


@lru_cache(maxsize=16)
def clock_events(topology: Topology) -> Integers:
    """By clock: its row in the topology's table of events."""
    events, abandons = topology.events, np.append(topology.impatient, False)
    can_ring = (events.kind != EventKind.ABANDONMENT) | abandons[events.source]
    return events.clocks[can_ring[events.clocks]]


def clocks_of(network: Network) -> Clocks:
    """The table of a network's clocks."""
    network.require("A Markov chain", IN_GENERATOR)
    topology, events = network.topology, network.topology.events
    rows, jumps, row = clock_events(topology), jumps_of(topology), row_layout_of(topology)
    source, junction, multiplier = events.source[rows], events.junction[rows], row.multipliers[rows]
    is_routed = junction != NO_JUNCTION
    first_jump = jumps.offset[source] + topology.option_start[junction]
    first_jump[~is_routed] = np.flatnonzero(jumps.option == NONE)
    n_jumps = np.where(is_routed, np.diff(topology.option_start)[junction], 1)
    scales = np.ones(row.width)
    scales[1 : topology.layout.width + 1] = topology.layout.scales  # x has the outside's column too
    return Clocks(
        size=len(rows),
        services_at=topology.n_streams,
        factors_at=row.factors,
        n_factors=topology.layout.factors.size,
        probability=np.append(network.probabilities, 1)[jumps.option],
        rate=network.event_rates[rows] / scales[multiplier],
        multiplier=multiplier,
        activity=np.where(events.kind[rows] == EventKind.SERVICE, events.owner[rows], NONE),
        decision=np.where((n_jumps > 1) & ~topology.is_draw[junction], junction, NONE),
        first_jump=first_jump,
        stop_jump=first_jump + n_jumps,
    )


@inlined
def clock_rate(clocks: Clocks, x: Integers, clock: int) -> float:
    """A clock's rate in the state x."""
    column = clocks.multiplier[clock]
    return clocks.rate[clock] * (1 if column == NONE else x[column])


@inlined
def total_rate(clocks: Clocks, x: Integers) -> float:
    """The sum of all clocks' rates. The chain stays in x for 1 over this, on average."""
    total = 0.0
    for clock in range(clocks.size):
        total += clock_rate(clocks, x, clock)
    return total


@inlined
def service_rate(clocks: Clocks, activity: int) -> float:
    """The rate of one unit on an activity."""
    return clocks.rate[clocks.services_at + activity]


@inlined
def phase(clocks: Clocks, x: Integers) -> float:
    """A label for the profiles' present factors, which differs for each set of them."""
    label = 0.0
    for factor in range(clocks.n_factors):
        label += x[clocks.factors_at + factor] / (factor + 2**0.5)
    return label
