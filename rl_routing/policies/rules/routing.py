"""The routing rules. Each scores an option of a junction, and the queue that it leads to.

A rule turns an arrival away only if no queue of its junction has room.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import (
    CERTAIN,
    another_uniform,
    backlog,
    draw_from_cumulative,
    inlined,
    is_full,
    row_layout_of,
)
from rl_routing.network.analysis.flows import routing_matrix
from rl_routing.network.analysis.reach import steps_back
from rl_routing.network.model import Network, Topology
from rl_routing.policies.rules.context import RuleContext, RuleEntry, choices, least, relative_rates
from rl_routing.policies.rules.delays import least_delay
from rl_routing.policies.rules.speeds import CLOSED, speed_now, speeds_of
from rl_routing.policies.rules.trees import MOST_READ

_least_delay = inlined(least_delay)


def bernoulli(at: RuleContext, option: int, queue: int) -> float:
    """The option's share of the split."""
    return at.parameters.split[option]


def shortest_queue(at: RuleContext, option: int, queue: int) -> float:
    """The queue's backlog for each unit that serves it. One with no unit on duty is long."""
    units = speed_now(at.parameters.speed, at.x, queue)
    return (backlog(at.net, at.x, queue) + (units == CLOSED)) / units


def least_loaded(at: RuleContext, option: int, queue: int) -> float:
    """The jobs at the route's servers or, without routes, the queue's backlog."""
    net, start = at.net, at.parameters.route_start
    jobs = 0 if start[option + 1] else backlog(net, at.x, queue)
    for entry in range(start[option], start[option + 1]):
        for choice in choices(at, net.n_routings + at.parameters.route_servers[entry]):
            jobs += at.x[choice - net.n_options]
    return jobs


def backpressure(at: RuleContext, option: int, queue: int) -> float:
    """The queue's length."""
    return at.x[queue]


def ssp(at: RuleContext, number: int, queue: int) -> float:
    """The jobs on the queue's route. It scores a server's activities in the same way."""
    net, route, jobs = at.net, at.net.buffer_route[queue], 0
    for step in range(net.route_start[route], net.route_start[route + 1]):
        jobs += at.x[net.route_buffers[step]]
    return jobs


def weighted_delay(at: RuleContext, option: int, queue: int) -> float:
    """The expected delay, with the option's own weight and offset."""
    own = at.parameters
    return own.index_weight[option] * _least_delay(at, option, queue) + own.index_offset[option]


def round_robin(at: RuleContext, option: int, queue: int) -> float:
    """The same for every option."""
    return 0.0


@inlined
def _by_split(at: RuleContext, junction: int, draw: float) -> int:
    start, stop = at.net.choice_start[junction], at.net.choice_start[junction + 1]
    return draw_from_cumulative(at.parameters.cumulative_split, start, stop, draw)


@inlined
def _any_has_room(at: RuleContext, junction: int) -> bool:
    """Whether an option of the junction would keep a job, or let it leave without a loss."""
    net, away = at.net, at.net.turning_away[junction]
    for option in choices(at, junction):
        if option != away and not is_full(net, at.x, net.option_queue[option]):
            return True
    return False


@inlined
def _admit(at: RuleContext, junction: int, draw: float) -> int:
    """The option with the least score, which is to turn the job away only if no queue has room.

    If `turn_away_above` is set, that is the score of turning away instead.
    """
    away = at.net.turning_away[junction]
    if away >= 0:
        at.scores[away] = at.parameters.turn_away_above
        if at.scores[away] == np.inf and not _any_has_room(at, junction):
            for option in choices(at, junction):
                at.scores[option] = 0.0 if option == away else np.inf
    return least(at, junction, draw)


@inlined
def _admit_with_room(at: RuleContext, junction: int, draw: float) -> int:
    """As `_admit`, but a full queue is avoided while another option has room."""
    if _any_has_room(at, junction):
        for option in choices(at, junction):
            if is_full(at.net, at.x, at.net.option_queue[option]):
                at.scores[option] = np.inf
    return _admit(at, junction, draw)


