"""Trying events under the actor, to find the change ΔV that each would make to the critic's value.

A `Lookahead` holds a `markov` state, and keeps its basis z up to date from the state's log of
changes. An event includes the decisions that it leads to: ΔV is averaged over the likely routes,
and the placements of units are drawn once.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import Packed, called, inlined, is_legal, shifted, uniform
from rl_routing.learners.common.actor_critic import choice_scores, potential
from rl_routing.learners.common.actor_critic.choice_scores import ActorArrays
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.potential import FeatureSums, Stack, new_stack
from rl_routing.markov import state as chain
from rl_routing.markov.jumps import NONE
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.support.arrays import Integers, Reals, UInt64s

LEAST_PROBABILITY = 0.01  # of a route that is followed

Mark = tuple[int, int]  # the heights of the stack and of the state's log


class Lookahead(NamedTuple):
    """A state to try events on, with the actor and the critic."""

    state: chain.State
    actor: ActorArrays
    stack: Stack
    n_pushed: Integers  # how many of the state's logged changes are on the stack
    critic_matrix: Reals
    critic_gradient: Reals  # at the bottom of the stack
    job_cost: Reals  # by queue, of a waiting job
    spared: Reals  # by activity: the waiting cost, which a job in service does not pay
    mean_rate: Reals  # by server
    probabilities: Reals  # by choice, and last of idling; see `fill_probabilities`
    rates: Reals  # by clock
    generator: UInt64s  # of random numbers
    shifts: Reals  # PPO's, [states, choices + 1]; see `fill_scores`
    shifts_at: Integers  # the start of the present state's shifts, which tried events use too


def new_lookahead(
    policy: QuadraticPolicy,
    estimates: RateEstimates,
    critic_matrix: Reals,
    seed: int,
    shifts: Reals,
) -> Packed[Lookahead]:
    """A lookahead in the empty state of the estimated network."""
    topology, basis = policy.topology, policy.actor.basis
    controller, may_idle = policy.controller(), policy.actor.may_idle > 0
    state = chain.empty_state(estimates.network(), controller, may_idle, policy.allocated)
    return Packed(
        Lookahead(
            state=state,
            actor=policy.actor,
            stack=new_stack(basis, chain.most_changes(topology)),
            n_pushed=np.zeros(1, np.int64),
            critic_matrix=critic_matrix,
            critic_gradient=np.zeros(basis.size),
            job_cost=topology.cost_while_waiting,
            spared=topology.waiting_cost[topology.activity_queue],
            mean_rate=estimates.pooled_rates(),
            probabilities=np.zeros(topology.n_choices + 1),
            rates=np.zeros(state.clocks.size),
            generator=np.array([seed], np.uint64),
            shifts=shifts,
            shifts_at=np.zeros(1, np.int64),
        )
    )


@called
def find_gradients(look: Lookahead) -> None:
    """Compute the actor's and the critic's gradients afresh."""
    basis, stack = look.actor.basis, look.stack
    potential.find_gradient(basis, stack, look.actor.matrix, stack.gradient)
    potential.find_gradient(basis, stack, look.critic_matrix, look.critic_gradient)


@called
def keep(look: Lookahead, with_gradients: bool) -> None:
    """Make the logged changes final, and update z and perhaps the gradients.

    Do not call it between a `mark` and its `go_back`.
    """
    state, basis, stack = look.state, look.actor.basis, look.stack
    for entry in range(state.n_logged[0]):
        potential.push(basis, stack, state.logged_change[entry], float(state.logged_amount[entry]))
        if with_gradients:
            potential.update_gradient(basis, stack, look.actor.matrix, stack.gradient)
            potential.update_gradient(basis, stack, look.critic_matrix, look.critic_gradient)
        stack.top[0] = 0
    state.n_logged[0] = 0


@inlined
def _push_logged(look: Lookahead) -> None:
    """Bring z up to date with the state."""
    state = look.state
    for entry in range(look.n_pushed[0], state.n_logged[0]):
        amount = float(state.logged_amount[entry])
        potential.push(look.actor.basis, look.stack, state.logged_change[entry], amount)
    look.n_pushed[0] = state.n_logged[0]


@called
def mark(look: Lookahead) -> Mark:
    """The present point, to `go_back` to."""
    _push_logged(look)
    return int(look.stack.top[0]), look.n_pushed[0]


@called
def go_back(look: Lookahead, to: Mark) -> None:
    """Undo all that was tried since the mark."""
    potential.pop(look.stack, to[0])
    chain.undo(look.state, to[1])
    look.n_pushed[0] = to[1]


@inlined
def choices(look: Lookahead, decision: int) -> range:
    """A decision's choices, but for idling."""
    return range(look.actor.net.choice_start[decision], look.actor.net.choice_start[decision + 1])


