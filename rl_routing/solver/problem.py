"""What a solver offers: the problem of one cap, and what can be known of it beforehand."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol

from rl_routing.network.model import Network, Topology
from rl_routing.network.model.mechanisms import Mechanisms
from rl_routing.policies.base import Policy
from rl_routing.support.arrays import Reals

# Near the cap, losing a job is free and the solution is perverse, so back-pressure takes over.
HANDOVER = 0.85


def handover(cap: int) -> int:
    """The most jobs in the open queues at which a solution is still followed."""
    return int(HANDOVER * cap)


class Problem(Protocol):
    """The average-cost problem of a network under one cap."""

    supports: ClassVar[Mechanisms]
    most_states: ClassVar[int]  # that it can number
    cap: int
    values: Reals  # h
    lower: float  # a lower bound on g
    average: float  # the best guess at g

    def __init__(self, network: Network, cap: int, most_states: int, smaller: Any = None) -> None:
        """Start from the values of a solved problem with a `smaller` cap, if there is one."""

    def solve(self, tolerance: float, threads: int, keep_going: Callable[[], bool]) -> bool:
        """Iterate until g is enclosed to a relative `tolerance`; False if stopped before."""

    def handover_is_harmless(self, tolerance: float) -> bool:
        """Whether the handover to back-pressure leaves the policy's cost within the tolerance."""

    def values_in_use(self) -> Reals:
        """The values that `policy` needs."""

    @staticmethod
    def policy(network: Network, cap: int, values: Reals) -> Policy:
        """The policy that is greedy for these values, with back-pressure above the handover."""

    @staticmethod
    def bytes_per_state(topology: Topology) -> int:
        """The memory that each state takes."""

    @staticmethod
    def count_states(topology: Topology, cap: int, most: int) -> float:
        """The states under a cap. Beyond `most`, counting may stop and give infinity."""

    @staticmethod
    def size_of(topology: Topology) -> str:
        """The parts of the network that decide the number of states, for a message."""
