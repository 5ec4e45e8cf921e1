"""One event in every episode: the servers choose, a clock fires, and its job is routed."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from rl_routing.engine import rounded
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.events import EventKind
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.simulation.tensor.choices import Junctions, Servers, routing_table_shape
from rl_routing.simulation.tensor.operations import (
    WeightedDraw,
    column,
    indices,
    reals,
)
from rl_routing.simulation.tensor.rooms import Rooms
from rl_routing.support.arrays import Integers


@lru_cache(maxsize=16)
def clock_moves(topology: Topology) -> Integers:
    """Each clock's row in the `EventTable`: streams, activities, and with patience their queues."""
    events = topology.events
    clocks = events.clocks[events.kind[events.clocks] != EventKind.ABANDONMENT]
    if not topology.impatient.any():
        return clocks
    return np.append(clocks, events.first(EventKind.ABANDONMENT) + topology.activity_queue)


class Step(NamedTuple):
    """The tensors of one step: views of a path, which the step reads or fills."""

    x: Tensor
    after: Tensor  # the next step's x
    states: Tensor  # x as a module takes it, [episodes, queues]
    states_after: Tensor
    answer: Tensor  # the weights as a module gives them, [episodes, choices]
    option_weights: Tensor
    activity_weights: Tensor
    idle_weights: Tensor | None
    server_uniforms: Tensor | None  # None if the servers divide their effort
    clock_uniform: Tensor
    option_uniform: Tensor
    total_rate: Tensor
    clock: Tensor
    option: Tensor  # of any junction. The one after the last is for a job that gives up.
    target: Tensor  # [1, episodes]: the queue that the job joined, or the outside


class Dynamics:
    """The jump chain of a network. Only it and `Junctions` read the true rates."""

    def __init__(self, network: Network, episodes: int, device: str) -> None:
        topology, moves = network.topology, clock_moves(network.topology)
        outside, most_options = topology.n_buffers, routing_table_shape(topology)[0]
        self.servers = Servers(topology, episodes, device)
        self.junctions = Junctions(network, episodes, device) if most_options > 1 else None
        self._routes_after_service = topology.n_routings > topology.n_streams
        self._n_options = topology.n_options

        unit_rates = column(rounded(network.event_rates[moves] / network.arrival_rate), device)
        self._rates = unit_rates.repeat(1, episodes)
        parts = [topology.n_streams, topology.n_streams + topology.n_activities]
        _, self._service_rate, self._abandon_rate = unit_rates.tensor_split(parts)
        _, self._serving, self._abandoning = self._rates.tensor_split(parts)
        self._has_patience = bool(topology.impatient.any())
        self._fire = WeightedDraw(len(moves), episodes, device)

        junction = topology.events.junction[moves]  # −1, the last entry, for a job that gives up
        columns = self.junctions.column_of[junction] if self.junctions else 0 * junction
        by_clock = topology.events.source[moves], topology.option_start[junction], columns
        self._by_clock = indices(by_clock, device)
        self._fired = indices(np.zeros((3, episodes)), device)
        self._source, (_, self._first_option, self._column) = self._fired[:1], self._fired
        # Bad weights can draw a place beyond a junction's options, which must still be an index.
        targets = np.pad(topology.option_queue, (0, most_options), constant_values=outside)
        self._option_queue = indices(targets[None], device)
        self._ones = reals(np.ones((1, episodes)), device)
        self._minus_ones = -self._ones

        self._rooms, self._outside = None, outside
        if Mechanism.ROOMS in topology.mechanisms:
            queues = np.arange(outside + 1)
            self._rooms = Rooms(topology, np.full_like(queues, outside), queues, device)

    def advance(self, step: Step, policy: Callable[[Tensor], Tensor]) -> Tensor:
        """Take one step, and return each activity's effort during it."""
        step.answer.copy_(policy(step.states))
        idling = self.servers.never_idle if step.idle_weights is None else step.idle_weights
        effort, jobs = self.servers.shares(step.x, step.activity_weights, idling)
        if step.server_uniforms is not None:
            effort = self.servers.draw(effort, step.server_uniforms)

        torch.mul(effort, self._service_rate, out=self._serving)
        if self._has_patience:  # only jobs that wait give up
            torch.mul(jobs.sub_(effort), self._abandon_rate, out=self._abandoning)
        self._fire(self._rates, step.clock_uniform, step.clock)
        step.total_rate.copy_(self._fire.total)

        torch.index_select(self._by_clock, 1, step.clock, out=self._fired)
        torch.scatter_add(step.x, 0, self._source, self._minus_ones, out=step.after)
        self._choose_option(step, policy)
        torch.index_select(self._option_queue, 1, step.option, out=step.target)
        if self._rooms:
            is_full = self._rooms.free(step.after).gather(0, step.target) <= 0
            step.target.masked_fill_(is_full, self._outside)
        step.after.scatter_add_(0, step.target, self._ones)
        return effort

    def _choose_option(self, step: Step, policy: Callable[[Tensor], Tensor]) -> None:
        if not self.junctions:
            step.option.copy_(self._first_option)
            return
        weights = step.option_weights
        if self._routes_after_service:  # the policy sees the state without the served job
            weights = policy(step.states_after).T[: self._n_options]
        self.junctions.policy_weights.copy_(weights)
        self.junctions.draw(self._column, step.option_uniform, step.option)
        step.option.add_(self._first_option)

    def weights_were_valid(self) -> Tensor:
        """Whether the legal weights since the last call were finite, not negative, and routed."""
        verdicts = [part.extremes.are_valid() for part in (self.servers, self.junctions) if part]
        return torch.stack(verdicts).all()
