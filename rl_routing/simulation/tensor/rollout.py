"""Some steps of all episodes, kept on the device."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.network.model import Topology
from rl_routing.network.model.events import EventKind
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.tensor.dynamics import clock_moves
from rl_routing.simulation.tensor.memory import Allocator
from rl_routing.simulation.tensor.operations import indices, reals
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Flags, Integers, Reals
from rl_routing.support.errors import InputError


class Tables:
    """What a rollout looks up on the device. They are made once, so that it needs no transfer."""

    def __init__(self, topology: Topology, device: str) -> None:
        self.clock_moves = indices(clock_moves(topology), device)
        self.job_cost = reals(topology.cost_while_waiting, device)
        self.spared_by_service = reals(topology.waiting_cost[topology.activity_queue], device)
        self.loss_cost = reals(np.append(topology.loss_cost, 0), device)
        self.source = indices(topology.events.source, device)
        self.lost_at = indices(np.append(topology.lost_at, 0), device)


@dataclass
class Estimates:
    """What `pathwise_loss` has learned from a simulator's rollouts so far."""

    rates: RateEstimates
    regression: dict[str, Reals]  # the sums of its fit of the cost beyond a rollout's end


def _by_episode(values: Tensor) -> Integers:
    """[steps, episodes] on the device as [episodes, steps] on the host."""
    return np.ascontiguousarray(values.cpu().numpy().T)


def _counts(values: Integers, size: int) -> Integers:
    """How often each number below `size` occurs in each row."""
    cells = values + size * np.arange(len(values))[:, None]
    return np.bincount(cells.ravel(), minlength=size * len(values)).reshape(-1, size)


@dataclass(eq=False, repr=False, kw_only=True)
class Rollout:
    """Episodes of equal length, as tensors. Step t is the stay in a state and the event after it.

    Users read `states`, `moves`, `durations` and `costs`. The fields have the steps first and the
    episodes last, and the simulator's unit of time.
    """

    topology: Topology
    module: nn.Module  # the policy
    device: str
    tables: Tables
    allocator: Allocator
    estimates: Estimates  # the simulator's own, and no copy
    time_unit: float
    shield_level: int
    x: Tensor  # [steps + 1, queues + 1, episodes]
    weights: Tensor  # [steps, the module's width, episodes]
    stays: Tensor  # [steps, episodes]; NaN if the weights were not valid
    clocks: Tensor
    options: Tensor
    targets: Tensor
    goes_on: Tensor | None  # the mask of the steps that ended without a restart
    serving: Tensor | None  # [steps, servers, episodes]: an activity, or the number of all if idle
    busy_time: Tensor  # [activities, episodes]
    spared: Tensor | None  # [steps, episodes]: the waiting costs of the jobs in service
    backward_pass: Any = None  # `pathwise_loss` keeps it here, for its later calls

    def __repr__(self) -> str:
        steps, episodes = self.stays.shape
        return f"<Rollout of {episodes:,} episodes × {steps:,} steps on {self.device}>"

    # On the device, without a wait.

    @property
    def states(self) -> Tensor:
        """The jobs in each queue during each step, [episodes, steps, queues]."""
        return self.x[:-1, :-1].permute(2, 0, 1)

    @cached_property
    def moves(self) -> Tensor:
        """Each step's event, [episodes, steps], numbered as in a `Sample`."""
        is_arrival = self.clocks < self.topology.n_streams
        return torch.where(is_arrival, self.options, self.tables.clock_moves[self.clocks]).T

    @property
    def durations(self) -> Tensor:
        """The mean stay in each step's state, [episodes, steps]."""
        return self.time_unit * self.stays.T

    @cached_property
    def lost_at(self) -> Tensor:
        """The queue that counts each step's lost job, or the outside, [episodes, steps]."""
        outside, options = self.topology.n_buffers, self.options.T
        gave_up = options == len(self.topology.option_queue)
        meant = torch.where(gave_up, self.tables.source[self.moves], self.tables.lost_at[options])
        return meant.masked_fill_(outside > self.targets.T, outside)

    @property
    def costs(self) -> Tensor:
        """What each step cost, over its time and for a lost job, [episodes, steps]."""
        rates = self.tables.job_cost @ self.x[:-1, :-1] + self.topology.wages
        rates = rates if self.spared is None else rates - self.spared
        return rates.T * self.durations + self.tables.loss_cost[self.lost_at]

    # On the host, as in a `Sample`.

    def require_valid(self) -> None:
        """Refuse a rollout in which the module gave bad weights. It waits for the device."""
        if self.stays[0, 0].isnan().item():
            raise InputError(
                "The module's weights must be finite and not negative, and must leave each job "
                "an option, but in some state they did not. If it is being trained, lower the "
                "learning rate."
            )

    @property
    def events(self) -> int:
        """The number of steps in all episodes."""
        return self.stays.numel()

    @cached_property
    def restarts(self) -> Flags:
        """Whether each step filled the network, which was then emptied, [episodes, steps]."""
        if self.goes_on is None:
            return np.zeros(self.stays.shape[::-1], dtype=bool)
        return _by_episode(self.goes_on) == 0

    @property
    def cost_per_job(self) -> float:
        """The cost, with that of lost jobs, for each job and unit of time. It is never 0."""
        cost, job_time = self.totals.cost(self.topology).sum(), self.totals.job_time.sum()
        return float(cost / job_time) if cost and job_time else 1.0

    def _time(self, values: Tensor) -> Reals:
        return self.time_unit * _by_episode(values).astype(float)

    @cached_property
    def totals(self) -> Totals:
        """What each episode has added up."""
        self.require_valid()
        topology, queues = self.topology, self.topology.n_buffers
        moves = _counts(self.moves.cpu().numpy(), len(topology.events))
        routed = _counts(_by_episode(self.options), len(topology.option_queue) + 1)[:, :-1]
        abandoned = moves[:, topology.events.first(EventKind.ABANDONMENT) :][:, :queues]
        lost = abandoned
        if topology.loses_jobs:
            lost = _counts(self.lost_at.cpu().numpy(), queues + 1)[:, :-1]
        moves[:, : topology.n_options] = routed[:, : topology.n_options]
        is_shielded = -self.x[:-1, -1] > float(self.shield_level)
        job_time = torch.zeros_like(self.x[0, :-1])
        for jobs, stay in zip(self.x[:, :-1], self.stays):  # all at once would take much memory
            job_time.addcmul_(jobs, stay)
        time = self._time(self.stays.sum(0))
        return Totals(
            time=time,
            duty_time=np.outer(time, topology.mean_units),
            shield_time=self._time((self.stays * is_shielded).sum(0)),
            job_time=self._time(job_time),
            busy_time=self._time(self.busy_time),
            moves=moves[:, : topology.n_choices],
            lost=lost,
            abandoned=abandoned,
            routed=routed,
        )
