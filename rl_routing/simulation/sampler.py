"""Training episodes, which carry on from one sample to the next."""

from collections.abc import Callable, Mapping

import numpy as np

from rl_routing.network.model import Network
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.engine import loop
from rl_routing.simulation.engine.episode_state import LOGICAL_FIELDS, Trace
from rl_routing.simulation.engine.memory import Packed
from rl_routing.simulation.engine.widths import TRACE_TYPE
from rl_routing.simulation.episodes import TRACE, Episodes
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers

SAMPLE_BYTES = 300 * 2**20
SLICES = 8  # a sample that may have to end early is drawn in this many parts


class Sampler:
    def __init__(
        self, network: Network, episodes: int, seed: np.random.SeedSequence, threads: int = 1
    ) -> None:
        self.topology = network.topology
        self.episodes = Episodes(network, episodes, seed, threads)
        self.episodes.start()
        # An event has a move, a buffer for each server, a duration and a flag.
        event_bytes = TRACE_TYPE.itemsize * (1 + self.topology.n_servers) + 8 + 1
        self.most_events = SAMPLE_BYTES // event_bytes

    def draw(
        self,
        controller: Controller,
        events: int,
        restart_at: int,
        out_of_time: Callable[[], bool] | None = None,
    ) -> Sample:
        """At most `events` events, but one an episode at least. A full episode restarts empty."""
        episodes, count, servers = self.episodes, self.episodes.count, self.topology.n_servers
        steps = max(min(events, self.most_events) // count, 1)
        first_event = episodes.state.events[:1, 0].copy()
        moves, durations = np.empty((count, steps), dtype=TRACE_TYPE), np.empty((count, steps))
        serving = np.empty((count, steps, servers), dtype=TRACE_TYPE)
        restarts = np.zeros((count, steps), dtype=bool)
        traces = [Packed(Trace(first_event, *rows)) for rows in zip(moves, durations, serving)]
        episodes.addresses[:, TRACE] = [trace.address for trace in traces]

        def restart(full: Integers) -> None:
            episodes.start(which=full)
            restarts[full, episodes.state.events[full, 0] - first_event - 1] = True

        episodes.start(which=np.flatnonzero(episodes.state.jobs[:, 0] >= restart_at))
        # The policy may be new, so every server picks again.
        episodes.state.last_move[:], episodes.state.next_watcher[:] = self.topology.n_choices, 0
        first_states, before = episodes.states, episodes.totals()
        for part in range(1, SLICES + 1) if out_of_time else [SLICES]:
            drawn = -(-steps * part // SLICES)
            episodes.run(
                controller, events=first_event[0] + drawn, jobs=restart_at, on_full=restart
            )
            if out_of_time and out_of_time():
                break
        episodes.addresses[:, TRACE] = 0
        durations[:, :drawn] *= episodes.time_unit
        return Sample(
            self.topology,
            first_states,
            np.ascontiguousarray(moves[:, :drawn]),
            np.ascontiguousarray(durations[:, :drawn]),
            np.ascontiguousarray(serving[:, :drawn]),
            np.ascontiguousarray(restarts[:, :drawn]),
            episodes.totals() - before,
            controller.shield_level,
        )

    def state(self) -> dict[str, np.ndarray]:
        """The episodes' logical state, which does not depend on how the loop keeps its books."""
        return {name: getattr(self.episodes.state, name).copy() for name in LOGICAL_FIELDS}

    def load_state(self, saved: Mapping[str, np.ndarray]) -> None:
        """Any other key is ignored: format 1 also holds the loop's private fields."""
        episodes = self.episodes
        self._require_fit(saved)
        for name in LOGICAL_FIELDS:
            getattr(episodes.state, name)[:] = saved[name]
        loop.rebuild_episodes(
            episodes.wiring.address, episodes.dynamics.address, episodes.addresses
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
