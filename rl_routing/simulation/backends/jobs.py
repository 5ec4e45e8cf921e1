"""The back end `jobs`, which follows every job. A new mechanism is added to this one."""

from typing import Any

import numpy as np

from rl_routing.engine import loop
from rl_routing.engine.dynamics import jobs_parameters_of
from rl_routing.engine.episode_state import JOBS_STATE, NEEDS_MEMORY, SLOTS, UNFINISHED
from rl_routing.engine.jobs import listing
from rl_routing.engine.jobs.state import NONE, NOT_DRAWN, JobsState, Slots
from rl_routing.engine.memory import PackedRows
from rl_routing.network.analysis.reach import first_stream
from rl_routing.network.model.mechanisms import (
    IN_JOB_KERNEL,
)
from rl_routing.simulation.backends.compiled import SAVED_FIELDS, CompiledSimulator
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.simulator import State, require_shapes
from rl_routing.simulation.totals import StreamTotals
from rl_routing.support.arrays import Integers, Reals

FIRST_SLOTS = 250
FIELDS_BY_JOB = Slots._fields[Slots._fields.index("behind") :]
SAVED_OF_JOBS_STATE = (
    *("answers", "phase", "phase_end", "gap_left", "lost", "abandoned", "routed", "busy_time"),
    *("stream_job_time", "stream_busy_time", "stream_arrivals", "stream_entered", "stream_lost"),
)


def _fields(first: str, last: str) -> tuple[str, ...]:
    """The names of a `JobsState`'s fields, from one to another."""
    names = JobsState._fields
    return names[names.index(first) : names.index(last) + 1]


