"""The solver's policy up to a backlog, and `max_pressure` above it."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import EVERYTHING, Rule, TopologyArrays, inlined, row_layout_of
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.function import decide_by_table
from rl_routing.policies.rules.context import RuleParameters
from rl_routing.policies.rules.joining import joined
from rl_routing.policies.rules.pair import RulePair
from rl_routing.policies.shield import Shielded
from rl_routing.simulation.table import NO_TABLE, Table, TableRule
from rl_routing.solver.general.counting import open_queues
from rl_routing.solver.merged.greedy import Values, decide_greedily
from rl_routing.support.arrays import Integers, Reals

MAX_PRESSURE = "least_delay", "max_pressure"  # its routing rule and its scheduling rule

_by_max_pressure = inlined(joined(*MAX_PRESSURE))
_by_values = inlined(decide_greedily)
_by_table: Any = inlined(decide_by_table)


def max_pressure(network: Network) -> RulePair:
    """The policy of `algorithm=max_pressure`."""
    return RulePair(network, *MAX_PRESSURE)


class _Above(NamedTuple):
    level: int
    is_open: Integers  # by queue; only these count towards the backlog
    rules: RuleParameters


@inlined
def _is_above(above: _Above, x: Integers, net: TopologyArrays) -> bool:
    jobs = 0
    for queue in range(net.n_buffers):
        jobs += above.is_open[queue] * x[queue]
    return jobs > above.level


class _WithValues(NamedTuple):
    above: _Above
    values: Values


def _decide_by_values(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _WithValues
) -> int:
    if _is_above(own.above, x, net):
        return _by_max_pressure(decision, x, scores, draw, net, own.above.rules)
    return _by_values(decision, x, scores, draw, net, own.values)


class _WithTable(NamedTuple):
    above: _Above
    table: Table


def _decide_by_table(
    decision: int, x: Integers, weights: Reals, draw: float, net: TopologyArrays, own: _WithTable
) -> int:
    if _is_above(own.above, x, net):
        return _by_max_pressure(decision, x, weights, draw, net, own.above.rules)
    return _by_table(decision, x, weights, draw, net, own)


class Handover(Policy):
    """The solver's policy while the open queues hold at most `level` jobs, else `max_pressure`.

    `solved` comes from `greedy_policy`, and `level` is at most its own handover to back-pressure.
    Both parts are one rule, so that a user's shield can still wrap them.
    """

    def __init__(self, solved: Policy, network: Network, level: int) -> None:
        super().__init__(network.topology)
        self.solved = solved.policy if isinstance(solved, Shielded) else solved
        self.fallback, self.level = max_pressure(network), level
        self.is_open = open_queues(self.topology).astype(np.int64)

    def _answers(self, rows: Integers) -> Reals:
        return self.solved.weights(row_layout_of(self.topology).states(rows))

    def rule(self) -> Rule:
        """One rule for both parts, which reads the solver's values or a table of its decisions."""
        above = _Above(level=self.level, is_open=self.is_open, rules=self.fallback.rule_parameters)
        flags: Any = {"reads": EVERYTHING, "may_idle": True, "follows_jobs": True}
        if isinstance(values := self.solved.rule().parameters.fields, Values):
            return Rule(_decide_by_values, _WithValues(above, values), **flags)
        reader = Rule(_decide_by_table, _WithTable(above, NO_TABLE), **flags)
        return TableRule(reader, self.topology, self._answers, self.topology.n_choices)

    def weights(self, states: Integers) -> Reals:
        """The solver's weights in states up to the level, and those of `max_pressure` above."""
        weights = self.fallback.weights(states)
        if (within := self.topology.jobs(states) @ self.is_open <= self.level).any():
            weights[within] = self.solved.weights(np.ascontiguousarray(states[within]))
        return weights
