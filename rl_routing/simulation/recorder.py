"""The memory in which the loop writes sample paths."""

from typing import Any

import numpy as np

from rl_routing.engine.episode_state import COMPACT_TRACE, FULL_TRACE, CompactTrace
from rl_routing.engine.jobs.state import FullTrace
from rl_routing.engine.memory import Packed
from rl_routing.engine.widths import TRACE_TYPE
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers


def event_bytes(topology: Topology) -> int:
    """About how much memory one event of a sample takes."""
    if topology.is_classic:  # a move, a queue for each server, a duration and a flag
        return TRACE_TYPE.itemsize * (1 + topology.n_servers) + 8 + 1
    return 8 * (4 + 2 * 3)  # four numbers, and two changes


class _GrowingList:
    """Rows of three integers for each episode, with `spare` more for what one event may bring."""

    def __init__(self, episodes: int, most: int, spare: int) -> None:
        self.most, self.spare = most, spare
        self.rows = np.empty((episodes, most + spare, 3), dtype=np.int64)
        self.counts = np.zeros((episodes, 1), dtype=np.int64)

    def grow_if_full(self) -> bool:
        """Whether the lists had to be lengthened, and so have moved."""
        if self.counts.max() <= self.most:
            return False
        old, self.most = self.rows, 2 * int(self.counts.max())
        self.rows = np.empty((len(old), self.most + self.spare, 3), dtype=np.int64)
        for new, own, count in zip(self.rows, old, self.counts[:, 0]):
            new[:count] = own[:count]
        return True

    def joined(self) -> tuple[Integers, Integers]:
        """All the rows, and where each episode's begin."""
        counts = self.counts[:, 0]
        rows = np.concatenate([own[:count] for own, count in zip(self.rows, counts)])
        return rows, np.append(0, counts.cumsum())


class Recorder:
    """The paths of the episodes with these `addresses`, from `first_event` until `finish`.

    A classic network's path is compact, with 16-bit moves and the queue that each server serves.
    Any other's holds each event's option and target, and lists of the other columns' changes and of
    the units' placements.
    """

    def __init__(
        self, topology: Topology, addresses: Integers, first_event: int, steps: int
    ) -> None:
        count = len(addresses)
        shape, is_full, has_units = (count, steps), not topology.is_classic, topology.shows_units
        self.restarts = np.zeros(shape, dtype=bool)
        self._addresses, self._first_event = addresses, np.array([first_event])
        self._by_step: dict[str, Any] = {"durations": np.empty(shape)}
        self._changes = _GrowingList(count, 2 * steps * is_full, topology.n_activities + 1)
        # Each unit may be placed, and each server may idle in both of its turns.
        in_one_event = int(topology.units.sum()) + 2 * topology.n_servers
        self._placements = _GrowingList(count, steps * has_units, in_one_event * has_units)
        if is_full:
            for name in ("moves", "taken", "joined"):
                self._by_step[name] = np.empty(shape, dtype=np.int64)
            self._attach_full()
        else:
            self._by_step["moves"] = np.empty(shape, dtype=TRACE_TYPE)
            self._by_step["in_service"] = np.empty((*shape, topology.n_servers), dtype=TRACE_TYPE)
            self._attach(COMPACT_TRACE, CompactTrace, {})

    def _attach(self, group: int, trace: Any, by_episode: dict[str, Any], **shared: int) -> None:
        arrays = self._by_step | by_episode
        rows = (dict(zip(arrays, own)) for own in zip(*arrays.values()))
        self._traces = [
            Packed(trace(first_event=self._first_event, **shared, **own)) for own in rows
        ]
        self._addresses[:, group] = [packed.address for packed in self._traces]

    def _attach_full(self) -> None:
        changes, placements = self._changes, self._placements
        lists = {"changes": changes.rows, "n_changes": changes.counts}
        lists |= {"placements": placements.rows, "n_placements": placements.counts}
        limits = {"most_changes": changes.most, "most_placements": placements.most}
        self._attach(FULL_TRACE, FullTrace, lists, **limits)

    def make_room(self) -> None:
        """Lengthen the lists, if one is full."""
        if self._changes.grow_if_full() | self._placements.grow_if_full():
            self._attach_full()

    def finish(self, steps: int, time_unit: float) -> dict[str, Any]:
        """Stop recording, and give the first `steps` steps as the fields of a `Sample`."""
        self._addresses[:, [COMPACT_TRACE, FULL_TRACE]] = 0
        self._by_step["durations"][:, :steps] *= time_unit
        by_step = self._by_step | {"restarts": self.restarts}
        fields = {name: np.ascontiguousarray(own[:, :steps]) for name, own in by_step.items()}
        fields["changes"], fields["change_start"] = self._changes.joined()
        fields["placements"], fields["placement_start"] = self._placements.joined()
        return fields
