"""The sample path of a network that is not classic, and its recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rl_routing.engine.compiler import compiled
from rl_routing.engine.episode_state import WIDE_TRACE
from rl_routing.engine.jobs.state import NONE, WideTrace
from rl_routing.engine.memory import Packed
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.network.model.route_view import NoSuchPartError
from rl_routing.simulation.episodes import Episodes
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals

EVENT_BYTES = 8 * (4 + 2 * 3)  # with two changes


@compiled
def _replay(
    x: Integers,
    buffers: int,
    sources: Integers,
    targets: Integers,
    restarts: Flags,
    changes: Integers,
    wanted: Flags,
    out: Integers,
) -> None:
    row, change = 0, 0
    for step in range(len(sources)):
        while change < len(changes) and changes[change, 0] <= step:
            if changes[change, 1] < len(x):  # else it is no column of the state
                x[changes[change, 1]] = changes[change, 2]
            change += 1
        if wanted[step]:
            for column in range(len(x)):
                out[row, column] = x[column]
            row += 1
        x[sources[step]] -= 1
        x[targets[step]] += 1
        for buffer in range(buffers if restarts[step] else 0):
            x[buffer] = 0


@dataclass(frozen=True)
class WideSample(Sample):
    """A move is an arrival's option, or a service's choice. After the choices and idling come
    a job that gives up, by queue, and then a new phase of a profile, by stream.
    """

    taken: Integers  # see `options`
    joined: Integers  # see `targets`
    changes: list[Integers]  # by episode; see `column_changes`

    @property
    def serving(self) -> Int16s:
        raise NoSuchPartError(
            "On this network a sample has no `serving`. `states()` gives each activity's units."
        )

    @property
    def targets(self) -> Integers:
        return self.joined

    @property
    def options(self) -> Integers:
        return self.taken

    def column_changes(self, episode: int) -> Integers:
        return self.changes[episode]

    def loss_costs(self) -> Reals:
        topology = self.topology
        meant = np.where(self.taken == NONE, self.sources, topology.lost_at[self.taken])
        return np.append(topology.loss_cost, 0)[meant] * (self.joined == topology.n_buffers)

    def _rows(self, wanted: Flags) -> Integers:
        topology, columns = self.topology, row_layout_of(self.topology)
        first = columns.rows(self.first_states)[:, : topology.n_columns + 1]
        rows = np.empty((np.count_nonzero(wanted), first.shape[1]), dtype=np.int64)
        outs = np.split(rows, np.cumsum(wanted.sum(axis=1))[:-1])
        for x, *path in zip(
            first, self.sources, self.joined, self.restarts, self.changes, wanted, outs
        ):
            _replay(x.copy(), topology.n_buffers, *path)
        return rows

    def states(self, mask: Flags | None = None) -> Any:
        return row_layout_of(self.topology).states(self._rows(self._checked(mask)))

    def rows_without_units(self) -> Integers:
        rows = self._rows(self._checked(None))
        rows[:, row_layout_of(self.topology).beside_jobs] = 0
        return rows

    def weighted_jobs(self, buffer_weights: Reals) -> Reals:
        weights = np.append(buffer_weights, 0.0)
        after = np.cumsum(weights[self.joined] - weights[self.sources], axis=1)
        after += (self.topology.jobs(self.first_states) @ buffer_weights)[:, None]
        emptied = np.maximum.accumulate(
            np.where(self.restarts, np.arange(after.shape[1]), -1), axis=1
        )
        after -= np.where(emptied >= 0, np.take_along_axis(after, emptied, axis=1), 0)
        return np.column_stack(
            [self.topology.jobs(self.first_states) @ buffer_weights, after[:, :-1]]
        )


class WideRecorder:
    def __init__(self, episodes: Episodes, steps: int) -> None:
        assert episodes.jobs is not None
        self.episodes, self.first_event = episodes, episodes.state.events[:1, 0].copy()
        path: Any = np.empty((3, episodes.count, steps), dtype=np.int64)
        self.moves, self.taken, self.joined = path
        self.durations = np.empty((episodes.count, steps))
        self.counts = np.zeros((episodes.count, 1), dtype=np.int64)
        self.spare = episodes.topology.n_activities + 1
        self.changes = np.empty((episodes.count, 0, 3), dtype=np.int64)
        episodes.jobs.floor.recorded_units[:] = NONE  # so the first step lists them all
        self._grow(2 * steps)

    def _grow(self, most: int) -> None:
        larger = np.empty((len(self.counts), most + self.spare, 3), dtype=np.int64)
        larger[:, : self.changes.shape[1]] = self.changes
        self.changes, self.most = larger, most
        paths = zip(self.moves, self.taken, self.joined, self.durations, self.counts)
        self.traces = [
            Packed(WideTrace._make((self.first_event, *path, most, changes)))
            for path, changes in zip(paths, larger)
        ]
        self.episodes.addresses[:, WIDE_TRACE] = [trace.address for trace in self.traces]

    def make_room(self) -> None:
        if self.counts.max() > self.most:
            self._grow(2 * (self.most + self.spare))

    def sample(self, steps: int, first_states: Any, restarts: Flags, *ending: Any) -> Sample:
        self.episodes.addresses[:, WIDE_TRACE] = 0
        moves, taken, joined = (
            part[:, :steps].copy() for part in (self.moves, self.taken, self.joined)
        )
        changes = [own[:count].copy() for own, (count,) in zip(self.changes, self.counts)]
        durations, unused = (
            self.durations[:, :steps] * self.episodes.time_unit,
            np.zeros(0, dtype=np.int16),
        )
        totals, shield_level = ending
        return WideSample(
            self.episodes.topology,
            first_states,
            moves,
            durations,
            unused,
            restarts,
            totals,
            shield_level,
            taken,
            joined,
            changes,
        )
