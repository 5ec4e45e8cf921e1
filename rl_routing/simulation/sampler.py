"""Training episodes, which carry on from one sample to the next."""

from collections.abc import Callable

import numpy as np

from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import IN_SAMPLES
from rl_routing.simulation.backends import backend_for
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.recorder import event_bytes
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.simulator import State
from rl_routing.support.errors import InputError

SAMPLE_BYTES = 300 * 2**20


class Sampler:
    """A learner's source of samples. The first rule or saved state settles its back end."""

    def __init__(
        self, network: Network, episodes: int, seed: np.random.SeedSequence, threads: int = 1
    ) -> None:
        network.require("A sample path", IN_SAMPLES)
        self._arguments = network, episodes, seed, threads
        self._loaded: State | None = None  # until the next sample
        self.most_events = SAMPLE_BYTES // event_bytes(network.topology)
        self._start(follows_jobs=False)

    def _start(self, follows_jobs: bool) -> None:
        self.simulator = backend_for(self._arguments[0], follows_jobs)(*self._arguments)
        self.simulator.start()

    def draw(
        self,
        controller: Controller,
        events: int,
        restart_at: int,
        out_of_time: Callable[[], bool] | None = None,
    ) -> Sample:
        """A sample of at most `events` events, but of at least one in each episode.

        An episode restarts empty when it holds `restart_at` jobs.
        """
        if controller.rule.follows_jobs and not self.simulator.follows_jobs:
            if self.simulator.events.any():
                raise InputError(
                    "On this network, a learner can sample under `rules` only if it does so "
                    "from its first iteration."
                )
            self._loaded = None
            self._start(follows_jobs=True)
        # Saving may round, so every run goes on from its saved state, resumed or not.
        self.simulator.load_state(self.state())
        self._loaded = None
        steps = max(min(events, self.most_events) // self.simulator.count, 1)
        return self.simulator.record(controller, steps, restart_at, out_of_time)

    def state(self) -> dict[str, np.ndarray]:
        """The episodes' state. Just after loading, it is exactly the one that was loaded."""
        return dict(self._loaded or self.simulator.state())

    def load_state(self, saved: State) -> None:
        """Go on from a saved state, with the back end that saved it."""
        if "job_places" in saved and not self.simulator.follows_jobs:
            self._start(follows_jobs=True)
        self.simulator.load_state(saved)
        self._loaded = saved
