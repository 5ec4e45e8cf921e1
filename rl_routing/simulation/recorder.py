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


class Recorder:
    """The paths of the episodes with these `addresses`, from `first_event` until `finish`.

    A classic network's path is compact, with 16-bit moves and the queue that each server serves.
    Any other's holds each event's option and target, and a list of the changes of other columns.
    """

    def __init__(
        self, topology: Topology, addresses: Integers, first_event: int, steps: int
    ) -> None:
        shape = len(addresses), steps
        self.restarts = np.zeros(shape, dtype=bool)
        self._addresses, self._first_event = addresses, np.array([first_event])
        self._by_step: dict[str, Any] = {"durations": np.empty(shape)}
        self._changes = np.empty((len(addresses), 0, 3), dtype=np.int64)
        self._n_changes = np.zeros((len(addresses), 1), dtype=np.int64)
        self._most_changes = 2 * steps
        self._spare_changes = topology.n_activities + 1  # the most that one event brings
        if topology.is_classic:
            self._by_step["moves"] = np.empty(shape, dtype=TRACE_TYPE)
            self._by_step["in_service"] = np.empty((*shape, topology.n_servers), dtype=TRACE_TYPE)
            self._attach(COMPACT_TRACE, CompactTrace, {})
        else:
            for name in ("moves", "taken", "joined"):
                self._by_step[name] = np.empty(shape, dtype=np.int64)
            self._allocate_changes()

    def _attach(self, group: int, trace: Any, by_episode: dict[str, Any], **shared: int) -> None:
        arrays = self._by_step | by_episode
        rows = (dict(zip(arrays, own)) for own in zip(*arrays.values()))
        self._traces = [
            Packed(trace(first_event=self._first_event, **shared, **own)) for own in rows
        ]
        self._addresses[:, group] = [packed.address for packed in self._traces]

    def _allocate_changes(self) -> None:
        old, size = self._changes, self._most_changes + self._spare_changes
        self._changes = np.empty((len(old), size, 3), dtype=np.int64)
        self._changes[:, : old.shape[1]] = old
        lists = {"changes": self._changes, "n_changes": self._n_changes}
        self._attach(FULL_TRACE, FullTrace, lists, most_changes=self._most_changes)

    def make_room(self) -> None:
        """Lengthen the lists of changes, if one is full."""
        if self._n_changes.max() > self._most_changes:
            self._most_changes = 2 * (self._most_changes + self._spare_changes)
            self._allocate_changes()

    def finish(self, steps: int, time_unit: float) -> dict[str, Any]:
        """Stop recording, and give the first `steps` steps as the fields of a `Sample`."""
        self._addresses[:, [COMPACT_TRACE, FULL_TRACE]] = 0
        self._by_step["durations"][:, :steps] *= time_unit
        by_step, counts = self._by_step | {"restarts": self.restarts}, self._n_changes[:, 0]
        return {
            **{name: np.ascontiguousarray(own[:, :steps]) for name, own in by_step.items()},
            "changes": np.concatenate([own[:count] for own, count in zip(self._changes, counts)]),
            "change_start": np.append(0, counts.cumsum()),
        }
