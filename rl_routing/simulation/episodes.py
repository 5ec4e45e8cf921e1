"""Independent episodes of one network, run side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from rl_routing.engine import counts, loop
from rl_routing.engine import episode_state as layout
from rl_routing.engine.dynamics import machinery_of
from rl_routing.engine.episode_state import Episode, Task
from rl_routing.engine.memory import Packed, PackedRows
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.rule import Rule
from rl_routing.engine.topology_arrays import arrays_of, scratch_size
from rl_routing.engine.widths import decision_bits
from rl_routing.network.analysis.reach import first_stream
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import GENERAL_TIMES, MARKOVIAN, Mechanism
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.followed_jobs import FollowedJobs
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Flags, Integers

# Compiled code does not see Ctrl-C, so calls are kept about this short.
SECONDS_PER_CALL = 0.1
PARTS_PER_THREAD = 32
# By kernel. The one that keeps only the queues' lengths is faster, and is used where it can be.
COUNTS_SUPPORTS = frozenset({Mechanism.GENERAL_SERVICE})
JOBS_SUPPORTS = MARKOVIAN | GENERAL_TIMES | {Mechanism.PROFILES}


class Episodes:
    """Each episode has its own generators, so no result depends on threads or on the others.

    `follows_jobs` is for a rule that needs it; a network that does gets it anyway. Without
    `has_rule_cache` an episode is far smaller, but cannot run a rule that keeps them.
    """

    def __init__(
        self,
        network: Network,
        count: int,
        seed: np.random.SeedSequence,
        threads: int = 1,
        follows_jobs: bool = False,
        has_rule_cache: bool = True,
    ) -> None:
        self.network, self.count, self.threads = network, count, threads
        self.topology, self.time_unit = network.topology, 1 / network.arrival_rate
        network.require("The simulator", JOBS_SUPPORTS)
        can_count = network.mechanisms <= COUNTS_SUPPORTS and self.topology.is_classic
        self.follows_jobs = follows_jobs or not can_count
        self.topology_arrays, self.columns = arrays_of(self.topology), row_layout_of(self.topology)
        self.machinery = machinery_of(network, self.follows_jobs)
        self.has_rule_cache = has_rule_cache
        self.rows = PackedRows(Episode, count, self._sizes())
        self.state = state = self.rows.fields
        self._seed(slice(None), seed.generate_state(3 * count, np.uint64))
        self.addresses = np.zeros((count, len(layout.ADDRESSES)), dtype=np.int64)
        self.addresses[:, layout.EPISODE] = self.rows.addresses
        plant = self.machinery.plant
        self.jobs = (
            FollowedJobs(self.topology, plant.fields, state, self.addresses) if plant else None
        )
        self._kernel = loop.run_jobs if self.jobs else loop.run_counts
        self._events_per_call = 20_000.0
        self._pool = ThreadPoolExecutor(threads)  # its threads end when this object does

    @classmethod
    def suited_to(
        cls,
        rule: Rule,
        network: Network,
        count: int,
        seed: np.random.SeedSequence,
        threads: int = 1,
    ) -> "Episodes":
        """As small and as fast as this rule allows."""
        return cls(network, count, seed, threads, rule.follows_jobs, rule.has_cache)

    def _seed(self, which: Any, words: Any) -> None:
        state, words = self.state, words.reshape(-1, 3, 1)
        state.arrival_generator[which] = words[:, 0]
        state.service_generator[which] = words[:, 1]
        state.decision_generator[which] = words[:, 2]
        state.serving[which], state.due[which] = self.topology.n_buffers, np.inf

    def _sizes(self) -> dict[str, int]:
        topology, dynamics = self.topology, self.machinery.dynamics.fields
        work = () if self.follows_jobs else ("work", "next_work", "work_drawn")
        return {
            **dict.fromkeys(("job_time", *work), topology.n_buffers + 1),
            **dict.fromkeys(("serving", "options", "option_sum"), topology.n_servers + 1),
            "x": self.columns.width if self.follows_jobs else topology.n_buffers + 1,
            "due": dynamics.n_clocks + 1,
            "calendar": 2 * dynamics.leaves,
            "move_count": topology.n_choices,
            "weights": scratch_size(topology)
            if self.has_rule_cache
            else self.topology_arrays.fields.rule_cache_at + 1,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has memory and threads of its own."""
        records = [layout.TRACE, layout.JOB_LOG, layout.PROBES, layout.WIDE_TRACE]
        if self.addresses[:, records].any():
            raise TypeError("Episodes cannot be copied while they are being recorded.")
        arguments = (
            self.network,
            self.count,
            np.random.SeedSequence(0),
            self.threads,
            self.follows_jobs,
            self.has_rule_cache,
        )
        return (
            Episodes,
            arguments,
            (self.rows.memory, self.jobs and (self.jobs.rows.memory, self.jobs.slots)),
        )

    def __setstate__(self, saved: tuple[Integers, Any]) -> None:
        self.rows.memory[:], of_jobs = saved
        if self.jobs:
            self.jobs.rows.memory[:] = of_jobs[0]
            self.jobs.use(of_jobs[1])

    @property
    def states(self) -> Any:
        return self.columns.states(self.state.x)

    @cached_property
    def idle_task(self) -> Packed[Task]:
        """Without a policy, for what only sets episodes up."""
        return self._task((0, 0, 0, 0, NO_LIMIT), (NO_LIMIT, NO_LIMIT, NO_LIMIT, np.inf), ())

    def start(
        self, jobs: Integers | None = None, which: Integers | None = None, is_new: bool = False
    ) -> None:
        """Start all episodes, or restart some, empty or with these jobs in each queue."""
        chosen = slice(None) if which is None else which
        addresses, dynamics = self.addresses[chosen], self.machinery.dynamics
        if jobs is None:
            jobs = np.zeros((len(addresses), self.topology.n_buffers), dtype=np.int64)
        if self.jobs:
            streams = (
                np.maximum(first_stream(self.topology), 0)
                if jobs.any()
                else np.zeros(0, dtype=np.int64)
            )
            self.jobs.start(self.idle_task.address, chosen, jobs, streams, is_new or which is None)
        else:
            counts.start_episodes(self.topology_arrays.address, dynamics.address, addresses, jobs)

    def renew(self, which: Integers, seeds: list[np.random.SeedSequence]) -> None:
        """Start each of these afresh, as the only episode of its seed would."""
        self.rows.memory[which] = 0
        self._seed(which, np.array([seed.generate_state(3, np.uint64) for seed in seeds]))
        if self.jobs:
            self.jobs.forget(which)
        self.start(which=which, is_new=True)

    def _task(self, policy: tuple[int, ...], limits: tuple[Any, ...], keep: Any) -> Packed[Task]:
        dynamics, plant = self.machinery.dynamics, self.machinery.plant
        network = self.topology_arrays.address, dynamics.address, plant.address if plant else 0
        orders = Task._make((*network, *policy, decision_bits(self.topology.n_decisions), *limits))
        return Packed(orders, keep=[self.topology_arrays, dynamics, *keep])

    def task(
        self,
        controller: Controller,
        arrivals: int = NO_LIMIT,
        events: int = NO_LIMIT,
        jobs: int = NO_LIMIT,
        time: float = np.inf,
    ) -> Packed[Task]:
        assert self.follows_jobs or not controller.rule.follows_jobs
        assert self.has_rule_cache or not controller.rule.has_cache
        own, shield = controller.controls(self.follows_jobs)
        policy = own.address, controller.rule.parameters.address
        fallback = shield.address, controller.shield.parameters.address, controller.shield_level
        return self._task((*policy, *fallback), (arrivals, events, jobs, time), (own, shield))

    def run(
        self,
        controller: Controller,
        *,
        arrivals: int = NO_LIMIT,
        events: int = NO_LIMIT,
        jobs: int = NO_LIMIT,
        time: float = np.inf,
        on_full: Callable[[Integers], None] | None = None,
        on_progress: Callable[[], None] | None = None,
    ) -> Flags:
        """Run until each episode's own count of arrivals or events, or its time, is reached.

        One that holds `jobs` jobs stops, unless `on_full` restarts it. Returns which stopped so.
        """
        active, full = np.arange(self.count), np.zeros(self.count, dtype=bool)
        waiting, parameters = np.zeros_like(full), None
        self.state.weights[:, self.topology_arrays.fields.rule_cache_at] = 0
        while len(active):
            if parameters is not controller.rule.parameters:
                parameters = controller.rule.parameters
                task = self.task(controller, arrivals, events, jobs, time)
            outcomes = self._advance(task, controller, active)
            waiting[active[outcomes == layout.WAITING]] = True
            if len(filled := active[outcomes == layout.FULL]):
                if on_full:
                    on_full(filled)
                else:
                    full[filled] = True
            active = active[(outcomes != layout.DONE) & ~(full | waiting)[active]]
            # A neural network's last digits depend on its batch, which so never depends on timing.
            if not len(active) and len(active := np.flatnonzero(waiting)):
                controller.rule.supply(self.state.x[active, : self.topology.n_columns + 1])
                waiting[:] = False
            if on_progress:
                on_progress()
        return full

    def step(self, task: Packed[Task], memo: Integers, events: int) -> Integers:
        """Each episode's outcome after at most `events`, in one call and without threads."""
        outcomes = np.empty(self.count, dtype=np.int64)
        self._kernel(task.address, memo, self.addresses, events, outcomes)
        self._make_room(outcomes)
        return outcomes

    def _make_room(self, outcomes: Integers) -> None:
        if self.jobs and (lacking := outcomes == layout.NEEDS_MEMORY).any():
            self.jobs.make_room(int(self.state.jobs.max()) + 1)
            outcomes[lacking] = layout.UNFINISHED

    def _advance(self, task: Packed[Task], controller: Controller, active: Integers) -> Integers:
        addresses, outcomes = self.addresses[active], np.empty(len(active), dtype=np.int64)
        events, started = int(self._events_per_call / len(active)) + 1, perf_counter()
        # Threads take small parts as they come free, so a slow one holds up no other.
        size = (
            len(active)
            if self.threads == 1
            else len(active) // (PARTS_PER_THREAD * self.threads) + 1
        )
        parts = iter([slice(start, start + size) for start in range(0, len(active), size)])

        def work(thread: int) -> None:
            memo = controller.memos[thread]
            for part in parts:
                self._kernel(task.address, memo, addresses[part], events, outcomes[part])

        helpers = [self._pool.submit(work, thread) for thread in range(1, self.threads)]
        try:
            work(0)
        finally:  # even after Ctrl-C: the helpers are writing to memory that the caller may free
            for helper in helpers:
                helper.result()
        if (outcomes == layout.UNFINISHED).any():
            speed_up = SECONDS_PER_CALL / (perf_counter() - started)
            self._events_per_call = min(self._events_per_call * np.clip(speed_up, 0.2, 4), 1e7)
        self._make_room(outcomes)
        return outcomes

    def totals(self) -> Totals:
        topology, state, unit = self.topology, self.state, self.time_unit
        jobs, moves = state.x[:, : topology.n_buffers], state.move_count.copy()
        if self.jobs:
            floor, units = (
                self.jobs.floor,
                state.x[:, self.columns.units :][:, : topology.n_activities],
            )
            busy_time = floor.busy_time + units * state.now
            lost, abandoned, routed = floor.lost.copy(), floor.abandoned.copy(), floor.routed.copy()
            moves[:, : topology.n_options] = routed[:, : topology.n_options]
        else:
            work_left = state.work.copy()
            np.put_along_axis(work_left, state.serving, state.due - state.now, axis=1)
            busy_time = (state.work_drawn - work_left)[:, :-1]
            lost = abandoned = np.broadcast_to(np.zeros(1, dtype=np.int64), jobs.shape)
            routed = moves  # each buffer has one junction, with one option
        elapsed = state.epoch + state.now
        return Totals(
            time=unit * elapsed[:, 0],
            shield_time=unit * (state.shield_time + state.shielded * elapsed)[:, 0],
            job_time=unit * (state.job_time[:, :-1] + jobs * state.now),
            busy_time=unit * busy_time,
            moves=moves,
            lost=lost,
            abandoned=abandoned,
            routed=routed,
        )

    def stream_totals(self) -> StreamTotals:
        now, unit, topology = self.state.now, self.time_unit, self.topology
        if self.jobs:
            floor = self.jobs.floor
            return StreamTotals(
                unit * (floor.stream_job_time + floor.stream_jobs * now),
                unit * (floor.stream_busy_time + floor.stream_units * now),
                floor.stream_arrivals.copy(),
                floor.stream_entered.copy(),
                floor.stream_lost.copy(),
                floor.stream_entered - floor.stream_jobs,
            )

        def by_stream(values: Any, streams: Integers) -> Any:
            sums = np.zeros((topology.n_streams, self.count), dtype=values.dtype)
            np.add.at(sums, streams, values.T)
            return sums.T

        totals, streams = self.totals(), topology.route_stream[topology.buffer_route]
        arrivals = by_stream(totals.moves[:, : topology.n_routes], topology.route_stream)
        job_time, busy_time, jobs = (
            by_stream(v, streams) for v in (totals.job_time, totals.busy_time, self.states)
        )
        return StreamTotals(job_time, busy_time, arrivals, arrivals, 0 * arrivals, arrivals - jobs)
