"""What the two compiled back ends share: the episodes' memory, and the calls of a kernel."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from rl_routing.engine import Packed, arrays_of, compiled, row_layout_of, scratch_size, view
from rl_routing.engine import episode_state as groups
from rl_routing.engine.dynamics import dynamics_of
from rl_routing.engine.episode_state import Episode, Task
from rl_routing.engine.memory import PackedRows
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import GENERAL_TIMES, MARKOVIAN, Mechanism
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.job_logs import JobLogs
from rl_routing.simulation.probe_buffer import ProbeBuffer
from rl_routing.simulation.recorder import Recorder
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.simulator import Simulator
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Flags, Integers, Reals

# Compiled code does not see Ctrl-C, so calls are kept about this short.
SECONDS_PER_CALL = 0.1
EVENTS_PER_STEP_CALL = 100_000
PARTS_PER_THREAD = 32
WORTH_A_THREAD = 2e-4  # seconds of work in a call, which waking a thread must not outweigh
FIRST_PART, GROWTH = 256, 1.25  # see `_marks`
# With no others, the cost is that of holding and losing jobs, and constant wages.
IN_QUICK_COSTS = (MARKOVIAN - {Mechanism.WAITING_COSTS}) | GENERAL_TIMES | {Mechanism.PROFILES}

# The fields of an `Episode` that every back end saves. The names and the shapes of all saved
# arrays are part of the run format. Any other field is private, and loading derives it.
SAVED_FIELDS = (
    *("now", "epoch", "last_event", "next_arrival", "next_gap", "next_stream", "shielded"),
    *("arrival_generator", "service_generator", "decision_generator"),
    *("arrivals", "events", "move_count", "job_time", "shield_time"),
)


def _marks(steps: int) -> Iterator[int]:
    """Where a sample may end early. It starts small, since nothing tells how slow a policy is."""
    drawn = math.ceil(steps / FIRST_PART)
    while drawn < steps:
        yield drawn
        drawn = math.ceil(GROWTH * drawn)
    yield steps


@compiled
def _times_and_costs(addresses: Integers, holding_cost: Reals, unit: float, out: Reals) -> None:
    for row in range(len(addresses)):
        ep, cost = view(addresses[row, groups.EPISODE], Episode), 0.0
        for queue in range(len(holding_cost)):
            cost += holding_cost[queue] * (ep.job_time[queue] + ep.x[queue] * ep.now[0])
        out[0, row], out[1, row] = unit * (ep.epoch[0] + ep.now[0]), unit * cost


class CompiledSimulator(Simulator[Controller]):
    """A back end in compiled code, on the CPU. `backend_for` chooses one.

    Each episode has its own generators, so no result depends on threads or on the other episodes.
    Without `has_rule_cache` an episode is far smaller, but cannot run a rule that keeps a cache.
    """

    follows_jobs: ClassVar[bool]
    _kernel: Callable[..., None]
    _jobs_parameters = 0  # their address

    def __init__(
        self,
        network: Network,
        count: int,
        seed: np.random.SeedSequence,
        threads: int = 1,
        has_rule_cache: bool = True,
    ) -> None:
        super().__init__(network, count)
        self.threads, self.has_rule_cache = threads, has_rule_cache
        self._net, self._columns = arrays_of(self.topology), row_layout_of(self.topology)
        self._dynamics = dynamics_of(network, self.follows_jobs)
        self._packed = PackedRows(Episode, count, self._sizes())
        self._episodes = episodes = self._packed.fields
        self._addresses = np.zeros((count, len(groups.ADDRESSES)), dtype=np.int64)
        self._addresses[:, groups.EPISODE] = self._packed.addresses
        self._seed(slice(None), seed.generate_state(3 * count, np.uint64))
        self._step_tasks: dict[Any, Packed[Task]] = {}
        self._events_per_call, self._work_per_call = 20_000.0, 1.0
        self._pool = ThreadPoolExecutor(threads)  # its threads end when this object does

        # Views by episode, which follow the simulation.
        self.arrivals: Integers = episodes.arrivals[:, 0]
        self.events: Integers = episodes.events[:, 0]
        self.backlogs: Integers = episodes.jobs[:, 0]
        self.pending: Integers = episodes.pending[:, 0]  # the decision at which it has paused
        self.rows: Integers = episodes.x  # what a rule reads
        self.scratch: Reals = episodes.weights  # what a rule writes

    def _sizes(self) -> dict[str, int]:
        """The lengths of an `Episode`'s arrays. A back end adds those that only it uses."""
        topology, dynamics = self.topology, self._dynamics.fields
        without_cache = self._net.fields.rule_cache_at + 1
        return {
            **dict.fromkeys(("x", "job_time"), topology.n_buffers + 1),
            **dict.fromkeys(("serving", "options", "option_sum"), topology.n_servers + 1),
            "due": dynamics.n_clocks + 1,
            "calendar": 2 * dynamics.leaves,
            "move_count": topology.n_choices,
            "weights": scratch_size(topology) if self.has_rule_cache else without_cache,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has memory and threads of its own."""
        records = [groups.COMPACT_TRACE, groups.FULL_TRACE, groups.JOB_LOG, groups.PROBES]
        if self._addresses[:, records].any():
            raise TypeError("Episodes cannot be copied while they are being recorded.")
        seed = np.random.SeedSequence(0)
        arguments = self.network, self.count, seed, self.threads, self.has_rule_cache
        return type(self), arguments, self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {"episodes": self._packed.memory}

    def __setstate__(self, copied: dict[str, Any]) -> None:
        self._packed.memory[:] = copied["episodes"]

    # Starting.

    def start(self, jobs: Integers | None = None, which: Integers | None = None) -> None:
        """Start all episodes, or restart some, empty or with these jobs in each queue."""
        chosen = np.arange(self.count) if which is None else which
        if jobs is None:
            jobs = np.zeros((len(chosen), self.topology.n_buffers), dtype=np.int64)
        self._start(chosen, jobs, is_new=which is None)

    def renew(self, which: Integers, seeds: list[np.random.SeedSequence]) -> None:
        """Start each of these episodes afresh and empty, as the only episode of its seed would."""
        self._packed.memory[which] = 0
        self._seed(which, np.array([seed.generate_state(3, np.uint64) for seed in seeds]))
        jobs = np.zeros((len(which), self.topology.n_buffers), dtype=np.int64)
        self._start(which, jobs, is_new=True)

    def _seed(self, which: Any, words: Any) -> None:
        episodes, words = self._episodes, words.reshape(-1, 3, 1)
        episodes.arrival_generator[which] = words[:, 0]
        episodes.service_generator[which] = words[:, 1]
        episodes.decision_generator[which] = words[:, 2]
        episodes.serving[which] = self.topology.n_buffers
        episodes.due[which] = np.inf

    @abstractmethod
    def _start(self, which: Integers, jobs: Integers, is_new: bool) -> None:
        """Put these jobs in these episodes. Unless they are new, their streams go on."""

    # Running.

    def _task(
        self,
        controller: Controller | None = None,
        arrivals: int = NO_LIMIT,
        events: int = NO_LIMIT,
        jobs: int = NO_LIMIT,
        time: float = np.inf,
    ) -> Packed[Task]:
        """The loop's task. One without a controller can only set episodes up."""
        task = Task(
            topology_arrays=self._net.address,
            dynamics=self._dynamics.address,
            jobs_parameters=self._jobs_parameters,
            decision_bits=(self.topology.n_decisions - 1).bit_length(),
            arrival_limit=arrivals,
            event_limit=events,
            job_limit=jobs,
            time_limit=time,
        )
        if controller is None:
            return Packed(task)
        assert self.follows_jobs or not controller.rule.follows_jobs
        assert self.has_rule_cache or not controller.rule.has_cache
        policy, shield = controller.controls(self.follows_jobs)
        task = task._replace(
            policy=policy.address,
            policy_parameters=controller.rule.parameters.address,
            shield=shield.address,
            shield_parameters=controller.shield.parameters.address,
            shield_level=controller.shield_level,
        )
        return Packed(task, keep=[policy, shield])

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
        self.scratch[:, self._net.fields.rule_cache_at] = 0
        while len(active):
            if parameters is not controller.rule.parameters:
                parameters = controller.rule.parameters
                task = self._task(controller, arrivals, events, jobs, time)
            outcomes = self._advance(task, controller, active)
            waiting[active[outcomes == groups.WAITING]] = True
            if len(filled := active[outcomes == groups.FULL]):
                if on_full:
                    on_full(filled)
                else:
                    full[filled] = True
            active = active[(outcomes != groups.DONE) & ~(full | waiting)[active]]
            # All waiting episodes are answered in one batch, once none can go on. A neural
            # network's last digits depend on its batch, so that must not depend on timing.
            if not len(active) and len(active := np.flatnonzero(waiting)):
                controller.rule.supply(self.rows[active, : self.topology.n_columns + 1])
                waiting[:] = False
            if on_progress:
                on_progress()
        return full

    def _advance(self, task: Packed[Task], controller: Controller, active: Integers) -> Integers:
        """The active episodes' outcomes after about SECONDS_PER_CALL."""
        addresses, outcomes = self._addresses[active], np.empty(len(active), dtype=np.int64)
        events, started = int(self._events_per_call / len(active)) + 1, perf_counter()
        size = len(active)
        threads = min(self.threads, size, int(self._work_per_call / WORTH_A_THREAD) + 1)
        if threads > 1:  # they take small parts as they come free, so none holds up another
            size = size // (PARTS_PER_THREAD * threads) + 1
        parts = iter([slice(start, start + size) for start in range(0, len(active), size)])

        def work(thread: int) -> None:
            cache = controller.decision_caches[thread]
            for part in parts:
                self._kernel(task.address, cache, addresses[part], events, outcomes[part])

        helpers = [self._pool.submit(work, thread) for thread in range(1, threads)]
        try:
            work(0)
        finally:  # even after Ctrl-C: the helpers are writing to memory that the caller may free
            for helper in helpers:
                helper.result()
        seconds = perf_counter() - started
        self._work_per_call = seconds * threads**0.5  # with threads, much of it may be waiting
        if (outcomes == groups.UNFINISHED).any():
            speed_up = SECONDS_PER_CALL / seconds
            self._events_per_call = min(self._events_per_call * np.clip(speed_up, 0.2, 4), 1e7)
        return self._given_memory(outcomes)

    def run_to_decisions(self, controller: Controller, arrivals: int, jobs: int) -> Flags:
        """Run each episode until its rule cannot answer. Returns which reached a limit first.

        It uses no threads and costs little a call. The rule must keep its `parameters`.
        """
        if (key := (controller, arrivals, jobs)) not in self._step_tasks:
            self._step_tasks[key] = self._task(controller, arrivals=arrivals, jobs=jobs)
        task, cache = self._step_tasks[key], controller.decision_caches[0]
        events, outcomes = EVENTS_PER_STEP_CALL // self.count + 100, np.empty(self.count, np.int64)
        while True:
            self._kernel(task.address, cache, self._addresses, events, outcomes)
            if not (self._given_memory(outcomes) == groups.UNFINISHED).any():
                return outcomes != groups.WAITING

    def _given_memory(self, outcomes: Integers) -> Integers:
        """The outcomes, once each episode that lacked memory has it and counts as unfinished."""
        return outcomes

    # Measuring.

    @property
    def states(self) -> Any:
        """The episodes' states, [count, columns], as a policy sees them."""
        return self._columns.states(self.rows)

    def totals(self) -> Totals:
        """What each episode has added up since it began."""
        episodes, unit = self._episodes, self.time_unit
        elapsed = episodes.epoch + episodes.now
        jobs = self.topology.layout.jobs.of(self.rows)
        return Totals(
            time=unit * elapsed[:, 0],
            duty_time=self.network.duty_time(unit * elapsed[:, 0]),
            shield_time=unit * (episodes.shield_time + episodes.shielded * elapsed)[:, 0],
            job_time=unit * (episodes.job_time[:, :-1] + jobs * episodes.now),
            **self._flows(),
        )

    @abstractmethod
    def _flows(self) -> dict[str, Any]:
        """The fields of the totals from `busy_time` on."""

    @abstractmethod
    def stream_totals(self) -> StreamTotals:
        """What each episode has added up for each stream."""

    def times_and_costs(self) -> Reals:
        """Each episode's time and cost so far, [2, count]. It is far cheaper than `totals`."""
        if not self.network.mechanisms <= IN_QUICK_COSTS:
            totals = self.totals()
            return np.array([totals.time, totals.cost(self.topology)])
        out = np.empty((2, self.count))
        _times_and_costs(self._addresses, self.topology.buffer_cost, self.time_unit, out)
        out[1] += self._loss_costs() + self.topology.wages * out[0]
        return out

    def _loss_costs(self) -> Reals | float:
        return 0.0

    def record(
        self,
        controller: Controller,
        steps: int,
        restart_at: int,
        out_of_time: Callable[[], bool] | None = None,
    ) -> Sample:
        """The path of each episode's next `steps` events."""
        self.start(which=np.flatnonzero(self.backlogs >= restart_at))
        # The policy may be new, so every server decides again.
        self._episodes.last_move[:] = self.topology.n_choices
        self._episodes.next_watcher[:] = 0
        first_event, first_states, before = int(self.events[0]), self.states, self.totals()
        recorder = Recorder(self.topology, self._addresses, first_event, steps)

        def restart(full: Integers) -> None:
            self.start(which=full)
            recorder.restarts[full, self.events[full] - first_event - 1] = True

        for drawn in _marks(steps) if out_of_time else [steps]:
            last, grow = first_event + drawn, recorder.make_room
            self.run(controller, events=last, jobs=restart_at, on_full=restart, on_progress=grow)
            if out_of_time and out_of_time():
                break
        return Sample(
            topology=self.topology,
            first_states=first_states,
            totals=self.totals() - before,
            shield_level=controller.shield_level,
            may_idle=controller.rule.may_idle,
            policy=controller.probabilities,
            **recorder.finish(drawn, self.time_unit),
        )

    @abstractmethod
    def job_log_size(self, most_jobs: int) -> tuple[int, int]:
        """The routes and the jobs that a log must follow itself, for one episode."""

    def log_jobs(self, episodes: int, most_jobs: int) -> JobLogs:
        """Logs of the first episodes' jobs, which fill as the simulator runs.

        Call this before `start`. No episode may come to hold more than `most_jobs` jobs.
        """
        self._job_logs = JobLogs(self.network, episodes, *self.job_log_size(most_jobs))
        self._addresses[:episodes, groups.JOB_LOG] = self._job_logs.addresses
        return self._job_logs

    @property
    @abstractmethod
    def probe_width(self) -> int:
        """The length of a probe, which starts with the jobs, a 0 for the outside, and the units."""

    def start_probes(self, mean_gap: int) -> ProbeBuffer:
        """Sample each episode's state about every `mean_gap` events, which changes no path.

        From now on `run` also stops an episode that has no room for another probe.
        """
        self._probes = ProbeBuffer(self._episodes, self.probe_width, mean_gap)
        self._addresses[:, groups.PROBES] = self._probes.addresses
        return self._probes
