"""The decisions that a policy made along a sample path.

A routing is read from the path's options, and the choice of a single preemptive server from the
units that it has in service. Other units are placed one after another, in states that no step
shows. The kernel lists those placements, and the states are found by undoing them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    Packed,
    TopologyArrays,
    arrays_of,
    called,
    compiled,
    distinct_states,
    inlined,
    row_layout_of,
)
from rl_routing.network.model import Topology
from rl_routing.simulation.replay import Paths, apply_event, source_and_target
from rl_routing.support.arrays import Flags, Integers, Reals
from rl_routing.support.errors import InputError

if TYPE_CHECKING:
    from rl_routing.simulation.sample import Sample

# A decision's row has these, and then the start of the rule's x.
STEP, DECISION, CHOICE, STATE = range(4)
MOST_BYTES = 2**31  # of the rows of one call
ENTRIES_WEIGHED = 2**22  # states × choices at a time


@dataclass(frozen=True)
class Decisions:
    """The decisions with several ways open, in order. Idling is one, if the policy may idle."""

    topology: Topology = field(repr=False)
    episodes: Integers
    steps: Integers  # the step that follows each decision
    states: Any  # [n, columns], as the policy saw them
    deciders: Integers  # a junction, or `n_routings` + a server
    choices: Integers  # `n_choices` stands for idling
    _policy: Callable[[Any], Reals] | None = field(repr=False)

    def __len__(self) -> int:
        return len(self.choices)

    def __getstate__(self) -> dict[str, Any]:
        known = {"probabilities": self.probabilities} if self._policy else {}
        return vars(self) | known | {"_policy": None}

    @cached_property
    def legal(self) -> Flags:
        """The choices that were open, [n, choices]."""
        own = self.topology.choice_decision == self.deciders[:, None]
        return own & self.topology.legal_choices(self.states)

    @cached_property
    def probabilities(self) -> Reals:
        """The probability that the policy gives, in each state, to the choice that was taken."""
        if self._policy is None:
            raise InputError(
                "A sample that was copied or pickled has no policy, and so no probabilities. "
                "Copy its decisions() instead."
            )
        topology, columns = self.topology, row_layout_of(self.topology)
        size, out = ENTRIES_WEIGHED // topology.n_choices + 1, np.empty(len(self))
        for part in (slice(first, first + size) for first in range(0, len(self), size)):
            rows, numbers = distinct_states(columns.state_rows(self.states[part]))
            shares, choices = self._policy(columns.states(rows)), self.choices[part]
            idles = choices == topology.n_choices
            choices = np.where(idles, topology.choice_start[self.deciders[part]], choices)
            idling = 1 - topology.sum_by_decision(shares)[numbers, choices]
            out[part] = np.where(idles, idling, shares[numbers, choices])
        return out


class _Walk(NamedTuple):
    """The state of the walk along one episode, and the rows that it has written."""

    net: TopologyArrays
    units_at: int  # in x
    each_unit: int  # a placement of several units gets a row for each
    may_idle: int
    x: Integers
    in_service: Integers  # by queue; only where the state shows the units
    width: int  # of a row
    most_rows: int
    n_rows: Integers  # it counts on beyond `most_rows`
    rows: Integers


@inlined
def _write(walk: _Walk, step: int, decision: int, choice: int) -> None:
    if walk.n_rows[0] < walk.most_rows:
        at = walk.n_rows[0] * walk.width
        walk.rows[at + STEP], walk.rows[at + DECISION] = step, decision
        walk.rows[at + CHOICE] = choice
        for column in range(walk.width - STATE):
            walk.rows[at + STATE + column] = walk.x[column]
    walk.n_rows[0] += 1


@inlined
def _add_units(walk: _Walk, activity: int, units: int) -> None:
    net = walk.net
    walk.x[walk.units_at + activity] += units
    if net.waiting_at:
        walk.in_service[net.move_source[net.n_options + activity]] += units


@inlined
def _open_activities(walk: _Walk, decision: int) -> int:
    net, count = walk.net, 0
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        count += walk.x[net.move_source[choice]] > walk.in_service[net.move_source[choice]]
    return count


@inlined
def _single_servers(walk: _Walk, step: int) -> None:
    """Write the decisions of single preemptive servers, which choose anew in every step."""
    net = walk.net
    for decision in range(net.n_routings, net.n_routings + net.n_servers):
        taken = net.n_choices
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            taken = choice if walk.x[walk.units_at + choice - net.n_options] else taken
        if _open_activities(walk, decision) > (taken != net.n_choices and not walk.may_idle):
            _write(walk, step, decision, taken)


@called
def _placements(walk: _Walk, listed: Integers) -> None:
    """Write the decisions among one step's placements, which the units in x already include."""
    net = walk.net
    n_activities = net.n_choices - net.n_options
    for row in range(len(listed)):
        if listed[row, 1] < n_activities:
            _add_units(walk, listed[row, 1], -listed[row, 2])
    for row in range(len(listed)):
        step, activity, units = listed[row, 0], listed[row, 1], listed[row, 2]
        if activity >= n_activities:
            _write(walk, step, net.n_routings + activity - n_activities, net.n_choices)
            continue
        decision = net.choice_decision[net.n_options + activity]
        has_choice = _open_activities(walk, decision) + walk.may_idle > 1
        for _ in range((units if walk.each_unit else 1) * has_choice):
            _write(walk, step, decision, net.n_options + activity)
            _add_units(walk, activity, 1)
            units -= 1
        _add_units(walk, activity, units)


