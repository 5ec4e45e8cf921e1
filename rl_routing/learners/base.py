"""The learners' base class. The trainer owns the loop, the seeds, the clock and the scores."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rl_routing.network.model.mechanisms import (
    IN_LEARNERS,
    Mechanisms,
)
from rl_routing.network.needs import Need
from rl_routing.policies.base import Policy
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import PolicyFunction
from rl_routing.support.parsing import whole


@dataclass(frozen=True)
class Sampling:
    """The sample that a learner wants next. The number of episodes is read once."""

    events: int = 200_000
    episodes: int = 16
    restart_at: int = 1000  # an episode that holds this many jobs starts again, empty
    # With this, the events come as `Rollout`s of so many steps, and `update` is called for each.
    rollout_steps: int | None = None

    def __post_init__(self) -> None:
        optional = () if self.rollout_steps is None else ("rollout_steps",)
        for name in ("events", "episodes", "restart_at", *optional):
            object.__setattr__(self, name, whole(getattr(self, name), f"Sampling.{name}"))


class Learner(ABC):
    """An algorithm that improves a policy from one sample after another.

    The constructor takes the keys of the learner's YAML file. It is also given `topology`, `seed`,
    `device` and `threads` if it has parameters of those names.
    """

    converged = False  # set it to end learning before the budget does
    device = "cpu"
    seconds_left = math.inf  # of `budget.seconds`; the trainer sets it before each update
    supports: Mechanisms = IN_LEARNERS
    needs: tuple[Need, ...] = ()  # of a network, beyond its mechanisms
    needs_to_start: tuple[Need, ...] = ()  # a run that has begun goes on without these
    method_version = 1  # raise it when a change alters results; a report never pools two versions

    @abstractmethod
    def policy(self) -> Policy | PolicyFunction:
        """The current policy, as it is evaluated and saved."""

    @abstractmethod
    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        """Learn from a sample and return metrics to log. Draw only from `rng`, so runs resume."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All that `update` changes, as numbers, text, arrays, tensors and containers of them."""

    @abstractmethod
    def load_state(self, state: dict[str, Any]) -> None:
        """Take up what `state` returned."""

    def start_from(self, state: dict[str, Any]) -> None:
        """Keep another run's policy, and drop what was measured at its rates (`init_from`)."""
        self.load_state(state)

    def exploring_policy(self) -> Policy | PolicyFunction:
        """The policy under which the next sample is drawn."""
        return self.policy()

    def sampling(self) -> Sampling:
        """The size of the next sample."""
        return Sampling()

    def parameters(self) -> dict[str, Any]:
        """What `result.json` says of the result."""
        return {}

    def warnings(self) -> list[str]:
        """What the user should know about the result."""
        return []


class Generation(NamedTuple):
    """What one iteration of a `DirectSearch` simulated, and its metrics to log."""

    events: int
    totals: list[Totals]
    metrics: dict[str, float]


class DirectSearch(Learner):
    """A learner that simulates policies itself, and so is given `network` and `objective`."""

    @abstractmethod
    def search(
        self, rng: np.random.Generator, shielded: Callable[[Policy], Policy], most_events: int
    ) -> Generation:
        """Try some policies, each inside the run's shield, and learn from their scores."""

    def update(self, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
        """Refuse, since it takes no samples."""
        raise TypeError("Use search.")
