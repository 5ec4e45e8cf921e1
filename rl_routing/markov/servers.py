"""Which servers decide after a jump, and for how long their decisions hold.

Servers are *connected* if they share a queue, directly or by way of others. If all the servers of a
connected group are preemptive, it is a *preemptive group*: its units are placed anew at each event,
so a decision holds for one step. In any other group a decision has effects that outlast the step,
even a preemptive server's, since it determines which jobs are left to the others.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.markov.clocks import clock_events
from rl_routing.markov.jumps import NONE, effects_of, jumps_of
from rl_routing.network.model import Topology
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Flags, Integers


class Servers(NamedTuple):
    """The table of servers.

    `member`, `watcher` and `affected` are lists laid end to end, and each `_start` field says where
    they begin. A *lone unit* is the only unit of a preemptive group, if its placement changes no
    rate but that of its own service. It would change another if waiting jobs could abandon.
    """

    of_activity: Integers
    busy_at: int  # the column of x with the first server's busy units
    # By server.
    preemptive: Integers
    in_preemptive_group: Integers
    opens_group: Integers  # it is the first server of a preemptive group, and has several choices
    is_lone_unit: Integers  # it opens a group, and its one unit is a lone unit
    member_start: Integers  # the preemptive servers of its group
    member_stop: Integers
    member: Integers
    # By queue: the servers outside preemptive groups that decide when its jobs change.
    watcher_start: Integers
    watcher: Integers
    # By activity: the clocks whose multiplier changes when a unit is placed on it, and by how much.
    affected_start: Integers
    affected: Integers
    affected_step: Integers


def shares_a_queue(topology: Topology) -> Flags:
    """By server: whether it is connected to another."""
    return np.bincount(topology.server_group)[topology.server_group] > 1


@lru_cache(maxsize=16)
def _affected_clocks(topology: Topology) -> sparse.csr_array:
    """[activities, clocks]: what one more unit on an activity adds to each clock's multiplier."""
    jumps, columns = jumps_of(topology), row_layout_of(topology).multipliers[clock_events(topology)]
    placements = effects_of(topology)[jumps.size + jumps.units_at :][: topology.n_activities]
    affected = sparse.csr_array(placements[:, columns] * (columns != NONE))
    affected.eliminate_zeros()
    return affected.sorted_indices()


def _watchers(controller: Controller, included: Flags) -> sparse.csr_array:
    """[queues and the outside, servers]: those of the `included` that the simulator would ask."""
    control = controller.controls(follows_jobs=True)[0].fields
    lists = np.ones(len(control.watchers)), control.watchers, control.watcher_start
    rows = controller.topology.n_buffers + 1  # one more row lists every server
    watching = sparse.csr_array(lists, (rows + 1, len(included)))
    watching = watching[[-1] * rows] if control.reads_all else watching[:-1]
    watching = sparse.csr_array(watching * included)
    watching.eliminate_zeros()
    return watching.sorted_indices()


def servers_of(controller: Controller, may_idle: Flags, allocated: Flags) -> Servers:
    """The table of servers, under a policy that lets some of them idle.

    Those that are `allocated` jointly make no decisions here: their units are taken as they are.
    """
    topology, row = controller.topology, row_layout_of(controller.topology)
    group, preemptive = topology.server_group, topology.preemptive
    members = np.flatnonzero(preemptive)[np.argsort(group[preemptive], kind="stable")]
    start, stop = (np.searchsorted(group[members], group + after) for after in (0, 1))
    in_preemptive_group = ~np.isin(group, group[~preemptive]) & ~allocated
    is_first = np.append(members, 0)[start] == np.arange(len(group))
    opens_group = in_preemptive_group & is_first & (row.serves.sum(axis=1) + may_idle > 1)
    watchers, affected = (
        _watchers(controller, ~(in_preemptive_group | allocated)),
        _affected_clocks(topology),
    )
    other_clocks = np.bincount(topology.activity_server, np.diff(affected.indptr) - 1, len(group))
    is_one_unit = (np.bincount(group, topology.units)[group] == 1) & (row.fixed_units == 1)
    return Servers(
        of_activity=topology.activity_server,
        busy_at=row.width,
        preemptive=preemptive.astype(int),
        in_preemptive_group=in_preemptive_group.astype(int),
        opens_group=opens_group,
        is_lone_unit=opens_group & is_one_unit & (other_clocks == 0),
        member_start=start,
        member_stop=stop,
        member=members,
        watcher_start=watchers.indptr,
        watcher=watchers.indices,
        affected_start=affected.indptr,
        affected=affected.indices,
        affected_step=affected.data,
    )
