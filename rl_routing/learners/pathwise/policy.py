"""The network as a policy that the compiled simulator can run.

Its rule keeps the first layer and the linear path between calls, and updates them for the queues
that have changed. The second layer is worked out once for each state.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from torch import nn

from rl_routing import engine
from rl_routing.engine import Rule, TopologyArrays, inlined, is_legal, rule_cache, shifted
from rl_routing.learners.common.neighbours import nearby_queues
from rl_routing.learners.pathwise.perceptron import FixedPerceptron, Matrices
from rl_routing.learners.pathwise.value_fit import counting_groups
from rl_routing.network.model import Topology
from rl_routing.policies.base import Policy
from rl_routing.support.arrays import Integers, Reals

# What is kept between calls is a sum of multiples of this, so it is exact, whatever the path.
GRAIN = 2.0**-24
# The rule's cache holds two flags, the jobs last seen and their sum, and then the layers.
IS_VALID, IS_CURRENT, ALL_JOBS, SEEN = range(4)


def cache_size(topology: Topology, hidden: int) -> int:
    """The numbers that the rule keeps between calls."""
    return SEEN + topology.n_buffers + 2 * hidden + topology.n_choices + topology.n_servers


class _Parameters(NamedTuple):
    hidden: int
    n_logits: int
    greedy: int
    idles_up_to: int  # jobs in the network; 0 if it never idles
    group: Integers  # by queue
    # As in `Matrices`, but all except `last` are transposed, so that an input has one row.
    first: Reals
    first_bias: Reals
    second: Reals
    second_bias: Reals
    last: Reals
    linear: Reals
    bias: Reals


@inlined
def _add_row(out: Reals, times: float, matrix: Reals, row: int, width: int) -> None:
    values = shifted(matrix, row * width)
    for place in range(width):
        out[place] += times * values[place]


@inlined
def _copy(out: Reals, values: Reals, width: int) -> None:
    for place in range(width):
        out[place] = values[place]


class _Kept(NamedTuple):
    """The parts of the rule's cache."""

    numbers: Reals
    first: Reals  # the first layer, before its ReLU
    second: Reals  # the second, after it
    linear: Reals  # by logit: the linear path with the bias


@inlined
def _see(own: _Parameters, kept: _Kept, queue: int, jobs: int) -> None:
    """Update the first layer and the linear path for a queue's present length."""
    change = jobs - kept.numbers[SEEN + queue]
    if change:
        _add_row(kept.first, change, own.first, queue, own.hidden)
        _add_row(kept.linear, change, own.linear, own.group[queue], own.n_logits)
        kept.numbers[SEEN + queue], kept.numbers[IS_CURRENT] = jobs, 0
        kept.numbers[ALL_JOBS] += change


@inlined
def _catch_up(
    own: _Parameters, kept: _Kept, x: Integers, net: TopologyArrays, scratch: Reals
) -> None:
    if not kept.numbers[IS_VALID]:
        _copy(kept.first, own.first_bias, own.hidden)
        _copy(kept.linear, own.bias, own.n_logits)
        kept.numbers[IS_VALID], kept.numbers[IS_CURRENT], kept.numbers[ALL_JOBS] = 1, 0, 0
        for queue in range(net.n_buffers):
            kept.numbers[SEEN + queue] = 0
            _see(own, kept, queue, x[queue])
    while True:
        column = engine.next_change(net, scratch)
        if column == engine.NO_COLUMN:
            return
        if column < net.n_buffers:
            _see(own, kept, column, x[column])


@inlined
def _second_layer(own: _Parameters, kept: _Kept) -> None:
    _copy(kept.second, own.second_bias, own.hidden)
    for unit in range(own.hidden):
        if kept.first[unit] > 0:
            _add_row(kept.second, kept.first[unit], own.second, unit, own.hidden)
    for unit in range(own.hidden):
        kept.second[unit] = max(kept.second[unit], 0.0)
    kept.numbers[IS_CURRENT] = 1


