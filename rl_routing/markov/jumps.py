"""The jumps that a job can make, and what each change adds to a state."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rl_routing.engine import TopologyArrays, arrays_of, inlined, row_layout_of
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers

NONE = -1


class Jumps(NamedTuple):
    """The table of jumps. The outside counts as the queue `n_buffers`.

    First come the options that a job may take from each source, then the same for a job that finds
    no room there, and last the abandonments. Changes are numbered likewise, and the change
    `size + c` adds 1 to the column c of x.
    """

    net: TopologyArrays
    size: int
    n_columns: int  # the columns of x from which all its others follow
    units_at: int  # the column of the first activity's units
    offset: Integers  # by source: its jump by an option is this plus the option
    # By jump.
    source: Integers
    target: Integers
    option: Integers  # or NONE
    lost_at: Integers  # the queue whose loss cost is paid, or the outside if no job is lost
    if_full: Integers  # the jump that is made instead if the target is full


@lru_cache(maxsize=16)
def jumps_of(topology: Topology) -> Jumps:
    """The table of a topology's jumps."""
    outside, row = topology.n_buffers, row_layout_of(topology)
    # A rule routes a served job after it has left its queue, as if it came from the outside. So the
    # outside has a jump for every option that a policy can choose.
    starts = np.append(topology.option_start[topology.next_junction], 0)
    sizes = np.append(np.diff(topology.option_start)[topology.next_junction], topology.n_options)
    offset = np.cumsum(sizes) - sizes - starts
    source = np.repeat(np.arange(outside + 1), sizes)
    option = np.arange(len(source)) - offset[source]
    target = topology.option_queue[option]
    blocked = np.flatnonzero(np.append(topology.can_lose, False)[target])
    impatient = np.flatnonzero(topology.impatient)
    groups: list[Any] = [  # the sources, the targets, the options, and where a loss is counted
        (source, target, option, np.where(topology.turns_away, topology.lost_at, outside)[option]),
        (source[blocked], outside, option[blocked], target[blocked]),
        (impatient, outside, NONE, impatient),
    ]
    table = np.hstack([np.broadcast_arrays(*group) for group in groups])
    if_full = np.arange(table.shape[1])
    if_full[blocked] = len(source) + np.arange(len(blocked))
    return Jumps(
        net=arrays_of(topology).fields,
        size=len(if_full),
        n_columns=row.waiting,
        units_at=row.units,
        offset=offset,
        source=table[0],
        target=table[1],
        option=table[2],
        lost_at=table[3],
        if_full=if_full,
    )


@lru_cache(maxsize=16)
def effects_of(topology: Topology) -> Any:
    """Sparse [changes, columns]: what each change adds to x, and to each server's busy units."""
    row, jumps, queues = row_layout_of(topology), jumps_of(topology), np.arange(topology.n_buffers)
    own = np.delete(np.arange(jumps.n_columns), topology.n_buffers)  # the outside stays at 0
    units = row.units + np.arange(topology.n_activities)
    members, server_sets = row.backlogs.nonzero()
    groups: list[Any] = [  # a column, one that moves with it, and by how much
        (own, own, 1),
        (queues, row.waiting + queues, 1),
        (queues, row.held + topology.only_server, 1),
        (members, row.backlog + server_sets, 1),
        (units, row.waiting + topology.activity_queue, -1),
        (units, row.width + topology.activity_server, 1),
    ]
    column, moved, step = np.hstack([np.broadcast_arrays(*group) for group in groups])
    shape = jumps.n_columns, row.width + topology.n_servers
    by_column = sparse.csr_array((step, (column, moved)), shape)
    return sparse.vstack([by_column[jumps.target] - by_column[jumps.source], by_column], "csr")


@inlined
def outcome(jumps: Jumps, x: Integers, jump: int) -> int:
    """The jump that is made when a job attempts this one. In x it is still at its source."""
    if jumps.if_full[jump] == jump:
        return jump
    net, source, target = jumps.net, jumps.source[jump], jumps.target[jump]
    server = net.buffer_server[target]
    in_queue = x[target] - (source == target)
    at_server = x[net.held_at + server] - (net.buffer_server[source] == server)
    is_full = in_queue >= net.room[target] or at_server >= net.server_room[server]
    return jumps.if_full[jump] if is_full else jump
