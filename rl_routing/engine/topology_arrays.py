"""A `Topology` for compiled code."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rl_routing.engine.compiler import inlined
from rl_routing.engine.memory import Packed
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.state_index import random_keys
from rl_routing.network.model.structure import UNLIMITED
from rl_routing.network.model.topology import Topology
from rl_routing.support.arrays import Integers

SCRATCH_PER_CHOICE = 8
MOST_RULE_CACHE, LEAST_CACHE_PER_CHOICE = 2**16, 20


class TopologyArrays(NamedTuple):
    """A topology's sizes and arrays, and where things lie in a rule's x and scratch."""

    n_streams: int
    n_routings: int
    n_servers: int
    n_options: int
    n_buffers: int
    n_choices: int
    choice_start: Integers
    choice_decision: Integers
    buffer_server: Integers  # the outside and shared queues have the server `n_servers`
    move_source: Integers
    move_target: Integers  # after a service, its junction's first option
    buffer_key: Integers  # random words, and 0 for the outside: Σ x · key is a state's key
    decision_key: Integers  # random words: a state's key plus one of these names a decision
    next_junction: Integers
    is_draw: Integers
    option_start: Integers
    option_queue: Integers
    lost_at: Integers  # see `Topology.lost_at`
    turning_away: Integers  # by junction: its option that turns an arrival away, or −1
    waiting_at: int  # in x; 0 where a server that is asked has no job in service
    units: Integers  # by server; read it with `on_duty`
    duty_column: Integers  # see `RowLayout.duty_column`
    # Only with routes.
    buffer_route: Integers
    route_start: Integers  # where each route begins in route_buffers
    route_buffers: Integers
    # Only where single jobs are followed.
    room: Integers
    server_room: Integers
    held_at: int
    backlog_column: Integers  # by queue; that of the outside is always 0
    # In a rule's scratch.
    since_at: int  # by queue, when its first waiting job came
    now_at: int  # the present time
    memory_at: int  # numbers that a rule may keep: one by junction, and one for the servers
    changes_at: int  # see changes.py
    rule_cache_at: int


def _scratch_parts(topology: Topology) -> list[int]:
    """The values of the fields from `since_at` on, and the scratch's length."""
    changes = 2 + topology.n_buffers + topology.n_activities + topology.layout.factors.size
    choices = topology.n_choices
    rule_cache = max(min(256 + 96 * choices, MOST_RULE_CACHE), LEAST_CACHE_PER_CHOICE * choices)
    sizes = SCRATCH_PER_CHOICE * choices, topology.n_buffers, 1, topology.n_routings + 1, changes
    return np.cumsum([*sizes, rule_cache]).tolist()


def scratch_size(topology: Topology) -> int:
    """The length of a rule's scratch, with its cache."""
    return _scratch_parts(topology)[-1]


@lru_cache(maxsize=16)
def arrays_of(topology: Topology) -> Packed[TopologyArrays]:
    """A topology's arrays, packed for compiled code."""
    keys, columns = random_keys(topology.n_buffers + topology.n_decisions), row_layout_of(topology)
    onward = topology.option_start[topology.next_junction[topology.activity_queue]]
    routes = topology.route_buffers if topology.has_routes else (np.zeros(0, dtype=np.int64),)
    turning_away = np.full(len(topology.junctions), -1)
    refusals = np.flatnonzero(topology.turns_away)
    turning_away[topology.option_junction[refusals]] = refusals
    since_at, now_at, memory_at, changes_at, rule_cache_at, _ = _scratch_parts(topology)
    arrays = TopologyArrays(
        n_streams=topology.n_streams,
        n_routings=topology.n_routings,
        n_servers=topology.n_servers,
        n_options=topology.n_options,
        n_buffers=topology.n_buffers,
        n_choices=topology.n_choices,
        choice_start=topology.choice_start,
        choice_decision=topology.choice_decision,
        buffer_server=np.append(topology.only_server, topology.n_servers),
        move_source=topology.move_source,
        move_target=topology.option_queue[np.append(np.arange(topology.n_options), onward)],
        buffer_key=np.append(keys[: topology.n_buffers], 0),
        decision_key=keys[topology.n_buffers :],
        next_junction=topology.next_junction,
        is_draw=topology.is_draw.astype(np.int64),
        option_start=topology.option_start,
        option_queue=topology.option_queue,
        lost_at=topology.lost_at,
        turning_away=turning_away,
        waiting_at=columns.waiting if topology.shows_units else 0,
        units=topology.units,
        duty_column=columns.duty_column,
        buffer_route=topology.buffer_route if topology.has_routes else routes[0],
        route_start=np.cumsum([0, *map(len, routes)]),
        route_buffers=np.concatenate(routes),
        room=np.append(topology.buffer_room, UNLIMITED),
        server_room=np.append(topology.server_room, UNLIMITED),
        held_at=columns.held,
        backlog_column=np.append(columns.backlog + columns.server_set, topology.n_buffers),
        since_at=since_at,
        now_at=now_at,
        memory_at=memory_at,
        changes_at=changes_at,
        rule_cache_at=rule_cache_at,
    )
    return Packed(arrays)


@inlined
def waiting(net: TopologyArrays, x: Integers, queue: int) -> int:
    """The jobs in a queue that a free unit could take."""
    return x[net.waiting_at + queue]


@inlined
def on_duty(net: TopologyArrays, x: Integers, server: int) -> int:
    """The units that a server may place."""
    return x[net.duty_column[server]] if net.duty_column[server] else net.units[server]


@inlined
def is_legal(net: TopologyArrays, x: Integers, choice: int) -> bool:
    """Whether a choice is an option, or an activity with a waiting job."""
    return choice < net.n_options or waiting(net, x, net.move_source[choice]) > 0


@inlined
def is_full(net: TopologyArrays, x: Integers, queue: int) -> bool:
    """Whether a queue, or its only server, has no room for another job."""
    server = net.buffer_server[queue]
    return x[queue] >= net.room[queue] or x[net.held_at + server] >= net.server_room[server]


@inlined
def backlog(net: TopologyArrays, x: Integers, queue: int) -> int:
    """The jobs in all the queues of the servers that serve this one."""
    return x[net.backlog_column[queue]]
