"""The parts of a topology. Where a queue's number is expected, `n_buffers` stands for the exit."""

from dataclasses import dataclass, field

import numpy as np

from rl_routing.network.model.schedule import Schedule
from rl_routing.support.arrays import Integers


@dataclass(frozen=True)
class Pool:
    """A server's identical units."""

    count: int = 1  # the most that are ever on duty
    preemptive: bool = True
    room: int | None = None  # in all the queues that only this server serves
    wage: float = 0.0  # for each unit on duty and unit of time
    roster: Schedule | None = None

    @property
    def mean_count(self) -> float:
        """The mean number of units on duty."""
        return self.count / max(self.roster.factors) if self.roster else self.count

    @property
    def counts(self) -> Integers:
        """The units on duty in each phase of the roster."""
        factors = np.array(self.roster.factors if self.roster else [1.0])
        return np.rint(self.mean_count * factors).astype(np.int64)


@dataclass(frozen=True)
class Queue:
    """A queue, with its costs and its limits."""

    name: str
    next: int  # the junction that a served job comes to
    holding_cost: float = 1.0
    room: int | None = None  # with the jobs in service
    impatient: bool = False
    loss_cost: float = 0.0
    waiting_cost: float = 0.0  # charged beside the holding cost while a job waits
    # Whether the description states each cost. A default gives the same queue.
    has_holding_cost: bool = field(default=True, compare=False)
    has_loss_cost: bool = field(default=True, compare=False)


@dataclass(frozen=True)
class Activity:
    """A server and a queue that it serves."""

    server: int
    queue: int
    own_rate: bool = False  # it does not run at its server's rate


@dataclass(frozen=True)
class Junction:
    """Where a job goes next: to the only option, to one that is drawn, or as the policy chooses."""

    options: tuple[int, ...]
    is_draw: bool = False
    name: str = field(default="", compare=False)  # of one that several queues may lead to

    @property
    def is_choice(self) -> bool:
        """Whether the policy chooses among several options."""
        return len(self.options) > 1 and not self.is_draw


@dataclass(frozen=True)
class Route:
    """A sequence of servers that a job of one stream may take."""

    stream: int
    servers: tuple[int, ...]
