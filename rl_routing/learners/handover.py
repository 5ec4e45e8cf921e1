"""The solver's policy up to a backlog, and `max_pressure` above it."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    EVERYTHING,
    UNKNOWN,
    Rule,
    TopologyArrays,
    draw_by_weight,
    draw_smallest,
    inlined,
    is_legal,
    row_layout_of,
)
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.rules import routing, scheduling
from rl_routing.policies.rules.policy import Rules, RulesSettings
from rl_routing.policies.rules.situation import Known, Situation
from rl_routing.policies.shield import Shielded
from rl_routing.simulation.table import NO_TABLE, Table, TableRule, look_up
from rl_routing.solver.general.counting import open_queues
from rl_routing.solver.policy import Values, decide_greedily
from rl_routing.support.arrays import Integers, Reals

_decide_greedily = inlined(decide_greedily)


def max_pressure(network: Network) -> Rules:
    """`algorithm=max_pressure`: routing by least delay, and scheduling by pressure."""
    return Rules(network, RulesSettings(routing="least_delay", scheduling="max_pressure", d=2))


class _Above(NamedTuple):
    level: int
    is_open: Integers  # by queue; only these count towards the backlog
    known: Known


@inlined
def _is_above(above: _Above, x: Integers, net: TopologyArrays) -> bool:
    jobs = 0
    for queue in range(net.n_buffers):
        jobs += above.is_open[queue] * x[queue]
    return jobs > above.level


@inlined
def _decide_above(decision: int, at: Situation, draw: float) -> int:
    net, scores = at.net, at.scratch
    if decision < net.n_routings:
        return routing.route(at, decision, draw)
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        scores[choice] = np.inf
        if is_legal(net, at.x, choice):
            rate = at.known.rate[choice - net.n_options]
            scores[choice] = scheduling.max_pressure(at, net.move_source[choice], rate)
    return draw_smallest(net, decision, scores, draw)


class _WithValues(NamedTuple):
    above: _Above
    values: Values


def _decide_by_values(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _WithValues
) -> int:
    if _is_above(own.above, x, net):
        return _decide_above(decision, Situation(net, own.above.known, x, scores), draw)
    return _decide_greedily(decision, x, scores, draw, net, own.values)


class _WithTable(NamedTuple):
    above: _Above
    table: Table


def _decide_by_table(
    decision: int, x: Integers, weights: Reals, draw: float, net: TopologyArrays, own: _WithTable
) -> int:
    if _is_above(own.above, x, net):
        return _decide_above(decision, Situation(net, own.above.known, x, weights), draw)
    at = look_up(own.table, x)
    if at < 0:
        return UNKNOWN
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        weights[choice] = own.table.answers[at + choice]
    return draw_by_weight(net, decision, weights, draw)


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
        topology, above = self.topology, _Above(self.level, self.is_open, self.fallback.known)
        flags: Any = {"reads": EVERYTHING, "may_idle": True, "follows_jobs": True}
        if isinstance(values := self.solved.rule().parameters.fields, Values):
            return Rule(_decide_by_values, _WithValues(above, values), **flags)
        reader = Rule(_decide_by_table, _WithTable(above, NO_TABLE), **flags)
        return TableRule(reader, topology, self._answers, topology.n_choices)

    def weights(self, states: Integers) -> Reals:
        weights = self.fallback.weights(states)
        if (within := self.topology.jobs(states) @ self.is_open <= self.level).any():
            weights[within] = self.solved.weights(np.ascontiguousarray(states[within]))
        return weights
