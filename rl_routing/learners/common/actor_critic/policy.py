"""The actor's rule. It keeps z and the slope between calls, and mends them for what has changed."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    EVERYTHING,
    NO_COLUMN,
    Rule,
    TopologyArrays,
    arrays_of,
    called,
    draw_smallest,
    inlined,
    next_change,
    rule_cache,
    scratch_size,
)
from rl_routing.learners.common.actor_critic.choice_scores import (
    Actor,
    draw_choice,
    fill_scores,
    no_shifts,
    to_chances,
)
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.neighbours import nearby_queues
from rl_routing.learners.common.actor_critic.potential import Stack, commit, find_slope, push
from rl_routing.learners.common.rate_estimates import RateEstimates
from rl_routing.policies.base import Policy
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import NotApplicableError

IS_KEPT, TOP, SEEN = range(3)  # in the rule_cache; after `SEEN` come z, the slope and the stack
BASES_IN_CACHE = 8  # the stack's three arrays are each twice as long as z


@called
def _catch_up(actor: Actor, stack: Stack, slope: Reals, x: Integers, scratch: Reals) -> None:
    net, layout = actor.net, actor.layout
    is_kept, seen = rule_cache(net, scratch, IS_KEPT), rule_cache(net, scratch, SEEN)
    if not is_kept[0]:
        for p in range(layout.size):
            stack.z[p] = layout.empty[p]
        for column in range(actor.moves.n_columns):
            seen[column], stack.top[0] = x[column], 0
            push(layout, stack, column, seen[column])
        is_kept[0], stack.top[0] = 1, 0
        find_slope(layout, stack, actor.form, slope)
    while True:
        column = next_change(net, scratch)
        if column == NO_COLUMN:
            return
        if column < actor.moves.n_columns and seen[column] != x[column]:
            push(layout, stack, column, x[column] - seen[column])
            commit(layout, stack, actor.form, slope)
            seen[column] = x[column]


@inlined
def choose(
    actor: Actor, decision: int, x: Integers, scores: Reals, draw: float, shifts: Reals
) -> int:
    net = actor.net
    at, size = SEEN + actor.moves.n_columns, actor.layout.size
    slope = rule_cache(net, scores, at + size)
    stack = Stack(
        rule_cache(net, scores, at),
        rule_cache(net, scores, TOP),
        rule_cache(net, scores, at + 2 * size),
        rule_cache(net, scores, at + 4 * size),
        rule_cache(net, scores, at + 6 * size),
    )
    _catch_up(actor, stack, slope, x, scores)
    least = fill_scores(actor, stack, slope, x, net.n_buffers, decision, shifts, scores)
    if not actor.greedy:
        return draw_choice(net, decision, scores, to_chances(actor, decision, least, scores), draw)
    if decision >= net.n_routings and actor.may_idle[decision - net.n_routings]:
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            scores[choice] = np.inf if scores[choice] > 0 else scores[choice]
    return draw_smallest(net, decision, scores, draw)


class _Parameters(NamedTuple):
    actor: Actor
    shifts: Reals


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _Parameters
) -> int:
    return choose(own.actor, decision, x, scores, draw, own.shifts)


class QuadraticPolicy(Policy):
    def __init__(
        self,
        features: Features,
        theta: Reals,
        estimates: RateEstimates,
        greedy: bool,
        ceilings: Integers | None = None,
    ) -> None:
        super().__init__(topology := features.topology)
        room = scratch_size(topology) - arrays_of(topology).fields.rule_cache_at
        if SEEN + features.moves.n_columns + BASES_IN_CACHE * features.size > room:
            raise NotApplicableError(
                f"This network has too many queues and activities for td_pi: they make "
                f"{features.size:,} basis functions."
            )
        parts = arrays_of(topology).fields, features.layout, features.moves, features.form(theta)
        if ceilings is None:
            ceilings = np.full(topology.n_buffers + 1, NO_LIMIT)
        rates = estimates.speeds(), estimates.probabilities()
        self.actor = Actor(*parts, *rates, features.may_idle.astype(int), ceilings, greedy)
        self.by_queue = features.by_queue

    def rule(self) -> Rule:
        # On a large network, a server thinks again only after an event nearby.
        reads: Any = EVERYTHING if self.by_queue else nearby_queues(self.topology)
        idles, greedy = bool(self.actor.may_idle.any()), bool(self.actor.greedy)
        own = _Parameters(self.actor, no_shifts(self.topology.n_choices))
        return Rule(_decide, own, reads, idles, greedy, has_cache=True)
