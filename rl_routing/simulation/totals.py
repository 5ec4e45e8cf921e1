"""What each episode has added up. The difference of two is what happened between them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals


@dataclass(frozen=True)
class _Sums:
    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """The episodes of several, one after another."""
        return cls(*(np.concatenate([getattr(own, f.name) for own in parts]) for f in fields(cls)))

    def __getitem__(self, episodes: Integers) -> Self:
        return type(self)(*(getattr(self, f.name)[episodes] for f in fields(self)))

    def __add__(self, later: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(later, f.name) for f in fields(self)))

    def __sub__(self, earlier: Self) -> Self:
        return type(self)(*(getattr(self, f.name) - getattr(earlier, f.name) for f in fields(self)))


@dataclass(frozen=True)
class Totals(_Sums):
    """Each episode's integrals and counts."""

    time: Reals  # [episodes]
    shield_time: Reals
    job_time: Reals  # [episodes, queues]
    busy_time: Reals  # [episodes, activities], of all units
    duty_time: Reals  # [episodes, servers], likewise
    moves: Integers  # [episodes, choices]
    lost: Integers  # [episodes, queues], for want of room or of patience
    abandoned: Integers  # those lost for want of patience
    routed: Integers  # [episodes, options of all junctions]

    def services(self, topology: Topology) -> Reals:
        """The services of each activity, over all episodes."""
        return self.moves[:, topology.n_options :].sum(axis=0, dtype=float)

    def holding_cost(self, topology: Topology) -> Reals:
        """The holding cost of each episode."""
        return np.einsum("eb,b->e", self.job_time, topology.buffer_cost)

    def waiting_cost(self, topology: Topology) -> Reals:
        """The waiting cost of each episode."""
        costs = topology.waiting_cost
        if not costs.any():
            return np.zeros(len(self.time))
        return np.maximum(
            self.job_time @ costs - self.busy_time @ costs[topology.activity_queue], 0
        )

    def cost_of_jobs(self, topology: Topology) -> Reals:
        """The part of each episode's cost that a policy can change: all but the wages."""
        losses = self.lost @ topology.loss_cost if topology.loss_cost.any() else 0.0
        return self.holding_cost(topology) + self.waiting_cost(topology) + losses

    def cost(self, topology: Topology) -> Reals:
        """The whole cost of each episode."""
        return self.cost_of_jobs(topology) + self.duty_time @ topology.wage


@dataclass(frozen=True)
class StreamTotals(_Sums):
    """Each episode's integrals and counts, by stream."""

    job_time: Reals  # [episodes, streams]
    busy_time: Reals
    arrivals: Integers
    entered: Integers  # the arrivals that joined a queue
    lost: Integers
    left: Integers  # served or lost, of those that were inside
