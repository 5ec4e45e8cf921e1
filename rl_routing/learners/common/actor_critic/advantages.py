"""The critic's part of the gradient: chance · (a choice's value − the mean value)."""

from rl_routing.engine import called, inlined
from rl_routing.learners.common.actor_critic.gradient_sums import NEGLIGIBLE, Review, choices
from rl_routing.learners.common.actor_critic.lookahead import (
    Scratch,
    abandon,
    activities,
    conclude,
    go_back,
    list_asked,
    marks,
    move_job,
    place_units,
    put_units,
    serve,
)

LASTING = -1  # in place of a team


@called
def _lasting_value(s: Scratch, source: int, choice: int, place: int) -> float:
    """ΔV, once the asked servers from `place` on have decided too."""
    net, before = s.actor.net, marks(s)
    if choice < net.n_options:
        list_asked(s, source, move_job(s, source, choice))
    elif choice < net.n_choices:
        put_units(s, choice - net.n_options, 1)
    return conclude(s, place + (choice == net.n_choices), before, None, 1.0)


@called
def _drift_of_team(s: Scratch, server: int, place: int, choice: int) -> float:
    """Σ rate · ΔV over the preemptive units of a team, once all have followed this choice."""
    net, plan, before, total = s.actor.net, s.plan, marks(s), 0.0
    if choice < net.n_choices:
        put_units(s, choice - net.n_options, 1)
    for later in range(place + (choice == net.n_choices), plan.team_stop[server]):
        place_units(s, plan.team[later])
    for member in range(plan.team_start[server], plan.team_stop[server]):
        for activity in activities(s, plan.team[member]):
            units = s.x[plan.units_at + activity]
            if units:
                total += serve(s, activity, None, float(units))
                queue = net.move_source[net.n_options + activity]
                if plan.abandon_rate[queue]:  # a job in service does not give up
                    total -= abandon(s, queue, None, units * plan.abandon_rate[queue])
    go_back(s, before)
    return total


@inlined
def _value(s: Scratch, source: int, choice: int, place: int, team: int) -> float:
    if team == LASTING:
        return _lasting_value(s, source, choice, place)
    return _drift_of_team(s, team, place, choice) / s.plan.mean_rate[s.plan.team[place]]


@called
def add_advantages(
    s: Scratch,
    review: Review,
    source: int,
    decision: int,
    idle: float,
    place: int,
    team: int,
    weight: float,
) -> None:
    net, chances = s.actor.net, review.chances
    for choice in choices(s, decision):  # the decisions that follow write over them
        chances[choice] = s.chances[choice] * (s.chances[choice] > NEGLIGIBLE)
    total = mean = 0.0
    if idle > NEGLIGIBLE:
        total, mean = idle, idle * _value(s, source, net.n_choices, place, team)
    for choice in choices(s, decision):
        if chances[choice]:
            value = chances[choice] * _value(s, source, choice, place, team)
            review.excess[choice] += weight * value
            total, mean = total + chances[choice], mean + value
    for choice in choices(s, decision):
        review.excess[choice] -= weight * chances[choice] * mean / total
