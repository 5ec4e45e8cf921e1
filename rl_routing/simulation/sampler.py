"""Training episodes, which carry on from one sample to the next."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from rl_routing.engine import counts
from rl_routing.engine.episode_state import LOGICAL_FIELDS, TRACE, Trace
from rl_routing.engine.memory import Packed
from rl_routing.engine.widths import TRACE_TYPE
from rl_routing.network.model import Network
from rl_routing.simulation import wide_sample
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.episodes import Episodes
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Integers
from rl_routing.support.errors import InputError

SAMPLE_BYTES = 300 * 2**20
FIRST_PART, GROWTH = 256, 1.25


def _marks(steps: int) -> Iterator[int]:
    """Where a sample may end early. It starts small, since nothing tells how slow a policy is."""
    drawn = math.ceil(steps / FIRST_PART)
    while drawn < steps:
        yield drawn
        drawn = math.ceil(GROWTH * drawn)
    yield steps


class _ClassicRecorder:
    def __init__(self, episodes: Episodes, steps: int) -> None:
        self.episodes, shape = episodes, (episodes.count, steps)
        self.moves, self.durations = np.empty(shape, dtype=TRACE_TYPE), np.empty(shape)
        self.serving = np.empty((*shape, episodes.topology.n_servers), dtype=TRACE_TYPE)
        first_event, paths = (
            episodes.state.events[:1, 0].copy(),
            zip(self.moves, self.durations, self.serving),
        )
        self.traces = [Packed(Trace(first_event, *path)) for path in paths]
        episodes.addresses[:, TRACE] = [trace.address for trace in self.traces]

    def make_room(self) -> None:
        pass

    def sample(self, steps: int, first_states: Integers, restarts: Flags, *ending: Any) -> Sample:
        self.episodes.addresses[:, TRACE] = 0
        self.durations[:, :steps] *= self.episodes.time_unit
        path: Any = (self.moves, self.durations, self.serving)
        moves, durations, serving = (np.ascontiguousarray(part[:, :steps]) for part in path)
        return Sample(
            self.episodes.topology, first_states, moves, durations, serving, restarts, *ending
        )


class Sampler:
    def __init__(
        self, network: Network, episodes: int, seed: np.random.SeedSequence, threads: int = 1
    ) -> None:
        self.topology, self._arguments = network.topology, (network, episodes, seed, threads)
        self._start(follows_jobs=False)
        self._loaded: Mapping[str, np.ndarray] | None = None  # followed jobs, until the next sample
        # A classic event has a move, a buffer for each server, a duration and a flag.
        classic_bytes = TRACE_TYPE.itemsize * (1 + self.topology.n_servers) + 8 + 1
        self.most_events = SAMPLE_BYTES // (
            classic_bytes if self.topology.is_classic else wide_sample.EVENT_BYTES
        )

    def _start(self, follows_jobs: bool) -> None:
        self.episodes = Episodes(*self._arguments, follows_jobs)
        self.episodes.start()

    def _prepare(self, controller: Controller, restart_at: int) -> None:
        if controller.rule.follows_jobs and not self.episodes.follows_jobs:
            if self.episodes.state.events.any():
                raise InputError(
                    "On this network, a learner can sample under `rules` only if it does so "
                    "from its first iteration."
                )
            self._start(follows_jobs=True)
        episodes = self.episodes
        if (
            episodes.jobs
        ):  # so that a run goes on from its logical state, whether it was resumed or not
            episodes.jobs.load(episodes.idle_task.address, self.state())
        episodes.start(which=np.flatnonzero(episodes.state.jobs[:, 0] >= restart_at))
        # The policy may be new, so every server picks again.
        episodes.state.last_move[:], episodes.state.next_watcher[:] = self.topology.n_choices, 0

    def draw(
        self,
        controller: Controller,
        events: int,
        restart_at: int,
        out_of_time: Callable[[], bool] | None = None,
    ) -> Sample:
        """At most `events` events, but one an episode at least. A full episode restarts empty."""
        self._prepare(controller, restart_at)
        self._loaded, episodes = None, self.episodes
        steps = max(min(events, self.most_events) // episodes.count, 1)
        first_event, restarts = (
            int(episodes.state.events[0, 0]),
            np.zeros((episodes.count, steps), dtype=bool),
        )

        def restart(full: Integers) -> None:
            episodes.start(which=full)
            restarts[full, episodes.state.events[full, 0] - first_event - 1] = True

        recorder = (_ClassicRecorder if self.topology.is_classic else wide_sample.WideRecorder)(
            episodes, steps
        )
        first_states, before = episodes.states, episodes.totals()
        for drawn in _marks(steps) if out_of_time else [steps]:
            episodes.run(
                controller,
                events=first_event + drawn,
                jobs=restart_at,
                on_full=restart,
                on_progress=recorder.make_room,
            )
            if out_of_time and out_of_time():
                break
        ending = episodes.totals() - before, controller.shield_level
        return recorder.sample(
            drawn, first_states, np.ascontiguousarray(restarts[:, :drawn]), *ending
        )

    def state(self) -> dict[str, np.ndarray]:
        """The episodes' logical state, which does not depend on how the loop keeps it."""
        episodes = self.episodes
        if episodes.jobs:
            return dict(self._loaded or episodes.jobs.logical_state(episodes.idle_task.address))
        return {name: getattr(episodes.state, name).copy() for name in LOGICAL_FIELDS}

    def load_state(self, saved: Mapping[str, np.ndarray]) -> None:
        """Any other key is ignored: format 1 also holds the loop's private fields."""
        if "job_places" in saved and not self.episodes.follows_jobs:
            self._start(follows_jobs=True)
        episodes = self.episodes
        if episodes.jobs:
            episodes.jobs.require_fit(saved)
            self._loaded = saved
            return
        self._require_fit(saved)
        for name in LOGICAL_FIELDS:
            getattr(episodes.state, name)[:] = saved[name]
        counts.rebuild_episodes(
            episodes.topology_arrays.address,
            episodes.machinery.dynamics.address,
            episodes.addresses,
        )

    def _require_fit(self, saved: Mapping[str, np.ndarray]) -> None:
        for name in LOGICAL_FIELDS:
            found, expected = np.shape(saved[name]), getattr(self.episodes.state, name).shape
            if found != expected:
                raise ValueError(f"the episodes' '{name}' has the shape {found}, not {expected}")
        # The loop indexes with these, and checks nothing.
        topology = self.topology
        most = {"x": np.inf, "serving": topology.n_buffers, "next_stream": topology.n_streams - 1}
        for name, limit in most.items():
            if not ((saved[name] >= 0) & (saved[name] <= limit)).all():
                raise ValueError(f"the episodes' '{name}' is out of range")
