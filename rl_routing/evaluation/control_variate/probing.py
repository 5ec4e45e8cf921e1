"""Running a simulator while its states are sampled."""

from collections.abc import Callable
from typing import Any

from rl_routing.simulation.backends.compiled import CompiledSimulator
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Flags, Integers


class Prober:
    """Runs a simulator, and passes its probes on by calling `take(states, their episodes)`."""

    def __init__(
        self,
        simulator: CompiledSimulator,
        controller: Controller,
        mean_gap: int,
        take: Callable[[Integers, Integers], None],
    ) -> None:
        self.simulator, self.controller, self.take = simulator, controller, take
        self.probes = simulator.start_probes(mean_gap)

    def run(self, **limits: Any) -> Flags:
        """Run as `CompiledSimulator.run` does. Call `hand_on` after the last run."""
        while True:
            is_full = self.simulator.run(self.controller, **limits)
            if not self.probes.is_full:
                return is_full
            self.hand_on()

    def hand_on(self) -> None:
        """Give `take` the probes that it has not had yet."""
        rows, episodes = self.probes.take()
        if len(rows):
            self.take(rows, episodes)