@called
def fill_probabilities(look: Lookahead, source: int, decision: int) -> None:
    """Write π of a decision's choices, and of idling, to `probabilities`."""
    actor, x, out, legal = look.actor, look.state.x, look.probabilities, 0
    for choice in choices(look, decision):
        out[choice] = is_legal(actor.net, x, choice)
        legal += is_legal(actor.net, x, choice)
    if legal == 0 or legal + choice_scores.may_idle(actor, decision) == 1:
        out[actor.net.n_choices] = 1.0 - legal
        return
    _push_logged(look)
    shifts = shifted(look.shifts, look.shifts_at[0])
    least = choice_scores.fill_scores(actor, look.stack, x, source, decision, shifts, out)
    choice_scores.softmax(actor, decision, least, out)


@inlined
def draw(look: Lookahead, decision: int) -> int:
    """A choice drawn by `probabilities`."""
    number = uniform(look.generator)
    return choice_scores.draw_choice(look.actor.net, decision, look.probabilities, number)


@called
def place_units(look: Lookahead, server: int) -> None:
    """Draw a choice for each of a server's free units, until one idles."""
    net, decision = look.actor.net, look.actor.net.n_routings + server
    while chain.has_free_unit(look.state, server):
        fill_probabilities(look, net.n_buffers, decision)
        choice = draw(look, decision)
        if choice == net.n_choices:
            return
        chain.add_units(look.state, choice - net.n_options, 1)


@called
def finish_event(
    look: Lookahead, place: int, since: Mark, sums: FeatureSums | None, weight: float
) -> float:
    """weight × ΔV since the mark, once the deciding servers from `place` on have decided.

    It adds weight × Δφ to any sums, and goes back to the mark.
    """
    basis, stack = look.actor.basis, look.stack
    for later in range(place, look.state.n_deciding[0]):
        place_units(look, look.state.deciding[later])
    _push_logged(look)
    change = potential.difference(basis, stack, look.critic_matrix, look.critic_gradient, since[0])
    if sums is not None:
        potential.add_to_sums(basis, stack, sums, weight, since[0])
    go_back(look, since)
    return weight * change


@called
def try_clock(look: Lookahead, clock: int, sums: FeatureSums | None, rate: float) -> float:
    """rate × the mean ΔV when a clock rings. It adds rate × the mean Δφ to any sums."""
    state, pi = look.state, look.probabilities
    clocks, options = state.clocks, state.jumps.option
    first, stop, before = clocks.first_jump[clock], clocks.stop_jump[clock], mark(look)
    is_chosen, followed, total = clocks.decision[clock] != NONE, 1.0, 0.0
    if is_chosen:
        chain.release_unit(state, clocks.activity[clock])
        fill_probabilities(look, state.jumps.source[first], clocks.decision[clock])
        go_back(look, before)
        least = min(LEAST_PROBABILITY, 0.5 / (stop - first))
        for option in choices(look, clocks.decision[clock]):
            if pi[option] < least:
                followed -= pi[option]
                pi[option] = 0.0
    for jump in range(first, stop):
        share = pi[options[jump]] / followed if is_chosen else clocks.probability[jump]
        if share > 0:
            chain.release_unit(state, clocks.activity[clock])
            chain.make_jump(state, jump)
            total += finish_event(look, 0, before, sums, rate * share)
    return total
