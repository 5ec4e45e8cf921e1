"""What all back ends of the simulator have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import Mechanisms
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers

State = Mapping[str, np.ndarray]
Runnable = TypeVar("Runnable")  # the form in which a back end takes a policy


def require_shapes(saved: State, shapes: Mapping[str, tuple[int, ...]]) -> None:
    """Raise a ValueError unless the saved arrays have these shapes."""
    for name, shape in shapes.items():
        if (found := np.shape(saved[name])) != shape:
            raise ValueError(f"the episodes' '{name}' has the shape {found}, not {shape}")


class Simulator(ABC, Generic[Runnable]):
    """`count` independent episodes of a network, run side by side. A subclass is a back end."""

    supports: ClassVar[Mechanisms]
    title: ClassVar[str] = "The simulator"  # in a refusal

    def __init__(self, network: Network, count: int) -> None:
        network.require(self.title, self.supports)
        self.network, self.topology, self.count = network, network.topology, count
        self.time_unit = 1 / network.arrival_rate

    @abstractmethod
    def start(self, jobs: Integers | None = None) -> None:
        """Start the episodes, empty or with these jobs in each queue, [episodes, queues]."""

    @property
    @abstractmethod
    def states(self) -> Any:
        """The episodes' states, [episodes, columns], as a policy sees them."""

    @abstractmethod
    def record(
        self,
        policy: Runnable,
        steps: int,
        restart_at: int,
        out_of_time: Callable[[], bool] | None = None,
    ) -> Sample:
        """The path of each episode's next `steps` events, or of fewer once `out_of_time`.

        An episode restarts empty when it holds `restart_at` jobs.
        """

    @abstractmethod
    def state(self) -> dict[str, np.ndarray]:
        """All that the episodes need to go on, just after an event."""

    @abstractmethod
    def load_state(self, saved: State) -> None:
        """Go on from a saved state. One that does not fit raises a ValueError."""
