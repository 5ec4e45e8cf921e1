"""The actor as a policy that the simulator can run.

Its rule keeps z and the potential's gradient between calls, and updates them for what has changed.
"""

from typing import Any, NamedTuple

import numpy as np

from rl_routing import engine
from rl_routing.engine import Rule, TopologyArrays, called, inlined, row_layout_of, rule_cache
from rl_routing.learners.common.actor_critic import choice_scores, potential
from rl_routing.learners.common.actor_critic.choice_scores import ActorArrays
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.potential import Stack
from rl_routing.learners.common.neighbours import nearby_queues
from rl_routing.markov.jumps import jumps_of
from rl_routing.policies.base import Policy
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import NotApplicableError

# The rule's cache holds a flag, the stack's top, the x last seen, z, the gradient, and the stack's
# three arrays, which are each twice as long as z.
IS_VALID, TOP, SEEN = range(3)
CACHE_PER_BASIS_FUNCTION = 8
# With more queues a state seldom recurs, so no decision is looked up, and each one costs time.
MOST_QUEUES_CACHED = 15


@called
def catch_up(
    actor: ActorArrays, stack: Stack, x: Integers, scratch: Reals, other: tuple[Reals, Reals] | None
) -> None:
    """Bring z and the gradient from the x last seen to this one.

    `other` may be a second potential's matrix, and its gradient.
    """
    net, basis, columns_at = actor.net, actor.basis, actor.jumps.size
    is_valid, seen = rule_cache(net, scratch, IS_VALID), rule_cache(net, scratch, SEEN)
    if not is_valid[0]:
        for p in range(basis.size):
            stack.z[p] = basis.empty[p]
        for column in range(actor.n_columns):
            seen[column], stack.top[0] = x[column], 0
            potential.push(basis, stack, columns_at + column, seen[column])
        is_valid[0], stack.top[0] = 1, 0
        potential.find_gradient(basis, stack, actor.matrix, stack.gradient)
        if other is not None:
            potential.find_gradient(basis, stack, other[0], other[1])
    while True:
        column = engine.next_change(net, scratch)
        if column == engine.NO_COLUMN:
            return
        if column < actor.n_columns and seen[column] != x[column]:
            potential.push(basis, stack, columns_at + column, x[column] - seen[column])
            potential.update_gradient(basis, stack, actor.matrix, stack.gradient)
            if other is not None:
                potential.update_gradient(basis, stack, other[0], other[1])
            seen[column], stack.top[0] = x[column], 0


@inlined
def cached_stack(actor: ActorArrays, scores: Reals) -> Stack:
    """The stack in the rule's cache."""
    net, at, size = actor.net, SEEN + actor.n_columns, actor.basis.size
    return Stack(
        z=rule_cache(net, scores, at),
        gradient=rule_cache(net, scores, at + size),
        top=rule_cache(net, scores, TOP),
        basis=rule_cache(net, scores, at + 2 * size),
        step=rule_cache(net, scores, at + 4 * size),
        before=rule_cache(net, scores, at + 6 * size),
    )


@inlined
def choose(
    actor: ActorArrays, decision: int, x: Integers, scores: Reals, draw: float, shifts: Reals
) -> int:
    """The choice of a decision in the state x. `scores` is the rule's scratch, with its cache."""
    stack = cached_stack(actor, scores)
    catch_up(actor, stack, x, scores, None)
    return choose_at(actor, stack, decision, x, scores, draw, shifts)


@inlined
def choose_at(
    actor: ActorArrays,
    stack: Stack,
    decision: int,
    x: Integers,
    scores: Reals,
    draw: float,
    shifts: Reals,
) -> int:
    """The same, given a stack that has caught up with x."""
    net = actor.net
    # The simulator has already taken a job that is being routed out of its queue.
    least = choice_scores.fill_scores(actor, stack, x, net.n_buffers, decision, shifts, scores)
    if not actor.greedy:
        choice_scores.softmax(actor, decision, least, scores)
        return choice_scores.draw_choice(net, decision, scores, draw)
    if choice_scores.may_idle(actor, decision):  # it idles rather than take a score above 0
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            scores[choice] = np.inf if scores[choice] > 0 else scores[choice]
    return engine.draw_smallest(net, decision, scores, draw)


class _Parameters(NamedTuple):
    actor: ActorArrays
    shifts: Reals


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _Parameters
) -> int:
    return choose(own.actor, decision, x, scores, draw, own.shifts)


class QuadraticPolicy(Policy):
    """The policy of the weights θ: the softmax, or if it is `greedy` the likeliest choice."""

    def __init__(
        self,
        features: Features,
        theta: Reals,
        estimates: RateEstimates,
        greedy: bool,
        ceilings: Integers | None = None,
    ) -> None:
        super().__init__(topology := features.topology)
        jumps, n_columns = jumps_of(topology), row_layout_of(topology).key_width
        self.cache_size = SEEN + n_columns + CACHE_PER_BASIS_FUNCTION * features.size
        self.require_cache(self.cache_size)
        # A non-preemptive unit stays in the state. A preemptive one's take is only an event.
        is_preemptive = topology.preemptive[topology.activity_server]
        taking_at = jumps.size + np.where(is_preemptive, jumps.n_columns, jumps.units_at)
        self.by_queue, self.allocated = features.by_queue, features.allocates
        self.actor = ActorArrays(
            net=jumps.net,
            jumps=jumps,
            basis=features.basis,
            matrix=features.matrix(theta),
            n_columns=n_columns,
            taking=taking_at + np.arange(topology.n_activities),
            speed=estimates.speeds(),
            probability=estimates.probabilities(),
            may_idle=features.may_idle.astype(int),
            ceilings=np.full(topology.n_buffers + 1, NO_LIMIT) if ceilings is None else ceilings,
            greedy=greedy,
        )

    def require_cache(self, size: int) -> None:
        """Refuse a network on which a rule's cache is smaller than this."""
        if size > engine.scratch_size(self.topology) - jumps_of(self.topology).net.rule_cache_at:
            raise NotApplicableError("This network has too many queues and activities for td_pi.")

    def rule(self) -> Rule:
        """The compiled rule. On a large network a server reacts only to events nearby.

        So does the greedy policy on any network whose decisions are not cached.
        """
        idles, greedy = bool(self.actor.may_idle.any()), bool(self.actor.greedy)
        caches = greedy and self.topology.n_buffers <= MOST_QUEUES_CACHED
        reads_all = self.by_queue and (caches or not greedy)
        reads: Any = engine.EVERYTHING if reads_all else nearby_queues(self.topology)
        own = _Parameters(self.actor, choice_scores.no_shifts(self.topology.n_choices))
        return Rule(_decide, own, reads, may_idle=idles, caches_decisions=caches, has_cache=True)
