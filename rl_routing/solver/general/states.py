"""The states under a cap in the order of their keys, and the steps between them."""

from graphlib import TopologicalSorter

import numpy as np

from rl_routing.network.analysis.reach import steps_back
from rl_routing.network.model.topology import Topology
from rl_routing.solver.general.counting import (
    Ints,
    all_states,
    held_activities,
    largest_digits,
    open_queues,
)
from rl_routing.support.arrays import Flags


def _downstream_first(topology: Topology) -> list[int]:
    is_onward = (steps_back(topology) == 0) & (topology.option_queue < topology.n_buffers)
    onward = {
        queue: topology.option_queue[is_onward & (topology.option_junction == junction)].tolist()
        for queue, junction in enumerate(topology.next_junction)
    }
    return list(TopologicalSorter(onward).static_order())


def _strides(topology: Topology, largest: Ints) -> Ints:
    """The weight of each digit in a key.

    Queues nearer the exit weigh less, so only an arrival or rework raises a key. Each digit has a
    spare value, so that a step over either end gives no state's key.
    """
    order = [*range(topology.n_buffers, len(largest)), *_downstream_first(topology)]
    strides = np.empty_like(largest)
    strides[order] = np.cumprod([1, *(largest[order] + 2)[:-1]])
    return strides


def find(keys: Ints, wanted: Ints) -> tuple[Ints, Flags]:
    """Each wanted key's place among the sorted `keys`, and whether it is there."""
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return places, keys[places] == wanted


class States:
    """The states under a cap, once the job that moved is routed and preemptive units are freed.

    State 0 is the empty network. A step that cannot be taken leads to the state itself.
    """

    def __init__(self, topology: Topology, cap: int) -> None:
        self.topology, self.held = topology, held_activities(topology)
        layout = topology.layout  # `columns` are the digits' places in a state as policies see it
        self.columns = np.append(np.arange(layout.jobs.size), layout.units.start + self.held)
        self.largest = largest_digits(topology, cap)
        self.strides = _strides(topology, self.largest)
        digits = all_states(topology, cap)
        keys = self.keys_of(digits)
        order = np.argsort(keys)
        self.keys, self.digits = keys[order], np.take(digits, order, axis=1)
        self.jobs, self.units = np.split(self.digits, [topology.n_buffers])
        self.open_jobs = self.jobs[open_queues(topology)].sum(axis=0)
        self.numbers = np.arange(len(keys), dtype=np.int32)

        by_queue, by_unit = np.split(self.strides, [topology.n_buffers])
        by_activity = by_queue[topology.activity_queue]
        by_activity[self.held] += by_unit
        self.joined = self._steps(np.append(by_queue, 0))  # by queue, and the exit
        self.abandoned = self._steps(-by_queue)
        self.served = self._steps(-by_activity)  # before the job is routed
        self.placed = self._steps(by_unit)  # by held activity

    def __len__(self) -> int:
        return len(self.keys)

    def keys_of(self, digits: Ints) -> Ints:
        """The key of each column of digits."""
        return np.einsum("d,dn->n", self.strides, digits)

    def _steps(self, changes: Ints) -> Ints:
        steps = np.empty((len(changes), len(self)), dtype=np.int32)
        for row, change in zip(steps, changes):
            places, exists = find(self.keys, self.keys + change)
            row[:] = np.where(exists, places, self.numbers)
        return steps

    def without_held_unit(self) -> Ints:
        """The jobs that wait or that preemptive units may take, [queues, states]."""
        jobs = self.jobs.copy()
        for units, queue in zip(self.units, self.topology.activity_queue[self.held]):
            jobs[queue] -= units
        return jobs
