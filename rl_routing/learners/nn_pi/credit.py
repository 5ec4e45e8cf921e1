"""Crediting each decision of a sample path with the return that followed it."""

import math
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    Packed,
    StateIndex,
    TopologyArrays,
    arrays_of,
    compiled,
    find,
    find_or_add,
    fingerprint,
    inlined,
    row_layout_of,
    view,
)
from rl_routing.network.model import Topology
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.simulation.replay import Paths, apply_event
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals

PARTS_OF_A_FACTOR = 100  # the table holds whole numbers
MOST_ENTRY = np.iinfo(np.int16).max
# The table's largest states have at least so many jobs, and there are at most so many of them.
LEAST_JOBS, MOST_STATES = 8, 25_000


def largest_credited(topology: Topology) -> float:
    """The most jobs in a state of the table, so that its largest states are met repeatedly.

    There is no limit if no queue can run away, or if the queues are too many for a useful one.
    """
    queues, in_pools = topology.n_buffers, int(topology.units.sum()) - topology.n_servers
    sizes = [n for n in range(LEAST_JOBS, 999) if math.comb(n + queues - 1, n) <= MOST_STATES]
    return sizes[-1] + in_pools if sizes and not topology.can_lose.all() else math.inf


class Scaling(NamedTuple):
    """How a visit to a large state is credited to a smaller one, with the same proportions."""

    most_jobs: float
    excess: Reals  # [episodes, steps]: what the return owes to the jobs that are left out


class _Walk(NamedTuple):
    """The state of the walk along one episode."""

    units_at: int  # in a rule's x
    factors_at: int
    is_non_preemptive: Integers  # by activity
    x: Integers  # the jobs, the factors, and one spare element
    most_jobs: float  # a state with more is credited to a smaller one
    key: Integers  # like x: the state that is credited
    units: Integers  # by activity
    held_over: Integers  # those of them that were placed in an earlier step, and must stay
    in_service: Integers  # by queue
    taken: Integers  # the choices that this step's servers made


@inlined
def _row(index: StateIndex, x: Integers, states: Any) -> int:
    """The state's row, or −1 if it is new and the table is full."""
    size, key = index.size[0], fingerprint(index, x)
    row = find_or_add(index, key) if size < len(states) else find(index, key)
    if row == size:
        for column in range(index.width):
            states[row, column] = x[column]
    return row


@inlined
def _credited_state(net: TopologyArrays, walk: _Walk, width: int) -> Integers:
    """The state, or the nearest one with the same proportions and `most_jobs` jobs."""
    jobs = 0
    for queue in range(net.n_buffers):
        jobs += walk.x[queue]
    if jobs <= walk.most_jobs:
        return walk.x
    for column in range(width):
        scale = walk.most_jobs / jobs if column < net.n_buffers else 1.0
        walk.key[column] = int(walk.x[column] * scale + 0.5)
    return walk.key


@inlined
def _set_column(net: TopologyArrays, walk: _Walk, column: int, value: int) -> None:
    activity = column - walk.units_at
    if 0 <= activity < net.n_choices - net.n_options:
        walk.in_service[net.move_source[net.n_options + activity]] += value - walk.units[activity]
        walk.units[activity] = value
    else:
        parts = min(round(value * PARTS_OF_A_FACTOR / FACTOR_SCALE), MOST_ENTRY)
        walk.x[net.n_buffers + column - walk.factors_at] = parts


@inlined
def _list_placements(net: TopologyArrays, walk: _Walk) -> int:
    """How many activities got a unit from a server with a choice. They are listed in `taken`."""
    count = 0
    for decision in range(net.n_routings, net.n_routings + net.n_servers):
        options, before = 0, count
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            activity, queue = choice - net.n_options, net.move_source[choice]
            placed = walk.units[activity] > walk.held_over[activity]
            options += placed | (walk.x[queue] > walk.in_service[queue])
            walk.taken[count] = choice
            count += placed
            walk.held_over[activity] = walk.units[activity] * walk.is_non_preemptive[activity]
        count = count if options > 1 else before
    return count


