"""What a rule reads when it decides, and what the table of rules says of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import ALL_UNITS, TopologyArrays, draw_smallest, inlined, rounded
from rl_routing.network.model import Network, Topology
from rl_routing.policies.rules.speeds import NO_SPEEDS, Speeds
from rl_routing.policies.rules.trees import NO_TREES, Reading, Trees
from rl_routing.policies.transportation import NO_TRANSPORTATION, Transportation
from rl_routing.support.arrays import Integers, Reals

_NO_REALS, _NO_INTEGERS = np.zeros(0), np.zeros(0, dtype=np.int64)


class RuleParameters(NamedTuple):
    """The constants of a pair of rules. What neither rule reads stays empty.

    An array by queue has one more entry, for the exit.
    """

    probabilities: Reals  # by option: those of the network's draws
    # Of routing rules.
    split: Reals = _NO_REALS  # by option
    cumulative_split: Reals = _NO_REALS  # within each junction
    d: int = 0  # the options that `power_of_d` draws
    speed: Speeds = NO_SPEEDS
    is_step_back: Integers = _NO_INTEGERS  # by option
    route_start: Integers = _NO_INTEGERS  # by option: where its servers begin in `route_servers`
    route_servers: Integers = _NO_INTEGERS
    turn_away_above: float = np.inf  # a queue's length
    # Of scheduling rules.
    rank: Reals = _NO_REALS  # by activity; the smallest is served first
    rate: Reals = _NO_REALS  # by activity
    cost: Reals = _NO_REALS  # by queue
    weight: Reals = _NO_REALS  # by activity, in a joint allocation
    ranked: Integers = _NO_INTEGERS  # the activities, by server and rank
    at_random: int = 0  # the weights are random instead
    by_length: int = 0  # each weight is multiplied by its queue's length
    graph: Transportation = NO_TRANSPORTATION
    # Of the index policy; see policies/index.py.
    index_weight: Reals = _NO_REALS  # by option
    index_offset: Reals = _NO_REALS
    index_priority: Reals = _NO_REALS  # by activity
    index_length: Reals = _NO_REALS
    index_urgency: Reals = _NO_REALS
    index_reserve: Reals = _NO_REALS
    units_at: int = 0  # in x
    # Of the cache, which starts with its flag, then has the allocation's part, and then the trees.
    cache_size: int = 0
    trees: Trees = NO_TREES


class RuleContext(NamedTuple):
    """All that a rule reads in one decision."""

    net: TopologyArrays
    parameters: RuleParameters
    x: Integers  # the state
    scores: Reals  # by choice; what follows them is scratch


@inlined
def choices(at: RuleContext, decision: int) -> range:
    """The numbers of a junction's options, or of a server's activities, as choices."""
    return range(at.net.choice_start[decision], at.net.choice_start[decision + 1])


@inlined
def least(at: RuleContext, decision: int, draw: float) -> int:
    """The choice with the least score, with ties at random. An infinite score is never taken."""
    return draw_smallest(at.net, decision, at.scores, draw)


class RuleEntry(NamedTuple):
    """A routing or scheduling rule, with what the simulator must know of it."""

    # Of an option and the queue that it leads to, or of an activity and the queue that it serves.
    # It is None if `pick` needs no scores.
    score: Callable[[RuleContext, int, int], float] | None
    pick: Callable[[RuleContext, int, float], int]  # a choice, from the decision and a uniform draw
    parameters: Callable[[Network], dict[str, Any]] = lambda _: {}  # fields of `RuleParameters`
    reads: Callable[[Topology], tuple[Integers, Integers] | None] = lambda _: None  # as `Rule`'s
    reading: Reading | None = None  # if its least score can be kept in a tree
    is_random: bool = False  # nearly every answer depends on the draw
    # As `Rule`'s.
    follows_jobs: bool = False
    may_idle: bool = False
    has_memory: bool = False
    allocates: bool = False  # on every server that has a choice
    reads_order: bool = False
    ignores_units: bool = False
    displaces: int = ALL_UNITS


def queue_costs(network: Network) -> Reals:
    """What a waiting job costs in each queue or, where that is 0, what its abandonment costs."""
    holding = network.topology.cost_while_waiting
    return np.where(holding > 0, holding, network.topology.loss_cost * network.abandon_rates)


def relative_rates(network: Network) -> Reals:
    """Each activity's rate over the total arrival rate, so that no rule has a unit of time."""
    return rounded(network.step_rates / network.arrival_rate)
