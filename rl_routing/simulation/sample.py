"""What a learner sees: sample paths, as moves from a known first state."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rl_routing.engine import row_layout_of
from rl_routing.network.model import Topology
from rl_routing.network.model.structure import NoSuchPartError
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.simulation.decisions import Decisions, decisions_of
from rl_routing.simulation.replay import (
    Paths,
    replay_columns,
    replay_rows,
    replay_sums,
    unit_changes,
)
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Episodes of equal length. Step t is the stay in a state and the event that ends it."""

    topology: Topology
    first_states: Any  # [episodes, columns]
    moves: Any  # [episodes, steps]: each event's row in the topology's `EventTable`
    durations: Reals  # [episodes, steps]
    restarts: Flags  # [episodes, steps]: the move filled the network, which was then emptied
    totals: Totals
    shield_level: int  # in states with more jobs than this, the shield decided
    may_idle: bool  # the policy could idle a server that had a job to serve
    policy: Callable[[Any], Reals] | None = field(repr=False)  # its probabilities, by state

    # What the members below are made from. A classic network has `in_service` and no changes.
    # Any other has the rest.
    in_service: Int16s | None = None
    taken: Integers | None = None
    joined: Integers | None = None
    changes: Integers
    change_start: Integers  # by episode
    # Only where the state shows the units; see `FullTrace`.
    placements: Integers | None = None
    placement_start: Integers | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"policy": None}  # a user's function may not be picklable

    @property
    def serving(self) -> Int16s:
        """The queue in service, [episodes, steps, servers], or n_buffers when idle."""
        if self.in_service is None:
            raise NoSuchPartError(
                "On this network a sample has no `serving`. `states()` gives each activity's units."
            )
        return self.in_service

    @property
    def sources(self) -> Integers:
        """The queue that a job left, [episodes, steps], or n_buffers."""
        return self.topology.events.source[self.moves]

    @property
    def targets(self) -> Integers:
        """The queue that a job joined, [episodes, steps], or n_buffers."""
        return self.topology.move_target[self.moves] if self.joined is None else self.joined

    @property
    def options(self) -> Integers:
        """The option of any junction that the job took, [episodes, steps], or −1."""
        return np.asarray(self.moves if self.taken is None else self.taken, dtype=np.int64)

    @property
    def paths(self) -> Paths:
        """The moves of the jobs, for compiled code to replay."""
        topology, joined = self.topology, self.joined
        return Paths(
            outside=topology.n_buffers,
            moves=self.moves,
            restarts=self.restarts,
            joined=np.zeros((0, 0), dtype=np.int64) if joined is None else joined,
            move_source=topology.events.source,
            move_target=topology.move_target if joined is None else topology.events.source[:0],
        )

    @property
    def events(self) -> int:
        """The number of steps in all episodes."""
        return self.durations.size

    @property
    def mean_holding_cost(self) -> float:
        """The holding cost per unit of time, over all episodes."""
        cost = (self.totals.job_time * self.topology.buffer_cost).sum()
        return float(cost / self.totals.time.sum())

    def column_changes(self, episode: int) -> Integers:
        """The changes of units and factors, [n, 3]: a step, a column of x, and its new value."""
        if self.in_service is None:
            return self.changes[self.change_start[episode] : self.change_start[episode + 1]]
        units_at = row_layout_of(self.topology).units
        return unit_changes(self.in_service[episode], self.topology.n_buffers, units_at)

    def placements_of(self, episode: int) -> Integers:
        """The placements of units in their order, [n, 3]: a step, an activity, and its units."""
        if self.placements is None or self.placement_start is None:
            return np.zeros((0, 3), dtype=np.int64)
        return self.placements[self.placement_start[episode] : self.placement_start[episode + 1]]

    def _wanted(self, mask: Flags | None) -> Flags:
        wanted = np.ones_like(self.restarts) if mask is None else np.ascontiguousarray(mask)
        if wanted.shape != self.moves.shape or wanted.dtype != bool:
            raise ValueError(f"Expected a Boolean mask of shape {self.moves.shape}.")
        return wanted

    def decisions(self, mask: Flags | None = None) -> Decisions:
        """The policy's decisions, before the steps of an [episodes, steps] mask or before all."""
        return decisions_of(self, self._wanted(mask))

    def _rows(self, mask: Flags | None, width: int) -> Integers:
        """The first `width` columns of a rule's x, during the steps of a mask or during all."""
        wanted = self._wanted(mask)
        first = row_layout_of(self.topology).state_rows(self.first_states)
        out = np.empty((np.count_nonzero(wanted), width), dtype=np.int64)
        replay_rows(self.paths, first, self.changes, self.change_start, wanted, out)
        return out

    def states(self, mask: Flags | None = None) -> Any:
        """The states, [n, columns], during the steps of an [episodes, steps] mask or during all."""
        columns = row_layout_of(self.topology)
        rows = self._rows(mask, columns.key_width)
        return rows if columns.key_width == self.topology.n_buffers else columns.states(rows)

    def rows_without_units(self) -> Integers:
        """The start of a rule's x during each step, [n, columns + 1], with 0 for any units."""
        rows, units = self._rows(None, self.topology.n_columns + 1), self.topology.layout.units
        rows[:, units.start + 1 : units.stop + 1] = 0
        return rows

    def weighted_jobs(self, buffer_weights: Reals) -> Reals:
        """Σ weight · jobs during each step, [episodes, steps], without building the states."""
        weights, out = np.append(buffer_weights, 0.0), np.empty(self.moves.shape)
        replay_sums(self.paths, self.topology.jobs(self.first_states) @ weights[:-1], weights, out)
        return out

    def weighted_in_service(self, buffer_weights: Reals) -> Reals | float:
        """Σ weight · jobs in service during each step, [episodes, steps]."""
        if not buffer_weights.any():
            return 0.0
        columns, out = row_layout_of(self.topology), np.empty(self.moves.shape)
        weights = np.zeros(columns.width)
        weights[columns.units :][: self.topology.n_activities] = buffer_weights[
            self.topology.activity_queue
        ]
        for episode, own in enumerate(out):
            replay_columns(self.column_changes(episode), weights, own)
        return out

    def holding_costs(self) -> Reals:
        """Each step's cost per unit of time, with waiting and mean wages: [episodes, steps]."""
        topology = self.topology
        held = self.weighted_jobs(topology.cost_while_waiting)
        return held - self.weighted_in_service(topology.waiting_cost) + topology.wages

    def loss_costs(self) -> Reals:
        """What was paid for a job that a step's event lost, [episodes, steps]."""
        topology = self.topology
        if not topology.loses_jobs:
            return np.zeros(self.moves.shape)
        meant = np.where(self.options < 0, self.sources, topology.lost_at[self.options])
        return np.append(topology.loss_cost, 0)[meant] * (self.targets == topology.n_buffers)

    def unshielded(self) -> Flags:
        """Whether the learner's own policy decided at each step, [episodes, steps]."""
        if self.shield_level == NO_LIMIT:
            return np.ones_like(self.restarts)
        return self.weighted_jobs(np.ones(self.topology.n_buffers)) <= self.shield_level
