"""The columns of a state, as policies, learners and environments see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rl_routing.network.model.frozen import frozen
from rl_routing.support.arrays import Flags, Reals

FACTOR_SCALE = 1e9  # compiled code holds a factor as a whole number of billionths


@dataclass(frozen=True)
class Block:
    """Adjacent columns of one kind. A network that does not need them has an empty block."""

    start: int
    labels: tuple[str, ...]
    bounds: tuple[float, ...]  # the largest value of each column, as far as the topology tells
    scale: float = 1.0  # compiled code holds each value times this, as a whole number

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def stop(self) -> int:
        return self.start + self.size

    def of(self, states: Any) -> Any:
        """[n, size]: these columns of a batch of states."""
        return states[:, self.start : self.stop]


@dataclass(frozen=True)
class StateLayout:
    """The blocks of a state, in order. A new block goes last, so that saved policies still fit."""

    jobs: Block  # by queue, with the jobs in service
    units: Block  # by activity; only where the jobs alone do not tell which of them wait
    rate_factors: Block  # by stream with a profile: its present arrival rate over its mean

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return self.jobs, self.units, self.rate_factors

    @property
    def width(self) -> int:
        return self.blocks[-1].stop

    @cached_property
    def labels(self) -> list[str]:
        return [label for block in self.blocks for label in block.labels]

    @cached_property
    def bounds(self) -> Reals:
        return frozen(np.concatenate([block.bounds for block in self.blocks], dtype=float))

    @cached_property
    def scales(self) -> Reals:
        return frozen(np.concatenate([np.full(block.size, block.scale) for block in self.blocks]))

    @cached_property
    def is_count(self) -> Flags:
        """By column. A state is an integer array if all its columns are counts."""
        return frozen(self.scales == 1)
