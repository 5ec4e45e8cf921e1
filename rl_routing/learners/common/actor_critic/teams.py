"""A preemptive unit's choice lasts only until the next event, so it counts by its share of time."""

from rl_routing.engine import called, inlined
from rl_routing.learners.common.actor_critic.lookahead import Scratch, activities, free_units


@called
def free_team(s: Scratch, first: int) -> None:
    """`true_choice` then tells where its preemptive units were."""
    for place in range(s.plan.team_start[first], s.plan.team_stop[first]):
        for activity in activities(s, s.plan.team[place]):
            s.true_units[activity] = s.x[s.plan.units_at + activity]
        free_units(s, s.plan.team[place])


@inlined
def true_choice(s: Scratch, server: int) -> int:
    for activity in activities(s, server):
        if s.x[s.plan.units_at + activity] < s.true_units[activity]:
            return s.actor.net.n_options + activity
    return s.actor.net.n_choices


@called
def to_shares(s: Scratch, server: int, choice: int, idle: float, total_rate: float) -> float:
    """Turn its chances into shares of time, and return that of idling.

    A fast service ends the step sooner: share ∝ chance / (its rate + all other clocks').
    """
    first, rates = s.actor.net.n_options, s.plan.rate
    others = total_rate - (rates[choice - first] if choice < s.actor.net.n_choices else 0.0)
    others = max(others, 1e-9 * total_rate)
    total = idle / others
    for activity in activities(s, server):
        chance = s.chances[first + activity]
        s.chances[first + activity] = chance / (others + rates[activity]) if chance > 1e-4 else 0.0
        total += s.chances[first + activity]
    for activity in activities(s, server):
        s.chances[first + activity] /= total
    return idle / others / total
