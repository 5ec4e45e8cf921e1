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
    owners: tuple[str, ...]  # the part that each column is of, by its kind and its number
    labels: tuple[str, ...]
    bounds: tuple[float, ...]  # the largest value of each column, as far as the topology tells
    held_times: tuple[float, ...] = ()  # compiled code holds each value times this, or times 1

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.labels)

    @property
    def stop(self) -> int:
        """The column after the last."""
        return self.start + self.size

    @cached_property
    def scales(self) -> Reals:
        """The factors that make each column's values whole numbers."""
        return frozen(np.array(self.held_times or [1.0] * self.size))

    def of(self, states: Any) -> Any:
        """These columns of a batch of states, [n, size]."""
        return states[:, self.start : self.stop]


@dataclass(frozen=True)
class StateLayout:
    """The blocks of a state, in order. A new block goes last, so that saved policies still fit."""

    jobs: Block  # by queue, with the jobs in service
    units: Block  # by activity; only where the jobs alone do not tell which of them wait
    factors: Block  # by profile, then by roster: its present value over its mean
    count_columns: tuple[int, ...]  # by server: the column with its units on duty, or −1

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks, in the order of their columns."""
        return self.jobs, self.units, self.factors

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.blocks[-1].stop

    @cached_property
    def labels(self) -> list[str]:
        """Each column's name."""
        return [label for block in self.blocks for label in block.labels]

    @cached_property
    def owners(self) -> list[str]:
        """The part that each column is of. A policy fits only a network with the same ones."""
        return [owner for block in self.blocks for owner in block.owners]

    @cached_property
    def bounds(self) -> Reals:
        """Each column's largest value."""
        return frozen(np.concatenate([block.bounds for block in self.blocks], dtype=float))

    @cached_property
    def scales(self) -> Reals:
        """Each column's scale in compiled code."""
        return frozen(np.concatenate([block.scales for block in self.blocks]))

    @cached_property
    def is_count(self) -> Flags:
        """Whether each column is a count. A state is an integer array if all are."""
        return frozen(self.scales == 1)