@compiled
def _credit_decisions(
    groups: tuple[int, int, int],
    paths: Paths,
    episode: int,
    by_step: tuple[Integers, Flags, Reals, Reals],
    changes: Integers,
    terminal_cost: float,
    states: Int16s,
    tally: Reals,
) -> None:
    """Add every visit's return to `tally`, for the decisions that had more than one option."""
    net, index = view(groups[0], TopologyArrays), view(groups[1], StateIndex)
    walk = view(groups[2], _Walk)
    options, credited, returns, excess = by_step
    moves, restarts = paths.moves[episode], paths.restarts[episode]
    change = 0
    for step in range(len(credited)):
        while change < len(changes) and changes[change, 0] <= step:
            _set_column(net, walk, changes[change, 1], changes[change, 2])
            change += 1
        count = _list_placements(net, walk)
        option, routed = options[step], False
        if 0 <= option < net.n_options:
            junction = net.choice_decision[option]
            several = net.choice_start[junction + 1] > net.choice_start[junction] + 1
            routed = several and not net.is_draw[junction]
        row = -1
        if (count or routed) and credited[step]:
            row = _row(index, _credited_state(net, walk, index.width), states)
        for entry in range(count if row >= 0 else 0):
            tally[row, walk.taken[entry], 0] += 1
            tally[row, walk.taken[entry], 1] += returns[step] - excess[step]
        if routed and row >= 0:
            # A route is chosen at the end of the step, so only later costs follow from it.
            tally[row, option, 0] += 1
            later = terminal_cost if restarts[step] else returns[step + 1]
            tally[row, option, 1] += later - excess[step]
        if net.n_options <= moves[step] < net.n_choices:
            served = moves[step] - net.n_options
            walk.held_over[served] -= walk.is_non_preemptive[served]
        apply_event(paths, episode, step, walk.x)
        if restarts[step]:
            for activity in range(net.n_choices - net.n_options):
                walk.held_over[activity] = 0


def credit_decisions(
    sample: Sample,
    returns: Reals,
    terminal_cost: float,
    steps: int,
    index: Packed[StateIndex],
    states: Int16s,
    tally: Reals,
    scaling: Scaling | None,
) -> None:
    """Add the decisions of each episode's first `steps` steps to `tally`.

    `tally` is [states, choices, 2]: the visits, and the sum of their returns. A new state is
    added to `index` and to `states`, while they have room.
    """
    topology, columns = sample.topology, row_layout_of(sample.topology)
    n_factors, n_activities = topology.layout.rate_factors.size, topology.n_activities
    most_jobs, excess = scaling or (np.inf, np.zeros(sample.moves.shape))
    start = _Walk(
        units_at=columns.units,
        factors_at=columns.factors,
        is_non_preemptive=(~topology.preemptive[topology.activity_server]).astype(np.int64),
        x=np.zeros(topology.n_buffers + n_factors + 1, dtype=np.int64),
        most_jobs=float(most_jobs),
        key=np.zeros(topology.n_buffers + n_factors, dtype=np.int64),
        units=np.zeros(n_activities, dtype=np.int64),
        held_over=np.zeros(n_activities, dtype=np.int64),
        in_service=np.zeros(topology.n_buffers, dtype=np.int64),
        taken=np.zeros(n_activities + 1, dtype=np.int64),
    )
    net, walk, paths = arrays_of(topology), Packed(start), sample.paths
    groups, first = (net.address, index.address, walk.address), columns.rows(sample.first_states)
    factors = np.rint(first[:, columns.factors :][:, :n_factors] * PARTS_OF_A_FACTOR / FACTOR_SCALE)
    first_keys = np.hstack([topology.jobs(first), np.minimum(factors, MOST_ENTRY)])
    by_episode = zip(sample.options, sample.unshielded()[:, :steps], returns, excess)
    for episode, by_step in enumerate(by_episode):
        start.x[:-1] = first_keys[episode]
        start.units[:] = first[episode, columns.units :][:n_activities]
        start.held_over[:] = start.units * start.is_non_preemptive
        start.in_service[:] = np.bincount(topology.activity_queue, start.units)
        changes = sample.column_changes(episode)
        _credit_decisions(groups, paths, episode, by_step, changes, terminal_cost, states, tally)