@inlined
def _logit(own: _Parameters, kept: _Kept, number: int) -> float:
    """Four sums side by side, since each addition must wait for the one before it."""
    row, units = shifted(own.last, number * own.hidden), kept.second
    a, b, c, d = kept.linear[number], 0.0, 0.0, 0.0
    for unit in range(0, own.hidden, 4):
        a, b = a + row[unit] * units[unit], b + row[unit + 1] * units[unit + 1]
        c, d = c + row[unit + 2] * units[unit + 2], d + row[unit + 3] * units[unit + 3]
    return (a + b) + (c + d)


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _Parameters
) -> int:
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    may_idle, n_legal = decision >= net.n_routings and own.idles_up_to > 0, 0
    for choice in range(start, stop):
        scores[choice] = is_legal(net, x, choice)
        n_legal += is_legal(net, x, choice)
    if n_legal == 0 or n_legal + may_idle == 1:
        return engine.draw_by_weight(net, decision, scores, draw)

    at = SEEN + net.n_buffers
    kept = _Kept(
        numbers=rule_cache(net, scores, 0),
        first=rule_cache(net, scores, at),
        second=rule_cache(net, scores, at + own.hidden),
        linear=rule_cache(net, scores, at + 2 * own.hidden),
    )
    _catch_up(own, kept, x, net, scores)
    if not kept.numbers[IS_CURRENT]:
        _second_layer(own, kept)
    idling = least = np.inf  # a score is minus a logit
    if may_idle and kept.numbers[ALL_JOBS] <= own.idles_up_to:
        idling = least = -_logit(own, kept, net.n_choices + decision - net.n_routings)
    for choice in range(start, stop):
        scores[choice] = -_logit(own, kept, choice) if scores[choice] else np.inf
        least = min(least, scores[choice])
    if own.greedy:
        for choice in range(start, stop if idling == least else start):
            scores[choice] = np.inf
        return engine.draw_smallest(net, decision, scores, draw)
    return _draw_by_softmax(net, decision, scores, draw, least, idling)


@inlined
def _draw_by_softmax(
    net: TopologyArrays, decision: int, scores: Reals, draw: float, least: float, idling: float
) -> int:
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    total = idle = math.exp(least - idling)
    for choice in range(start, stop):
        scores[choice] = math.exp(least - scores[choice])
        total += scores[choice]
    chosen, left = net.n_choices, draw * total - idle
    for choice in range(start, stop):
        if left >= 0 and scores[choice] > 0:
            chosen, left = choice, left - scores[choice]
    return chosen


class PerceptronPolicy(Policy):
    """The softmax of the network's logits, or if it is `greedy` each decision's largest.

    No server idles above `idles_up_to` jobs, since training has seen no such state.
    """

    def __init__(
        self, topology: Topology, network: FixedPerceptron, greedy: bool, idles_up_to: int
    ) -> None:
        super().__init__(topology)
        self.network, self.greedy = network, greedy
        self.idles_up_to = idles_up_to * network.weighs_idling

    @cached_property
    def _parameters(self) -> _Parameters:
        own = Matrices(*(m.detach().cpu().numpy().astype(float) for m in self.network.matrices))
        # Units that are always 0 make the layers a multiple of 4 wide.
        more = -len(own.first) % 4

        def exact(matrix: Reals) -> Reals:
            return np.ascontiguousarray(np.round(matrix / GRAIN) * GRAIN)

        return _Parameters(
            hidden=len(own.first) + more,
            n_logits=len(own.bias),
            greedy=self.greedy,
            idles_up_to=self.idles_up_to,
            group=counting_groups(self.topology)[0],
            first=exact(np.pad(own.first.T, ((0, 0), (0, more)))),
            first_bias=exact(np.pad(own.first_bias[:, 0], (0, more))),
            second=np.ascontiguousarray(np.pad(own.second.T, (0, more))),
            second_bias=np.pad(own.second_bias[:, 0], (0, more)),
            last=np.pad(own.last, ((0, 0), (0, more))),
            linear=exact(own.linear.T),
            bias=exact(own.bias[:, 0]),
        )

    def rule(self) -> Rule:
        """The compiled rule. On a large network a server reacts only to events nearby."""
        topology, own = self.topology, self._parameters
        is_small = counting_groups(topology)[1] == topology.n_buffers
        reads: Any = engine.EVERYTHING if is_small else nearby_queues(topology)
        idles = self.idles_up_to > 0
        return Rule(_decide, own, reads, idles, caches_decisions=self.greedy, has_cache=True)

    def module(self, device: str) -> nn.Module:
        """The softmax policy, for the tensor simulator."""
        return super().module(device) if self.greedy else self.network
