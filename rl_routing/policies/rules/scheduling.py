"""The scheduling rules. Each scores an activity of a server, whose queue has a waiting job."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import TIE_TOLERANCE, draw_by_weight, inlined, is_legal, on_duty, waiting
from rl_routing.network.analysis.reach import steps_to_go
from rl_routing.network.model import Network, Topology
from rl_routing.policies.base import routes_through_servers
from rl_routing.policies.rules.allocation import by_server_and_rank, in_turn_by_rank, jointly
from rl_routing.policies.rules.context import (
    RuleContext,
    RuleEntry,
    choices,
    least,
    queue_costs,
    relative_rates,
)
from rl_routing.policies.rules.routing import ssp
from rl_routing.support.arrays import Integers, Reals


def fifo(at: RuleContext, activity: int, queue: int) -> float:
    """The time at which the queue's first waiting job came."""
    return at.scores[at.net.since_at + queue]


def longest_queue(at: RuleContext, activity: int, queue: int) -> float:
    """Minus the waiting jobs."""
    return -float(waiting(at.net, at.x, queue))


def rank(at: RuleContext, activity: int, queue: int) -> float:
    """The activity's fixed rank."""
    return at.parameters.rank[activity]


def max_weight(at: RuleContext, activity: int, queue: int) -> float:
    """Minus cost × rate × length."""
    return -at.parameters.cost[queue] * at.parameters.rate[activity] * at.x[queue]


def max_pressure(at: RuleContext, activity: int, queue: int) -> float:
    """Minus rate × pressure."""
    return -at.parameters.rate[activity] * _pressure(at, queue)


def backpressure(at: RuleContext, activity: int, queue: int) -> float:
    """Minus rate × pressure, where the pressure is positive."""
    pressure = _pressure(at, queue)
    return -at.parameters.rate[activity] * pressure if pressure > 0 else np.inf


def index(at: RuleContext, activity: int, queue: int) -> float:
    """Minus the activity's index, or infinity if its server keeps its free units in reserve."""
    net, own = at.net, at.parameters
    if own.index_reserve[activity]:
        decision = net.choice_decision[net.n_options + activity]
        free = units = on_duty(net, at.x, decision - net.n_routings)
        for choice in choices(at, decision):
            free -= at.x[own.units_at + choice - net.n_options]
        whole, part = divmod(own.index_reserve[activity], 1.0)
        is_short = (1 - part) * waiting(net, at.x, queue) <= part * units**0.5
        if free <= min(whole + is_short, units - 1):
            return np.inf
    wait = at.scores[net.now_at] - at.scores[net.since_at + queue]
    length = own.index_length[activity] * waiting(net, at.x, queue)
    return -(own.index_priority[activity] + length + own.index_urgency[activity] * wait)


@inlined
def _pressure(at: RuleContext, queue: int) -> float:
    """Cost × length, less that of the next queue: the least at a choice, the mean at a draw."""
    net, cost = at.net, at.parameters.cost
    junction, smallest, mean = net.next_junction[queue], np.inf, 0.0
    for option in range(net.option_start[junction], net.option_start[junction + 1]):
        ahead = cost[net.option_queue[option]] * at.x[net.option_queue[option]]
        smallest = min(smallest, ahead)
        mean += at.parameters.probabilities[option] * ahead
    return cost[queue] * at.x[queue] - (mean if net.is_draw[junction] else smallest)


@inlined
def _in_proportion(at: RuleContext, decision: int, draw: float) -> int:
    """An activity that is drawn in proportion to its queue's length."""
    for choice in choices(at, decision):
        at.scores[choice] = at.x[at.net.move_source[choice]] * is_legal(at.net, at.x, choice)
    return draw_by_weight(at.net, decision, at.scores, draw)


@inlined
def _earliest_of_least(at: RuleContext, decision: int, draw: float) -> int:
    """The activity with the least score; among equals, the one whose job came first."""
    best = 1e300
    for choice in choices(at, decision):
        best = min(best, at.scores[choice])
    best += TIE_TOLERANCE * abs(best)
    for choice in choices(at, decision):
        came = at.scores[at.net.since_at + at.net.move_source[choice]]
        at.scores[choice] = came if at.scores[choice] <= best else np.inf
    return least(at, decision, draw)


def has_ties(topology: Topology, ranks: Reals) -> bool:
    """Whether some server has two activities of equal rank."""
    order = by_server_and_rank(topology, ranks)
    same_server = np.diff(topology.activity_server[order]) == 0
    same_rank = np.isclose(ranks[order][1:], ranks[order][:-1], TIE_TOLERANCE, 0)
    return bool((same_server & same_rank).any())


def _costs(network: Network) -> dict[str, Any]:
    return {"cost": np.append(queue_costs(network), 0), "rate": relative_rates(network)}


def _equal_costs(network: Network) -> dict[str, Any]:
    return {"cost": np.ones(network.topology.n_buffers + 1), "rate": network.step_rates}


def _c_mu(network: Network) -> dict[str, Any]:
    return {"rank": -queue_costs(network)[network.topology.activity_queue] * network.step_rates}


def _steps_to_go(network: Network) -> dict[str, Any]:
    return {"rank": steps_to_go(network.topology)[network.topology.activity_queue].astype(float)}


def _queues_ahead(topology: Topology) -> tuple[Integers, Integers]:
    """Each server, with every queue that its jobs can come to next."""
    pairs = {
        (activity.server, ahead)
        for activity in topology.activities
        for ahead in topology.junctions[topology.queues[activity.queue].next].options
    }
    servers, queues = np.array(list(pairs)).T
    return servers, queues


def _own_queue(topology: Topology) -> Any:
    return sparse.eye_array(topology.n_buffers + 1, topology.n_buffers)


_BY_RANK = RuleEntry(rank, _earliest_of_least, ignores_units=True, displaces=1)
_BY_LENGTHS = partial(RuleEntry, pick=least, ignores_units=True)

RULES = {
    "fifo": RuleEntry(fifo, least, reading=_own_queue, reads_order=True, displaces=0),
    "longest_queue": RuleEntry(longest_queue, least, displaces=1),
    "c_mu": _BY_RANK._replace(parameters=_c_mu),
    "last_buffer_first": _BY_RANK._replace(parameters=_steps_to_go),
    "max_weight": _BY_LENGTHS(max_weight, parameters=_costs),
    "max_pressure": _BY_LENGTHS(max_pressure, parameters=_costs, reads=_queues_ahead),
    "proportional": RuleEntry(None, _in_proportion, is_random=True, ignores_units=True),
    "backpressure": _BY_LENGTHS(
        backpressure, parameters=_equal_costs, reads=_queues_ahead, may_idle=True
    ),
    "ssp": _BY_LENGTHS(ssp, reads=routes_through_servers),
    "given_ranks": _BY_RANK,
    "index": RuleEntry(index, least, reads_order=True, displaces=1),
    "index_with_reserves": RuleEntry(index, least, reads_order=True, displaces=1, may_idle=True),
    "allocation": RuleEntry(None, jointly, allocates=True),
    "ranks_at_once": RuleEntry(None, in_turn_by_rank, allocates=True),
}
# `algorithm.scheduling` takes those that run on every network, and need no setting.
_UNNAMED = "ssp", "given_ranks", "index", "index_with_reserves", "allocation", "ranks_at_once"
NAMES = tuple(name for name in RULES if name not in _UNNAMED)
