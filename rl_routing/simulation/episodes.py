"""Independent episodes of one network, run side by side."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rl_routing.network.model import Network
from rl_routing.simulation.controller import NO_LIMIT, Controller
from rl_routing.simulation.engine import loop
from rl_routing.simulation.engine.episode_state import Dynamics, Episode
from rl_routing.simulation.engine.memory import Packed, PackedRows
from rl_routing.simulation.engine.rule import SCRATCH_PER_CHOICE, wiring_of
from rl_routing.support.arrays import Flags, Integers, Reals

# Compiled code does not see Ctrl-C, so calls are kept about this short.
SECONDS_PER_CALL = 0.1
PARTS_PER_THREAD = 32
EPISODE, TRACE, JOB_LOG = range(3)


@dataclass(frozen=True)
class Totals:
    """What each episode has added up; the difference of two is what happened between them."""

    time: Reals  # [episodes]
    shield_time: Reals
    job_time: Reals  # [episodes, buffers]
    busy_time: Reals
    moves: Integers  # [episodes, choices]

    def __sub__(self, earlier: "Totals") -> "Totals":
        return Totals(*(getattr(self, f.name) - getattr(earlier, f.name) for f in fields(self)))


def _dynamics(network: Network) -> Dynamics:
    def rounded(ratios: Reals) -> Reals:
        # Without their last digits, ratios of rates are the same in every unit of time.
        return np.array([float(f"{ratio:.12g}") for ratio in ratios])

    return Dynamics(
        stream_cumulative=rounded(np.cumsum(network.arrival_rates) / network.arrival_rate),
        mean_service=rounded(network.arrival_rate / network.step_rates),
        scv=network.scv[network.topology.buffer_server],
        leaves=1 << (network.topology.n_servers - 1).bit_length(),
    )


class Episodes:
    """Each episode has its own generators, so no result depends on threads or on the others."""

    def __init__(
        self, network: Network, count: int, seed: np.random.SeedSequence, threads: int = 1
    ) -> None:
        topology = network.topology
        self.network, self.count, self.threads = network, count, threads
        self.time_unit = 1 / network.arrival_rate
        self.wiring, self.dynamics = wiring_of(topology), Packed(_dynamics(network))
        sizes = {
            **dict.fromkeys(
                ["x", "work", "next_work", "work_drawn", "job_time"], topology.n_buffers + 1
            ),
            **dict.fromkeys(["serving", "due", "options", "option_sum"], topology.n_servers + 1),
            "calendar": 2 * self.dynamics.fields.leaves,
            "move_count": topology.n_choices,
            "weights": SCRATCH_PER_CHOICE * topology.n_choices,
        }
        self.rows = PackedRows(Episode, count, sizes)
        self.state = state = self.rows.fields
        words = seed.generate_state(3 * count, np.uint64).reshape(count, 3, 1)
        state.arrival_generator[:] = words[:, 0]
        state.service_generator[:] = words[:, 1]
        state.decision_generator[:] = words[:, 2]
        state.serving[:], state.due[:] = topology.n_buffers, np.inf
        self.addresses = np.zeros((count, 3), dtype=np.int64)
        self.addresses[:, EPISODE] = self.rows.addresses
        self._events_per_call = 20_000.0
        self._pool = ThreadPoolExecutor(threads)  # its threads end when this object does

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has memory and threads of its own."""
        if self.addresses[:, [TRACE, JOB_LOG]].any():
            raise TypeError("Episodes cannot be copied while they are being recorded.")
        arguments = self.network, self.count, np.random.SeedSequence(0), self.threads
        return Episodes, arguments, {"memory": self.rows.memory}

    def __setstate__(self, saved: dict[str, Integers]) -> None:
        self.rows.memory[:] = saved["memory"]

    @property
    def states(self) -> Integers:
        return self.state.x[:, :-1].copy()

    def start(self, states: Integers | None = None, which: Integers | None = None) -> None:
        """Start all episodes, or restart some, empty or in the given states."""
        addresses = self.addresses if which is None else self.addresses[which]
        if states is None:
            states = np.zeros((len(addresses), self.network.topology.n_buffers), dtype=np.int64)
        loop.start_episodes(self.wiring.address, self.dynamics.address, addresses, states)

    def task(
        self,
        controller: Controller,
        arrivals: int = NO_LIMIT,
        events: int = NO_LIMIT,
        jobs: int = NO_LIMIT,
    ) -> Packed[loop.Task]:
        return Packed(
            loop.Task(
                self.wiring.address,
                self.dynamics.address,
                controller.control.address,
                controller.rule.parameters.address,
                controller.shield_control.address,
                controller.shield.parameters.address,
                controller.shield_level,
                arrivals,
                events,
                jobs,
            ),
            keep=[self.wiring, self.dynamics, controller.control, controller.shield_control],
        )

    def run(
        self,
        controller: Controller,
        *,
        arrivals: int = NO_LIMIT,
        events: int = NO_LIMIT,
        jobs: int = NO_LIMIT,
        on_full: Callable[[Integers], None] | None = None,
        on_progress: Callable[[], None] | None = None,
    ) -> Flags:
        """Run until each episode's own count of arrivals or events is reached.

        One that holds `jobs` jobs stops, unless `on_full` restarts it. Returns which stopped so.
        """
        active, full = np.arange(self.count), np.zeros(self.count, dtype=bool)
        parameters = None
        while len(active):
            if parameters is not controller.rule.parameters:
                parameters = controller.rule.parameters
                task = self.task(controller, arrivals, events, jobs)
            outcomes = self._advance(task, controller, active)
            if len(waiting := active[outcomes == loop.WAITING]):
                controller.rule.supply(np.ascontiguousarray(self.state.x[waiting, :-1]))
            if len(filled := active[outcomes == loop.FULL]):
                if on_full:
                    on_full(filled)
                else:
                    full[filled] = True
            active = active[(outcomes != loop.DONE) & ~full[active]]
            if on_progress:
                on_progress()
        return full

    def _advance(
        self, task: Packed[loop.Task], controller: Controller, active: Integers
    ) -> Integers:
        addresses, outcomes = self.addresses[active], np.empty(len(active), dtype=np.int64)
        events, started = int(self._events_per_call / len(active)) + 1, time.perf_counter()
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
                loop.run_episodes(task.address, memo, addresses[part], events, outcomes[part])

        helpers = [self._pool.submit(work, thread) for thread in range(1, self.threads)]
        try:
            work(0)
        finally:  # even after Ctrl-C: the helpers are writing to memory that the caller may free
            for helper in helpers:
                helper.result()
        if (outcomes == loop.UNFINISHED).any():
            speed_up = SECONDS_PER_CALL / (time.perf_counter() - started)
            self._events_per_call = min(self._events_per_call * np.clip(speed_up, 0.2, 4), 1e7)
        return outcomes

    def totals(self) -> Totals:
        state, unit = self.state, self.time_unit
        work_left = state.work.copy()
        np.put_along_axis(work_left, state.serving, state.due - state.now, axis=1)
        elapsed = state.epoch + state.now
        return Totals(
            time=unit * elapsed[:, 0],
            shield_time=unit * (state.shield_time + state.shielded * elapsed)[:, 0],
            job_time=unit * (state.job_time + state.x * state.now)[:, :-1],
            busy_time=unit * (state.work_drawn - work_left)[:, :-1],
            moves=state.move_count.copy(),
        )