class JobsSimulator(CompiledSimulator):
    """The simulator for any network, and for rules that read more than the queues' lengths."""

    supports = IN_JOB_KERNEL
    follows_jobs = True
    _kernel = staticmethod(loop.run_jobs)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._parameters = jobs_parameters_of(self.network)
        self._jobs_parameters = self._parameters.address
        self._setup = self._task()
        self._packed_state = PackedRows(JobsState, self.count, self._state_sizes())
        self._state = self._packed_state.fields
        self._addresses[:, JOBS_STATE] = self._packed_state.addresses
        self._slots = PackedRows(Slots, self.count, {})
        self._make_room(FIRST_SLOTS)

    def _sizes(self) -> dict[str, int]:
        return super()._sizes() | {"x": self._columns.width}

    def _state_sizes(self) -> dict[str, int]:
        topology, names = self.topology, JobsState._fields
        clocked_streams = len(self._parameters.fields.gap_shape)
        return {
            **dict.fromkeys(_fields("first", "abandoned"), topology.n_buffers),
            **dict.fromkeys(("concerned", "concerned_key"), topology.n_servers),
            **dict.fromkeys(_fields("placed", "allocated_in"), topology.n_servers),
            **{name: int(topology.units.sum()) for name in names if name.startswith("unit_")},
            **dict.fromkeys(
                ("changed", *_fields("served", "recorded_units")), topology.n_activities
            ),
            "routed": len(topology.option_queue),
            **{name: topology.n_streams for name in names if name.startswith("stream_")},
            **dict.fromkeys(("phase", "phase_end", "gap_left"), clocked_streams),
        }

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"state": self._packed_state.memory, "slots": self._slots}

    def __setstate__(self, copied: dict[str, Any]) -> None:
        super().__setstate__(copied)
        self._packed_state.memory[:] = copied["state"]
        self._use(copied["slots"])

    # The jobs' slots.

    def _use(self, slots: PackedRows[Slots]) -> None:
        self._slots = slots
        self._addresses[:, SLOTS] = slots.addresses

    def _make_room(self, jobs: int) -> None:
        """Give each episode slots for this many jobs, and one more."""
        old = self._slots.fields
        if jobs + 2 > old.capacity[0, 0]:
            capacity = max(jobs + 2, int(1.5 * old.capacity[0, 0]))
            larger = PackedRows(Slots, self.count, dict.fromkeys(FIELDS_BY_JOB, capacity))
            # Only used slots are copied, since memory that is not touched is not taken.
            for episode, used in enumerate(old.used[:, 0]):
                for new, values in zip(larger.fields, old):
                    kept = values[episode, : used + 1]
                    new[episode, : len(kept)] = kept
            larger.fields.capacity[:] = capacity
            self._use(larger)

    def _given_memory(self, outcomes: Integers) -> Integers:
        if (lacking := outcomes == NEEDS_MEMORY).any():
            self._make_room(int(self.backlogs.max()) + 1)
            outcomes[lacking] = UNFINISHED
        return outcomes

    def _put(
        self, which: Any, counts: Integers, places: Integers, times: Reals, is_new: bool
    ) -> None:
        self._make_room(int(counts.max(initial=0)))
        listing.put_jobs(self._setup.address, self._addresses[which], counts, places, times, is_new)

    def _start(self, which: Integers, jobs: Integers, is_new: bool) -> None:
        episodes, queues = (np.repeat(own.ravel(), jobs.ravel()) for own in np.indices(jobs.shape))
        streams = np.maximum(first_stream(self.topology), 0)[queues] if len(queues) else queues
        now = self._episodes.now[which, 0][episodes]
        places = np.column_stack([queues, streams, np.full(len(queues), NONE)])
        times = np.column_stack([now, now, np.full((len(queues), 2), NOT_DRAWN)])
        self._put(which, jobs.sum(axis=1), places, times, is_new)

    def renew(self, which: Integers, seeds: list[np.random.SeedSequence]) -> None:
        """Start these episodes afresh, with their jobs and their sums cleared."""
        capacity = self._slots.fields.capacity[0, 0]
        self._packed_state.memory[which] = self._slots.memory[which] = 0
        self._slots.fields.capacity[which] = capacity
        super().renew(which, seeds)

    # Measuring.

    def _flows(self) -> dict[str, Any]:
        topology, state, moves = self.topology, self._state, self._episodes.move_count.copy()
        moves[:, : topology.n_options] = state.routed[:, : topology.n_options]
        units = self.rows[:, self._columns.units :][:, : topology.n_activities]
        return {
            "busy_time": self.time_unit * (state.busy_time + units * self._episodes.now),
            "moves": moves,
            "lost": state.lost.copy(),
            "abandoned": state.abandoned.copy(),
            "routed": state.routed.copy(),
        }

    def stream_totals(self) -> StreamTotals:
        """The sums over each stream's jobs."""
        state, now = self._state, self._episodes.now
        return StreamTotals(
            job_time=self.time_unit * (state.stream_job_time + state.stream_jobs * now),
            busy_time=self.time_unit * (state.stream_busy_time + state.stream_units * now),
            arrivals=state.stream_arrivals.copy(),
            entered=state.stream_entered.copy(),
            lost=state.stream_lost.copy(),
            left=state.stream_entered - state.stream_jobs,
        )

    def _loss_costs(self) -> Reals:
        return self._state.lost @ self.topology.loss_cost

    def record(self, *arguments: Any, **options: Any) -> Sample:
        """A sample path, whose first step lists the units of every activity."""
        self._state.recorded_units[:] = NONE
        return super().record(*arguments, **options)

    def job_log_size(self, most_jobs: int) -> tuple[int, int]:
        """None, since each job has a slot of its own."""
        return 0, 0

    @property
    def probe_width(self) -> int:
        """The length of a rule's whole x."""
        return self._columns.width

    # Saving.

    def _saved_arrays(self) -> dict[str, np.ndarray]:
        clocks = slice(self._parameters.fields.first_stream_clock, self._dynamics.fields.n_clocks)
        return {
            **{name: getattr(self._episodes, name) for name in SAVED_FIELDS},
            **{name: getattr(self._state, name) for name in SAVED_OF_JOBS_STATE},
            "stream_due": self._episodes.due[:, clocks],
        }

    def state(self) -> dict[str, np.ndarray]:
        """Copies of the saved fields, and a table of the jobs."""
        counts = self.backlogs.copy()
        places, times = np.empty((counts.sum(), 3), dtype=np.int64), np.empty((counts.sum(), 4))
        listing.list_jobs(self._setup.address, self._addresses, places, times)
        arrays = {name: values.copy() for name, values in self._saved_arrays().items()}
        if self.network.patiences:
            arrays["job_deadlines"] = times[:, listing.DEADLINE].copy()
        times = times[:, : listing.DEADLINE].copy()
        return arrays | {"job_counts": counts, "job_places": places, "job_times": times}

    def load_state(self, saved: State) -> None:
        """Set the saved fields, and put the jobs of the table in their queues."""

        def set_arrays() -> None:
            for name, values in self._saved_arrays().items():
                values[:] = saved[name]

        self._require_fit(saved)
        set_arrays()
        deadlines = saved.get("job_deadlines", np.full(len(saved["job_times"]), NOT_DRAWN))
        times = np.column_stack([saved["job_times"], deadlines])
        self._put(slice(None), saved["job_counts"], saved["job_places"], times, False)
        set_arrays()  # putting the jobs in has added to the sums, which already held them

    def _require_fit(self, saved: State) -> None:
        """Refuse a state with a wrong index, since the loop checks none."""
        topology, phase_start = self.topology, self._parameters.fields.phase_start
        counts, places = saved["job_counts"], saved["job_places"]
        shapes = {name: values.shape for name, values in self._saved_arrays().items()}
        shapes["job_counts"] = (self.count,)
        shapes["job_places"] = shapes["job_times"] = (int(counts.sum()), 3)
        require_shapes(saved, shapes)
        ranges: list[Any] = [
            (counts, 0, np.inf),
            (places, (0, 0, NONE), (topology.n_buffers, topology.n_streams, topology.n_activities)),
            (saved["phase"], phase_start[:-1], phase_start[1:]),
            (saved["next_stream"], 0, topology.n_streams),
        ]
        if not all(((start <= values) & (values < stop)).all() for values, start, stop in ranges):
            raise ValueError("the episodes' jobs or streams are out of range")
        is_served = places[:, listing.ACTIVITY] != NONE
        queues, _, activities = places[is_served].T
        episodes = np.repeat(np.arange(self.count), counts)[is_served]
        busy = np.zeros((self.count, topology.n_servers))
        np.add.at(busy, (episodes, topology.activity_server[activities]), 1)
        if (busy > topology.units).any() or (topology.activity_queue[activities] != queues).any():
            raise ValueError("the episodes' jobs do not fit their servers")
        first_waiting = np.full((self.count, topology.n_buffers), len(places))
        lines = np.repeat(np.arange(self.count), counts), places[:, listing.QUEUE]
        np.minimum.at(first_waiting, lines, np.where(is_served, len(places), range(len(places))))
        is_behind = np.flatnonzero(is_served) > first_waiting[episodes, queues]
        if topology.preemptive[topology.activity_server[activities[is_behind]]].any():
            raise ValueError("a preemptive server has passed over a waiting job")
