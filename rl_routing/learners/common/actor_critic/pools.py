"""Which pools are too large for a softmax over each unit.

A preemptive server places all its units after every event, and the advantage of each placement
depends on those that follow. So the time of an iteration grows with the square of the units.
"""

import numpy as np

from rl_routing.learners.common.actor_critic.feature_sets import may_idle
from rl_routing.markov.servers import shares_a_queue
from rl_routing.network.model import Network, Topology
from rl_routing.policies.transportation import with_choices
from rl_routing.support.arrays import Flags, Integers

FEW_UNITS = 8  # pools that overlap are allocated jointly if they have more
MOST_UNITS = 32  # that the softmax can place; it routes better among pools that do not overlap


def _units_in_pools(topology: Topology) -> Integers:
    """By server: the preemptive units of its connected group, if that has a pool and a choice."""
    group, units = topology.server_group, topology.units * topology.preemptive
    has_pool = np.bincount(group, units > 1)[group] > 0
    return (
        np.bincount(group, units)[group] * has_pool * (with_choices(topology) | may_idle(topology))
    )


def allocated_servers(topology: Topology) -> Flags:
    """By server: whether TD PI allocates it jointly. All its group must be preemptive."""
    is_mixed = np.isin(topology.server_group, topology.server_group[~topology.preemptive])
    most = np.where(shares_a_queue(topology), FEW_UNITS, MOST_UNITS)
    return (_units_in_pools(topology) > most) & ~is_mixed


def few_preemptive_units(network: Network) -> str | None:
    """The need of a learner that places every unit by itself."""
    if (units := _units_in_pools(network.topology).max()) <= MOST_UNITS:
        return None
    return (
        f"preemptive pools of at most {MOST_UNITS} units together, and this network has "
        f"{units:,.0f}"
    )


def few_units_unless_allocated(network: Network) -> str | None:
    """The same need, of a learner that allocates large pools jointly."""
    topology = network.topology
    if (units := (_units_in_pools(topology) * ~allocated_servers(topology)).max()) <= MOST_UNITS:
        return None
    return (
        f"at most {MOST_UNITS} preemptive units that share their queues with servers without "
        f"preemption, and this network has {units:,.0f}"
    )