@inlined
def _routing(walk: _Walk, step: int, move: int, source: int, option: int) -> None:
    """Write the routing at the end of a step. A served job has left its queue and its unit."""
    net = walk.net
    junction, is_served = net.choice_decision[option], source != net.n_buffers
    if net.choice_start[junction + 1] - net.choice_start[junction] < 2 or net.is_draw[junction]:
        return
    unit = walk.units_at + (move - net.n_options) * is_served
    walk.x[source] -= is_served
    walk.x[unit] -= is_served
    _write(walk, step + 1, junction, option)
    walk.x[source] += is_served
    walk.x[unit] += is_served


@compiled
def _walk_episode(
    walk: _Walk,
    paths: Paths,
    episode: int,
    by_step: tuple[Integers, Flags, Flags],
    changes: Integers,
    placements: Integers,
) -> None:
    net, (options, schedules, routes) = walk.net, by_step
    n_activities, change, placed = net.n_choices - net.n_options, 0, 0
    for step in range(len(schedules)):
        while change < len(changes) and changes[change, 0] <= step:
            column, value = changes[change, 1], changes[change, 2]
            if 0 <= column - walk.units_at < n_activities:
                _add_units(walk, column - walk.units_at, value - walk.x[column])
            walk.x[column] = value
            change += 1
        first = placed
        while placed < len(placements) and placements[placed, 0] <= step:
            placed += 1
        if schedules[step] and not net.waiting_at:
            _single_servers(walk, step)
        elif schedules[step] and placed > first:
            _placements(walk, placements[first:placed])
        if routes[step] and 0 <= options[step] < net.n_options:
            source = source_and_target(paths, episode, step)[0]
            _routing(walk, step, paths.moves[episode, step], source, options[step])
        apply_event(paths, episode, step, walk.x)


class DecisionWalk:
    """The rows of a sample's decisions, one episode at a time.

    `schedules` and `routes`, [episodes, first steps], say where the servers' decisions at the start
    of a step are wanted, and where the routing at its end.
    """

    def __init__(self, sample: "Sample", schedules: Flags, routes: Flags, each_unit: bool) -> None:
        topology, columns = sample.topology, row_layout_of(sample.topology)
        self._sample, self._paths = sample, sample.paths
        self._by_step = sample.options, *map(np.ascontiguousarray, (schedules, routes))
        self._first = columns.state_rows(sample.first_states, columns.width)
        self._first[:, columns.units :][:, : topology.n_activities] = 0  # the first step lists them
        self._start = _Walk(
            net=arrays_of(topology).fields,
            units_at=columns.units,
            each_unit=each_unit,
            may_idle=sample.may_idle,
            x=np.zeros(columns.width, dtype=np.int64),
            in_service=np.zeros(topology.n_buffers, dtype=np.int64),
            width=STATE + topology.n_columns + 1,
            most_rows=0,
            n_rows=np.zeros(1, dtype=np.int64),
            rows=np.zeros(0, dtype=np.int64),
        )
        self._walk, self.width = Packed(self._start), self._start.width

    def count(self, episode: int) -> int:
        """The number of an episode's rows."""
        walk, sample = self._walk.fields, self._sample
        walk.x[:], walk.in_service[:], walk.n_rows[0] = self._first[episode], 0, 0
        by_step: Any = tuple(own[episode] for own in self._by_step)
        lists = sample.column_changes(episode), sample.placements_of(episode)
        _walk_episode(self._walk.reference, self._paths, episode, by_step, *lists)
        return int(walk.n_rows[0])

    def rows(self, episode: int) -> Integers:
        """An episode's rows, [n, width]. The next call overwrites them."""
        while (count := self.count(episode)) > self._walk.fields.most_rows:
            rows = np.empty(2 * count * self.width, dtype=np.int64)
            self._walk = Packed(self._start._replace(most_rows=2 * count, rows=rows))
        return self._walk.fields.rows[: count * self.width].reshape(count, self.width)


def decisions_of(sample: "Sample", wanted: Flags) -> Decisions:
    """The policy's decisions before the wanted steps."""
    own, episodes = sample.unshielded(), np.flatnonzero(wanted.any(axis=1)).tolist()
    walk = DecisionWalk(sample, own & wanted, own & np.pad(wanted[:, 1:], [(0, 0), (0, 1)]), True)
    counts = np.array([walk.count(episode) for episode in episodes], dtype=np.int64)
    if 8 * walk.width * counts.sum() > MOST_BYTES:
        raise InputError(
            f"The sample has {counts.sum():,} decisions, whose states would take over "
            f"{MOST_BYTES // 2**30} GB. Ask for those of some steps, with decisions(mask)."
        )
    rows = np.empty((counts.sum(), walk.width), dtype=np.int64)
    for episode, count, stop in zip(episodes, counts, counts.cumsum()):
        rows[stop - count : stop] = walk.rows(episode)
    return Decisions(
        topology=sample.topology,
        episodes=np.repeat(episodes, counts).astype(np.int64),
        steps=rows[:, STEP].copy(),
        states=row_layout_of(sample.topology).states(rows[:, STATE:]),
        deciders=rows[:, DECISION].copy(),
        choices=rows[:, CHOICE].copy(),
        _policy=sample.policy,
    )
