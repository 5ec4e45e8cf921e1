"""A scratch copy of the network's state, on which events and decisions are tried and undone."""

from typing import NamedTuple

from rl_routing.engine import called, inlined, is_legal, shifted, uniform
from rl_routing.learners.common.actor_critic.choice_scores import (
    Actor,
    draw_choice,
    fill_scores,
    may_idle,
    push_way,
    to_chances,
)
from rl_routing.learners.common.actor_critic.potential import (
    Stack,
    Sums,
    find_slope,
    note,
    push,
    rise,
    undo,
)
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.support.arrays import Integers, Reals, UInt64s

LEAST_CHANCE = 0.01  # of an option that is followed


class Plan(NamedTuple):
    """Of the estimated network."""

    units_at: int  # in x
    waiting_at: int
    busy_at: int  # by server
    units: Integers  # by server
    preemptive: Integers
    mean_rate: Reals
    is_fleeting: Integers  # its whole team is preemptive
    leads: Integers  # it is the first of such a team, which has a say
    stands_alone: Integers  # and it is that team's only unit, with jobs that never give up
    team_start: Integers  # in the next: the preemptive servers of its team
    team_stop: Integers
    team: Integers
    server: Integers  # by activity
    rate: Reals
    holding_cost: Reals  # by queue
    abandon_rate: Reals
    watcher_start: Integers  # in the next: who decides after a change, if that can last
    watchers: Integers
    arrival_rate: Reals  # by stream
    factor_column: Integers  # or −1


class Scratch(NamedTuple):
    actor: Actor
    plan: Plan
    stack: Stack
    slope: Reals  # the actor's
    critic_form: Reals
    critic_slope: Reals
    x: Integers  # as a rule sees it, and then each server's busy units
    n_logged: Integers
    log: Integers  # pairs of a column of x and what was added to it
    chances: Reals  # by choice
    mean_units: Reals  # by activity
    true_units: Integers
    n_asked: Integers
    asked: Integers
    generator: UInt64s
    shifts: Reals  # [states, choices + 1]; see `fill_scores`
    shifts_at: Integers  # those of the path's state, which stand for its neighbours' too


@inlined
def _add(s: Scratch, column: int, change: int) -> None:
    s.x[column] += change
    s.log[s.n_logged[0]], s.log[s.n_logged[0] + 1] = column, change
    s.n_logged[0] += 2


@called
def find_slopes(s: Scratch) -> None:
    find_slope(s.actor.layout, s.stack, s.actor.form, s.slope)
    find_slope(s.actor.layout, s.stack, s.critic_form, s.critic_slope)


@inlined
def marks(s: Scratch) -> tuple[int, int]:
    return int(s.stack.top[0]), s.n_logged[0]


@called
def go_back(s: Scratch, to: tuple[int, int]) -> None:
    undo(s.stack, to[0])
    for place in range(to[1], s.n_logged[0], 2):
        s.x[s.log[place]] -= s.log[place + 1]
    s.n_logged[0] = to[1]


@called
def count_jobs(s: Scratch, queue: int, change: int) -> None:
    if queue < s.actor.net.n_buffers:
        _add(s, queue, change)
        _add(s, s.plan.waiting_at + queue, change)
        _add(s, s.actor.net.held_at + s.actor.net.buffer_server[queue], change)


@called
def put_units(s: Scratch, activity: int, change: int) -> None:
    net, plan = s.actor.net, s.plan
    _add(s, plan.units_at + activity, change)
    _add(s, plan.waiting_at + net.move_source[net.n_options + activity], -change)
    _add(s, plan.busy_at + plan.server[activity], change)
    push(s.actor.layout, s.stack, plan.units_at + activity, float(change))


@inlined
def activities(s: Scratch, server: int) -> range:
    net = s.actor.net
    start = net.n_routings + server
    return range(
        net.choice_start[start] - net.n_options, net.choice_start[start + 1] - net.n_options
    )


@called
def free_units(s: Scratch, server: int) -> None:
    for activity in activities(s, server):
        units = s.x[s.plan.units_at + activity]
        if units:
            put_units(s, activity, -units)


@inlined
def arrival_rate(s: Scratch, stream: int) -> float:
    column = s.plan.factor_column[stream]
    return s.plan.arrival_rate[stream] * (1.0 if column < 0 else s.x[column] / FACTOR_SCALE)


@inlined
def total_rate(s: Scratch) -> float:
    net, plan, total = s.actor.net, s.plan, 0.0
    for stream in range(net.n_streams):
        total += arrival_rate(s, stream)
    for activity in range(net.n_choices - net.n_options):
        total += s.x[plan.units_at + activity] * plan.rate[activity]
    for queue in range(net.n_buffers * s.actor.moves.can_lose):
        total += plan.abandon_rate[queue] * s.x[plan.waiting_at + queue]
    return total