@inlined
def _admit_among_d(at: RuleContext, junction: int, draw: float) -> int:
    """As `_admit`, among d different options that are drawn by Knuth's selection sampling."""
    net, away, to_draw = at.net, at.net.turning_away[junction], at.parameters.d
    left = net.choice_start[junction + 1] - net.choice_start[junction] - (away >= 0)
    for option in choices(at, junction):
        if option != away:
            is_drawn = another_uniform(draw, option) * left < to_draw
            at.scores[option] = at.scores[option] if is_drawn else np.inf
            to_draw -= is_drawn
            left -= 1
    return _admit(at, junction, draw)


@inlined
def _in_turn(at: RuleContext, junction: int, draw: float) -> int:
    """The option after the one that was taken last, whether or not its queue has room.

    The weights are those of `_admit`: a state does not tell whose turn it is.
    """
    net, away, first = at.net, at.net.turning_away[junction], at.net.choice_start[junction]
    if _admit(at, junction, draw) % CERTAIN == away:
        return away
    turn = int(at.scores[net.memory_at + junction])
    options = net.choice_start[junction + 1] - first - (away >= 0)
    at.scores[net.memory_at + junction] = (turn + 1) % options
    return first + turn + (0 <= away <= first + turn)


def _units(network: Network) -> dict[str, Any]:
    topology = network.topology
    return {"speed": speeds_of(topology, np.ones(topology.n_activities), of_exit=1)}


def _speeds(network: Network) -> dict[str, Any]:
    speed = speeds_of(network.topology, relative_rates(network), of_exit=np.inf)
    return {"speed": speed, "is_step_back": steps_back(network.topology)}


def _route_servers(network: Network) -> dict[str, Any]:
    """Each route's servers, of which one that is visited twice counts once."""
    topology = network.topology
    if not topology.has_routes:
        return {"route_start": np.zeros(topology.n_options + 1)}
    servers = [np.unique(route.servers) for route in topology.routes]
    start = np.cumsum([0, *map(len, servers)])
    return {"route_start": start, "route_servers": np.concatenate(servers)}


def _backlog_queues(topology: Topology) -> Any:
    """Sparse [queues + 1, queues]: the queues that make up each one's backlog."""
    row = row_layout_of(topology)
    by_queue = sparse.csr_array(row.backlogs.T)[row.server_set]
    return sparse.vstack([by_queue, sparse.csr_array((1, topology.n_buffers))], format="csr")


def _backlogs_ahead(topology: Topology) -> Any:
    """The same with the backlogs of every queue that follows, or None if those are many."""
    onward = routing_matrix(topology, np.ones(len(topology.option_queue)))
    onward.resize(topology.n_buffers + 1, topology.n_buffers + 1)
    found = own = _backlog_queues(topology)
    while found.nnz <= MOST_READ * topology.n_buffers:
        before, found = found.nnz, (own + onward @ found) > 0
        if found.nnz == before:
            return found
    return None


RULES = {
    "bernoulli": RuleEntry(bernoulli, _by_split, is_random=True),
    "shortest_queue": RuleEntry(
        shortest_queue, _admit_with_room, _units, reading=_backlog_queues, follows_jobs=True
    ),
    "least_delay": RuleEntry(
        least_delay, _admit_with_room, _speeds, reading=_backlogs_ahead, follows_jobs=True
    ),
    "power_of_d": RuleEntry(shortest_queue, _admit_among_d, _units, follows_jobs=True),
    "least_loaded": RuleEntry(least_loaded, _admit, _route_servers),
    "backpressure": RuleEntry(backpressure, _admit),
    "round_robin": RuleEntry(round_robin, _in_turn, follows_jobs=True, has_memory=True),
    "ssp": RuleEntry(ssp, least),
    "weighted_delay": RuleEntry(
        weighted_delay, _admit_with_room, _speeds, reading=_backlogs_ahead, follows_jobs=True
    ),
}
# `algorithm.routing` takes those that run on every network, and need no setting.
NAMES = tuple(name for name in RULES if name not in ("ssp", "weighted_delay"))
