"""A policy that reads a PyTorch module's outputs from a table, and decides in compiled code."""

import time
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from rl_routing.engine import (
    EVERYTHING,
    UNKNOWN,
    Rule,
    TopologyArrays,
    draw_by_weight,
    is_legal,
    row_layout_of,
)
from rl_routing.learners.common.tensor_decisions import TensorDecisions
from rl_routing.network.model import Topology
from rl_routing.policies.base import Policy
from rl_routing.simulation.table import NO_TABLE, TABLE_BYTES, Table, TableRule, look_up
from rl_routing.simulation.tensor.modules import PolicyModule
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import InputError


class Batching(NamedTuple):
    """The sizes of a device's batches of states, and of its table of outputs."""

    least_entries: int  # states × choices; a smaller batch takes no less time
    most_states: int
    most_likely: int  # states that are scored before any is met ...
    least_visits: int  # ... if they were met this often
    table_bytes: int


ON_CPU = Batching(240, 1024, 2**15, 8, TABLE_BYTES)
ON_GPU = Batching(120_000, 2**16, 2**20, 0, 4 * TABLE_BYTES)


def inputs_of(topology: Topology, rows: Integers) -> Any:
    """What a module reads of the rows x: the jobs in each queue, and then the factors."""
    jobs, factors = topology.layout.jobs.of(rows).astype(np.float32), topology.layout.factors
    if not factors.size:
        return jobs
    # In a row, the column of the outside comes before the factors.
    return np.hstack([jobs, factors.of(rows[:, 1:]) / factors.scales], dtype=np.float32)


class Scorer:
    """A module as a function of rows x, with one round trip for a call. Give it a copy."""

    def __init__(self, topology: Topology, module: nn.Module, device: str) -> None:
        self.topology, self.module, self.device = topology, module, device
        self.batching, self.seconds = ON_CPU if device == "cpu" else ON_GPU, 0.0

    @torch.inference_mode()
    def __call__(self, rows: Integers) -> Reals:
        started, most = time.perf_counter(), self.batching.most_states
        inputs = torch.from_numpy(inputs_of(self.topology, rows)).to(self.device)
        if len(rows) <= most:
            outputs = self.module(inputs).cpu().numpy()
        else:
            outputs = torch.cat([self.module(part) for part in inputs.split(most)]).cpu().numpy()
        self.seconds += time.perf_counter() - started
        if not np.isfinite(outputs).all():
            raise InputError(
                "The neural network's outputs are no longer finite. Lower algorithm.learning_rate."
            )
        return np.asarray(outputs)


class NeuralPolicy(Policy):
    """A policy that reads a module's outputs from a table.

    `likely` are rows x that will probably be met, and are scored first, in one batch.
    """

    def __init__(self, scorer: Scorer, width: int, likely: Integers | None) -> None:
        super().__init__(scorer.topology)
        self.scorer, self.width, self.likely = scorer, width, likely
        self._table: TableRule | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_table": None}

    @property
    def seconds_in_function(self) -> float:
        """The time spent in the module."""
        return self.scorer.seconds

    @abstractmethod
    def _reader(self) -> Rule:
        """The rule that reads the table."""

    def rule(self) -> Rule:
        """The rule that reads the table, which fills as new states are met."""
        if self._table is None:
            sizes, topology = self.scorer.batching, self.topology
            batch = sizes.least_entries // topology.n_choices
            table = TableRule(
                self._reader(), topology, self.scorer, self.width, True, batch, sizes.table_bytes
            )
            if self.likely is not None:
                table.supply(self.likely[: len(table.answers) // 2])
            self._table = table
        return self._table

    def weights(self, states: Any) -> Reals:
        """The choices' weights, once the module has scored these states."""
        rows = row_layout_of(self.topology).rows(states)[:, : self.topology.n_columns + 1]
        self.rule().supply(np.ascontiguousarray(rows))
        return super().weights(states)


class _Cheapest(NamedTuple):
    table: Table
    epsilon: float


def _decide(
    decision: int, x: Integers, weights: Reals, draw: float, net: TopologyArrays, own: _Cheapest
) -> int:
    at = look_up(own.table, x)
    if at < 0:
        return UNKNOWN
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    least, legal, total = np.inf, 0, 0.0
    for choice in range(start, stop):
        weights[choice] = own.table.answers[at + choice] if is_legal(net, x, choice) else np.inf
        least, legal = min(least, weights[choice]), legal + is_legal(net, x, choice)
    for choice in range(start, stop):
        above = weights[choice] - least if legal else np.inf
        weights[choice] = 1.0 * (above == 0)
        total += weights[choice]
    for choice in range(start, stop):
        if is_legal(net, x, choice):
            weights[choice] = (1 - own.epsilon) * weights[choice] / total + own.epsilon / legal
    return draw_by_weight(net, decision, weights, draw)


class _CheapestModule(PolicyModule):
    """`CheapestChoice`, for the tensor simulator."""

    def __init__(self, scorer: Scorer, epsilon: float) -> None:
        super().__init__()
        self.network, self.epsilon = scorer.module, epsilon
        self._decisions = TensorDecisions(scorer.topology, scorer.device)

    def forward(self, states: torch.Tensor) -> torch.Tensor:
        decisions, legal = self._decisions, self._decisions.legal(states.T)
        scores = decisions.only_legal(self.network(states.contiguous()).T.contiguous(), legal)
        cheapest = scores.eq_(decisions.by_choice(decisions.least(scores)))
        return decisions.normalised(cheapest).lerp_(decisions.normalised(legal), self.epsilon).T


class CheapestChoice(NeuralPolicy):
    """The legal choice with the least output, or with the chance ε any legal one."""

    def __init__(
        self,
        scorer: Scorer,
        width: int,
        likely: Integers | None = None,
        epsilon: float = 0.0,
    ) -> None:
        super().__init__(scorer, width, likely)
        self.epsilon = epsilon

    def module(self, device: str) -> nn.Module:
        """The same policy, for the tensor simulator."""
        return _CheapestModule(self.scorer, self.epsilon)

    def _reader(self) -> Rule:
        own = _Cheapest(NO_TABLE, self.epsilon)
        return Rule(_decide, own, EVERYTHING, caches_decisions=not self.epsilon)
