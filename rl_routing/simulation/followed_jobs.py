"""The memory of episodes in which every job is followed, and their logical state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rl_routing.engine.episode_state import FLOOR, SLOTS, Episode
from rl_routing.engine.jobs import listing
from rl_routing.engine.jobs.state import NONE, NOT_DRAWN, Floor, Plant, Slots
from rl_routing.engine.memory import PackedRows
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals

FIRST_SLOTS = 250
OF_A_JOB = Slots._fields[Slots._fields.index("behind") :]

# With the table of jobs, all that is saved. These names and shapes are part of the run format.
OF_THE_EPISODE = (
    *("now", "epoch", "last_event", "next_arrival", "next_gap", "next_stream", "shielded"),
    *("arrival_generator", "service_generator", "decision_generator"),
    *("arrivals", "events", "move_count", "job_time", "shield_time"),
)
OF_THE_FLOOR = (
    *("answers", "phase", "phase_end", "gap_left", "lost", "abandoned", "routed", "busy_time"),
    *("stream_job_time", "stream_busy_time", "stream_arrivals", "stream_entered", "stream_lost"),
)


def _floor_sizes(topology: Topology, plant: Plant) -> dict[str, int]:
    by_queue = (
        "first",
        "last",
        "first_waiting",
        "abandoning",
        "patience_left",
        "lost",
        "abandoned",
    )
    return {
        **dict.fromkeys(by_queue, topology.n_buffers),
        **dict.fromkeys(("concerned", "busy", "clocks_set"), topology.n_servers),
        **{name: len(plant.unit_server) for name in Floor._fields if name.startswith("unit_")},
        **dict.fromkeys(("busy_time", "recorded_units"), topology.n_activities),
        "routed": len(topology.option_queue),
        **{name: topology.n_streams for name in Floor._fields if name.startswith("stream_")},
        **dict.fromkeys(("phase", "phase_end", "gap_left"), len(plant.gap_shape)),
    }


class FollowedJobs:
    """`addresses` are the episodes' own, and are kept up to date. `task` is one's address."""

    def __init__(
        self, topology: Topology, plant: Plant, state: Episode, addresses: Integers
    ) -> None:
        self.topology, self.plant, self.state, self.addresses = topology, plant, state, addresses
        self.rows = PackedRows(Floor, len(addresses), _floor_sizes(topology, plant))
        self.floor, self.slots = self.rows.fields, PackedRows(Slots, len(addresses), {})
        addresses[:, FLOOR] = self.rows.addresses
        self.make_room(FIRST_SLOTS)

    def make_room(self, jobs: int) -> None:
        """For this many in each episode, and one more."""
        old = self.slots.fields
        if jobs + 2 > old.capacity[0, 0]:
            capacity = max(jobs + 2, int(1.5 * old.capacity[0, 0]))
            larger = PackedRows(Slots, len(self.addresses), dict.fromkeys(OF_A_JOB, capacity))
            for episode, used in enumerate(
                old.used[:, 0]
            ):  # memory that is not touched is not taken
                for new, values in zip(larger.fields, old):
                    kept = values[episode, : used + 1]
                    new[episode, : len(kept)] = kept
            larger.fields.capacity[:] = capacity
            self.use(larger)

    def forget(self, which: Integers) -> None:
        capacity = self.slots.fields.capacity[0, 0]
        self.rows.memory[which] = self.slots.memory[which] = 0
        self.slots.fields.capacity[which] = capacity

    def use(self, slots: PackedRows[Slots]) -> None:
        self.slots, self.addresses[:, SLOTS] = slots, slots.addresses

    def _put(
        self, task: int, which: Any, counts: Integers, places: Integers, times: Reals, is_new: bool
    ) -> None:
        self.make_room(int(counts.max(initial=0)))
        listing.put_jobs(task, self.addresses[which], counts, places, times, is_new)

    def start(self, task: int, which: Any, jobs: Integers, streams: Integers, is_new: bool) -> None:
        """With waiting jobs that have just come. `streams` gives each queue's."""
        episodes, queues = (
            np.repeat(index.ravel(), jobs.ravel()) for index in np.indices(jobs.shape)
        )
        now = self.state.now[which, 0][episodes]
        places = np.column_stack([queues, streams[queues], np.full(len(queues), NONE)])
        times = np.column_stack([now, now, np.full(len(queues), NOT_DRAWN)])
        self._put(task, which, jobs.sum(axis=1), places, times, is_new)

    def _logical_arrays(self) -> dict[str, np.ndarray]:
        clocks = slice(
            self.plant.first_stream_clock, self.plant.first_stream_clock + len(self.plant.gap_shape)
        )
        return {
            **{name: getattr(self.state, name) for name in OF_THE_EPISODE},
            **{name: getattr(self.floor, name) for name in OF_THE_FLOOR},
            "stream_due": self.state.due[:, clocks],
        }

    def logical_state(self, task: int) -> dict[str, np.ndarray]:
        """Of episodes that have just had an event."""
        counts = self.state.jobs[:, 0].copy()
        places, times = np.empty((counts.sum(), 3), dtype=np.int64), np.empty((counts.sum(), 3))
        listing.list_jobs(task, self.addresses, places, times)
        arrays = {name: values.copy() for name, values in self._logical_arrays().items()}
        return arrays | {"job_counts": counts, "job_places": places, "job_times": times}

    def load(self, task: int, saved: Mapping[str, np.ndarray]) -> None:
        def set_arrays() -> None:
            for name, values in self._logical_arrays().items():
                values[:] = saved[name]

        set_arrays()
        self._put(
            task, slice(None), saved["job_counts"], saved["job_places"], saved["job_times"], False
        )
        set_arrays()  # putting the jobs in has added to the sums, which already held them

    def require_fit(self, saved: Mapping[str, np.ndarray]) -> None:
        """The loop indexes with these, and checks nothing."""
        topology, plant, counts, places = (
            self.topology,
            self.plant,
            saved["job_counts"],
            saved["job_places"],
        )
        shapes = {name: values.shape for name, values in self._logical_arrays().items()}
        shapes |= {"job_counts": (len(self.addresses),)}
        shapes |= dict.fromkeys(("job_places", "job_times"), (counts.sum(), 3))
        for name, shape in shapes.items():
            if np.shape(saved[name]) != shape:
                raise ValueError(
                    f"the episodes' '{name}' has the shape {np.shape(saved[name])}, not {shape}"
                )
        limits = topology.n_buffers, topology.n_streams, topology.n_activities
        in_range = (
            (counts >= 0).all()
            and ((places >= (0, 0, NONE)) & (places < limits)).all()
            and (
                (saved["phase"] >= plant.phase_start[:-1])
                & (saved["phase"] < plant.phase_start[1:])
            ).all()
            and ((saved["next_stream"] >= 0) & (saved["next_stream"] < topology.n_streams)).all()
        )
        if not in_range:
            raise ValueError("the episodes' jobs or streams are out of range")
        served = places[:, listing.ACTIVITY] != NONE
        activities, busy = (
            places[served, listing.ACTIVITY],
            np.zeros((len(counts), topology.n_servers)),
        )
        np.add.at(
            busy,
            (
                np.repeat(np.arange(len(counts)), counts)[served],
                topology.activity_server[activities],
            ),
            1,
        )
        if (busy > topology.units).any() or (
            topology.activity_queue[activities] != places[served, listing.QUEUE]
        ).any():
            raise ValueError("the episodes' jobs do not fit their servers")