@inlined
def has_free_unit(s: Scratch, server: int) -> bool:
    return s.x[s.plan.busy_at + server] < s.plan.units[server]


@called
def list_asked(s: Scratch, source: int, target: int) -> None:
    """List the servers that decide after this move, if their decision outlasts the next event."""
    plan, end = s.plan, s.actor.net.n_servers
    one, two, count = plan.watcher_start[source], plan.watcher_start[target], 0
    while one < plan.watcher_start[source + 1] or two < plan.watcher_start[target + 1]:
        first = plan.watchers[one] if one < plan.watcher_start[source + 1] else end
        second = plan.watchers[two] if two < plan.watcher_start[target + 1] else end
        server = s.asked[count] = min(first, second)
        one, two, count = one + (first <= second), two + (second <= first), count + 1
        if plan.preemptive[server]:
            free_units(s, server)
    s.n_asked[0] = count


@called
def move_job(s: Scratch, source: int, option: int) -> int:
    target = push_way(s.actor, s.stack, s.x, source, option)
    count_jobs(s, source, -1)
    count_jobs(s, target, 1)
    return target


@called
def weigh(s: Scratch, source: int, decision: int) -> float:
    """Fill in the decision's chances, and return that of idling."""
    net, legal = s.actor.net, 0
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        s.chances[choice] = is_legal(net, s.x, choice)
        legal += is_legal(net, s.x, choice)
    if legal == 0 or legal + may_idle(s.actor, decision) == 1:
        return 1.0 - legal
    shifts = shifted(s.shifts, s.shifts_at[0])
    least = fill_scores(s.actor, s.stack, s.slope, s.x, source, decision, shifts, s.chances)
    return to_chances(s.actor, decision, least, s.chances)


@called
def place_units(s: Scratch, server: int) -> None:
    net = s.actor.net
    while has_free_unit(s, server):
        idle = weigh(s, net.n_buffers, net.n_routings + server)
        choice = draw_choice(net, net.n_routings + server, s.chances, idle, uniform(s.generator))
        if choice == net.n_choices:
            return
        put_units(s, choice - net.n_options, 1)


@called
def conclude(
    s: Scratch, place: int, back_to: tuple[int, int], sums: Sums | None, weight: float
) -> float:
    """Let the asked servers from `place` on decide, and undo it all. Returns weight × ΔV."""
    for asked in range(place, s.n_asked[0]):
        place_units(s, s.asked[asked])
    change = rise(s.actor.layout, s.stack, s.critic_form, s.critic_slope, back_to[0])
    if sums is not None:
        note(s.actor.layout, s.stack, sums, weight, back_to[0])
    go_back(s, back_to)
    return weight * change


@called
def fire(s: Scratch, activity: int, junction: int, sums: Sums | None, rate: float) -> float:
    """rate × the mean ΔV of a service, or with an activity of −1 of an arrival."""
    net, before, source = s.actor.net, marks(s), s.actor.net.n_buffers
    start, stop = net.option_start[junction], net.option_start[junction + 1]
    if activity >= 0:
        source = net.move_source[net.n_options + activity]
    lasts = activity >= 0 and not s.plan.preemptive[s.plan.server[activity]]
    is_choice, followed, total = stop - start > 1 and not net.is_draw[junction], 1.0, 0.0
    if is_choice:
        if lasts:
            put_units(s, activity, -1)
        weigh(s, source, junction)
        go_back(s, before)
        least = min(LEAST_CHANCE, 0.5 / (stop - start))
        for option in range(start, stop):
            if s.chances[option] < least:
                followed, s.chances[option] = followed - s.chances[option], 0.0
    for option in range(start, stop):
        chance = s.chances[option] / followed if is_choice else s.actor.chance[option]
        if chance > 0:
            if lasts:
                put_units(s, activity, -1)
            list_asked(s, source, move_job(s, source, option))
            total += conclude(s, 0, before, sums, rate * chance)
    return total


@inlined
def serve(s: Scratch, activity: int, sums: Sums | None, units: float) -> float:
    net = s.actor.net
    junction = net.next_junction[net.move_source[net.n_options + activity]]
    return fire(s, activity, junction, sums, units * s.plan.rate[activity])


@called
def abandon(s: Scratch, queue: int, sums: Sums | None, rate: float) -> float:
    before = marks(s)
    push(s.actor.layout, s.stack, queue, -1.0)
    push(s.actor.layout, s.stack, s.actor.moves.fee_at + queue, 1.0)
    count_jobs(s, queue, -1)
    list_asked(s, queue, s.actor.net.n_buffers)
    return conclude(s, 0, before, sums, rate)
