"""The two terms of one decision's weighted advantages, which are added to `sums.advantages`.

    aᵢ = πᵢ · (qᵢ − Σⱼ πⱼ qⱼ)  +  ([i was chosen] − πᵢ) · e
         the critic's term         the path's term

A route is chosen once, and so is the placement of a unit outside a preemptive group (see
`markov.servers`). There qᵢ is ΔV once the choice i, and the event's later decisions, are made.

A preemptive group chooses anew at each event, and its choice changes only the rates of the clocks.
So it counts by time, at the probes. πᵢ is then the share of time on i, and qᵢ is the drift of V
that the group causes under i, times the time that the probe stands for. On the path, the choice
shows only when a service ends. The path's term is added there, and its mean is subtracted at the
probes.

Idling has ψ = 0, so its aᵢ is not needed and is not kept.
"""

from rl_routing.engine import called, inlined
from rl_routing.learners.common.actor_critic import lookahead
from rl_routing.learners.common.actor_critic.gradient_sums import GradientSums
from rl_routing.learners.common.actor_critic.lookahead import Lookahead, choices
from rl_routing.markov import state as chain
from rl_routing.markov.clocks import service_rate

NEGLIGIBLE = 1e-3  # a probability


@called
def _value_change(look: Lookahead, source: int, choice: int, place: int) -> float:
    """ΔV for a choice that is made once, and for the decisions of `state.deciding[place:]`."""
    state, net, before = look.state, look.actor.net, lookahead.mark(look)
    if choice < net.n_options:
        chain.make_jump(state, state.jumps.offset[source] + choice)
    elif choice < net.n_choices:
        chain.add_units(state, choice - net.n_options, 1)
    # A server goes on to place its other units, unless this one idles.
    return lookahead.finish_event(look, place + (choice == net.n_choices), before, None, 1.0)


@called
def _group_drift(look: Lookahead, choice: int, place: int) -> float:
    """The drift of V that a preemptive group's units cause, less the waiting costs that they spare.

    One unit makes this choice, and the later ones draw theirs from π.

    `place` is the choosing server's index in `servers.member`. The drift is multiplied by that
    server's mean service time, which counts as one decision.
    """
    state, servers, net = look.state, look.state.servers, look.actor.net
    server, starts = servers.member[place], servers.affected_start
    before, total = lookahead.mark(look), 0.0
    if choice < net.n_choices:
        chain.add_units(state, choice - net.n_options, 1)
    for later in range(place + (choice == net.n_choices), servers.member_stop[server]):
        lookahead.place_units(look, servers.member[later])
    for member in range(servers.member_start[server], servers.member_stop[server]):
        for activity in chain.activities(state, servers.member[member]):
            units = chain.units_on(state, activity)
            total -= units * look.spared[activity]
            for entry in range(starts[activity], starts[activity + 1]):
                clock = servers.affected[entry]
                rate = units * servers.affected_step[entry] * state.clocks.rate[clock]
                if rate:
                    total += lookahead.try_clock(look, clock, None, rate)
    lookahead.go_back(look, before)
    return total / look.mean_rate[server]


@inlined
def _q(look: Lookahead, source: int, choice: int, place: int, by_time: bool) -> float:
    if by_time:
        return _group_drift(look, choice, place)
    return _value_change(look, source, choice, place)


@inlined
def n_likelier(look: Lookahead, decision: int, than: float) -> int:
    """How many of a decision's choices, with idling, have more than this probability."""
    count = int(look.probabilities[look.actor.net.n_choices] > than)
    for choice in choices(look, decision):
        count += look.probabilities[choice] > than
    return count


@called
def add_critic_term(
    look: Lookahead,
    sums: GradientSums,
    source: int,
    decision: int,
    place: int,
    by_time: bool,
    weight: float,
) -> None:
    """Add weight × πᵢ · (qᵢ − Σⱼ πⱼ qⱼ), over the choices that are not negligible."""
    if n_likelier(look, decision, NEGLIGIBLE) < 2:
        return
    pi = sums.probabilities  # a copy, since the decisions that follow overwrite the lookahead's
    for choice in choices(look, decision):
        pi[choice] = look.probabilities[choice] if look.probabilities[choice] > NEGLIGIBLE else 0.0
    total = mean = 0.0
    idle = look.probabilities[look.actor.net.n_choices]
    if idle > NEGLIGIBLE:
        total, mean = idle, idle * _q(look, source, look.actor.net.n_choices, place, by_time)
    for choice in choices(look, decision):
        if pi[choice]:
            value = pi[choice] * _q(look, source, choice, place, by_time)
            sums.advantages[choice] += weight * value
            total, mean = total + pi[choice], mean + value
    for choice in choices(look, decision):
        sums.advantages[choice] -= weight * pi[choice] * mean / total


@called
def add_path_term(look: Lookahead, sums: GradientSums, decision: int, made: int, e: float) -> None:
    """Add ([i was chosen] − πᵢ) · e."""
    for choice in choices(look, decision):
        surprise = (choice == made) - look.probabilities[choice]
        if abs(surprise) > NEGLIGIBLE:
            sums.advantages[choice] += surprise * e


@inlined
def subtract_path_terms_mean(look: Lookahead, sums: GradientSums, server: int, e_dt: float) -> None:
    """Subtract the mean of what `add_path_term` adds as a preemptive unit's services end.

    With the service rates r, over a time dt that is πᵢ · (rᵢ − Σⱼ πⱼ rⱼ) · e · dt.
    """
    state, pi, first, mean_rate = look.state, look.probabilities, look.actor.net.n_options, 0.0
    for activity in chain.activities(state, server):
        mean_rate += pi[first + activity] * service_rate(state.clocks, activity)
    for activity in chain.activities(state, server):
        mean = pi[first + activity] * (service_rate(state.clocks, activity) - mean_rate)
        if abs(mean) > NEGLIGIBLE * mean_rate:
            sums.advantages[first + activity] -= mean * e_dt
