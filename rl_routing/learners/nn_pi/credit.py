"""Walks along a sample path, and credits each decision with the return that followed it."""

from collections.abc import Iterator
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
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals

PARTS_OF_A_FACTOR = 100  # the table holds whole numbers
MOST_ENTRY = np.iinfo(np.int16).max


class _Walk(NamedTuple):
    """Along one episode."""

    units_at: int  # in a rule's x
    factors_at: int
    x: Integers  # the jobs, and then the factors
    units: Integers  # by activity
    held_over: Integers  # those of them that were placed in an earlier step, and must stay
    in_service: Integers  # by queue
    lasts: Integers  # by activity: it cannot be interrupted
    taken: Integers


@inlined
def _row(index: StateIndex, x: Integers, states: Any) -> int:
    """The state's row, or −1 if it is new and the table is full."""
    size, key = index.size[0], fingerprint(index, x)
    row = find_or_add(index, key) if size < len(states) else find(index, key)
    if row == size:
        for buffer in range(index.n_buffers):
            states[row, buffer] = x[buffer]
    return row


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
    """The activities that got a unit in this step, from a server with more than one option."""
    count = 0
    for decision in range(net.n_routings, net.n_routings + net.n_servers):
        options, before = 0, count
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            activity, queue = choice - net.n_options, net.move_source[choice]
            placed = walk.units[activity] > walk.held_over[activity]
            options += placed | (walk.x[queue] > walk.in_service[queue])
            walk.taken[count], count = choice, count + placed
            walk.held_over[activity] = walk.units[activity] * walk.lasts[activity]
        count = count if options > 1 else before
    return count


@compiled
def _credit_decisions(
    groups: tuple[int, int, int],
    path: tuple[Integers, Integers, Integers, Integers, Flags, Flags, Reals],
    changes: Integers,
    terminal_cost: float,
    states: Int16s,
    tally: Reals,
) -> None:
    """Add every visit's return to `tally`, for the decisions that had more than one option."""
    net, index, walk = (
        view(groups[0], TopologyArrays),
        view(groups[1], StateIndex),
        view(groups[2], _Walk),
    )
    moves, sources, options, targets, restarts, credited, returns = path
    change = 0
    for step in range(len(credited)):
        while change < len(changes) and changes[change, 0] <= step:
            _set_column(net, walk, changes[change, 1], changes[change, 2])
            change += 1
        count, option, routed = _list_placements(net, walk), options[step], False
        if 0 <= option < net.n_options:
            junction = net.choice_decision[option]
            several = net.choice_start[junction + 1] > net.choice_start[junction] + 1
            routed = several and not net.is_draw[junction]
        row = _row(index, walk.x, states) if (count or routed) and credited[step] else -1
        for entry in range(count if row >= 0 else 0):
            tally[row, walk.taken[entry], 0] += 1
            tally[row, walk.taken[entry], 1] += returns[step]
        if routed and row >= 0:
            # A route is chosen at the end of the step, so only later costs follow from it.
            tally[row, option, 0] += 1
            tally[row, option, 1] += terminal_cost if restarts[step] else returns[step + 1]
        if net.n_options <= moves[step] < net.n_choices:
            walk.held_over[moves[step] - net.n_options] -= walk.lasts[moves[step] - net.n_options]
        if sources[step] < net.n_buffers:
            walk.x[sources[step]] -= 1
        if targets[step] < net.n_buffers:
            walk.x[targets[step]] += 1
        for queue in range(net.n_buffers * restarts[step]):
            walk.x[queue] = 0
        for activity in range((net.n_choices - net.n_options) * restarts[step]):
            walk.held_over[activity] = 0


def _walks(sample: Sample) -> Iterator[Packed[_Walk]]:
    topology, columns = sample.topology, row_layout_of(sample.topology)
    first, varying = columns.rows(sample.first_states), len(topology.varying_streams)
    factors = np.rint(first[:, columns.factors :][:, :varying] * PARTS_OF_A_FACTOR / FACTOR_SCALE)
    starts = np.hstack([first[:, : topology.n_buffers], np.minimum(factors, MOST_ENTRY)])
    lasts = ~topology.preemptive[topology.activity_server]
    sizes = starts.shape[1], len(lasts), len(lasts), topology.n_buffers
    walk = Packed(
        _Walk._make(
            (columns.units, columns.factors, *map(np.zeros, sizes), lasts, np.zeros(len(lasts) + 1))
        )
    )
    own = walk.fields
    for start, units in zip(starts, first[:, columns.units :][:, : len(lasts)]):
        own.x[:], own.units[:], own.held_over[:] = start, units, units * lasts
        own.in_service[:] = np.bincount(topology.activity_queue, units)
        yield walk


def credit_decisions(
    sample: Sample,
    returns: Reals,
    terminal_cost: float,
    steps: int,
    index: Packed[StateIndex],
    states: Int16s,
    tally: Reals,
) -> None:
    """Of each episode's first `steps` steps. `tally` is [states, choices, visits and returns]."""
    topology_arrays, credited = arrays_of(sample.topology), sample.unshielded()[:, :steps]
    events = sample.moves, sample.sources, sample.options, sample.targets
    paths = zip(*events, sample.restarts, credited, returns)
    for episode, (walk, path) in enumerate(zip(_walks(sample), paths)):
        groups = topology_arrays.address, index.address, walk.address
        _credit_decisions(
            groups, path, sample.column_changes(episode), terminal_cost, states, tally
        )
