"""At random steps of a path, every clock is fired on the scratch state, at its estimated rate.

That gives Lφ, the features' expected rate of change, and the TD error δ = cost + w·Lφ.
"""

from rl_routing.engine import called, compiled
from rl_routing.learners.common.actor_critic.lookahead import (
    Scratch,
    abandon,
    activities,
    arrival_rate,
    find_slopes,
    fire,
    go_back,
    marks,
    serve,
    total_rate,
    weigh,
)
from rl_routing.learners.common.actor_critic.paths import (
    Path,
    apply_changes,
    begin,
    follow_job,
    go_to,
)
from rl_routing.learners.common.actor_critic.potential import Sums, spread, take_sums
from rl_routing.learners.common.actor_critic.teams import free_team, to_shares, true_choice
from rl_routing.support.arrays import Integers, Reals

COST, PHASE, TOTAL_RATE = range(3)  # a probe's readings


@called
def _average_unit(s: Scratch, server: int, rate: float) -> None:
    """Replace its choice by its shares. The noise of that draw in δ would swamp the gradient."""
    net, before = s.actor.net, marks(s)
    free_team(s, server)
    to_shares(
        s, server, true_choice(s, server), weigh(s, net.n_buffers, net.n_routings + server), rate
    )
    for activity in activities(s, server):
        s.mean_units[activity] = s.chances[net.n_options + activity]
    go_back(s, before)


@called
def _drift(s: Scratch, is_own: int, rate: float, sums: Sums | None) -> float:
    """w·Lφ, with the loss costs. `rate` is that of all clocks."""
    net, plan, total = s.actor.net, s.plan, 0.0
    find_slopes(s)
    for activity in range(net.n_choices - net.n_options):
        s.mean_units[activity] = s.x[plan.units_at + activity]
    for server in range(net.n_servers * is_own):
        if plan.stands_alone[server]:
            _average_unit(s, server, rate)
    for stream in range(net.n_streams):
        total += fire(s, -1, stream, sums, arrival_rate(s, stream))
    for activity in range(net.n_choices - net.n_options):
        if s.mean_units[activity]:
            total += serve(s, activity, sums, s.mean_units[activity])
    for queue in range(net.n_buffers * s.actor.moves.can_lose):
        giving_up = plan.abandon_rate[queue] * s.x[plan.waiting_at + queue]
        if giving_up:
            total += abandon(s, queue, sums, giving_up)
    return total


@called
def _read(s: Scratch, readings: Reals, row: int) -> None:
    cost = phase = 0.0
    for queue in range(s.actor.net.n_buffers):
        cost += s.plan.holding_cost[queue] * s.x[queue]
    for stream in range(s.actor.net.n_streams):
        column = s.plan.factor_column[stream]
        if column >= 0:
            phase += s.x[column] / (stream + 2**0.5)  # one number for each set of factors
    readings[row, COST], readings[row, PHASE] = cost, phase
    readings[row, TOTAL_RATE] = total_rate(s)


@compiled
def probe_path(
    s: Scratch, path: Path, readings: Reals, errors: Reals, kept_as: Integers, states: Integers
) -> None:
    """Fill the readings and, unless it is empty, δ. A probe that is `kept_as` a row leaves there
    its state and then whether the shield was off.
    """
    number = 0
    begin(s, path)
    for step in range(path.n_steps):
        while path.probes[number] == step:
            _read(s, readings, number)
            if len(errors):
                drift = _drift(s, path.is_own[step], readings[number, TOTAL_RATE], None)
                errors[number] = readings[number, COST] + drift
            if kept_as[number] >= 0:
                for column in range(s.plan.waiting_at):
                    states[kept_as[number], column] = s.x[column]
                states[kept_as[number], s.plan.waiting_at] = path.is_own[step]
            number += 1
        follow_job(s, path, step, False)
        apply_changes(s, path, step + 1, False)


@compiled
def probe_states(
    s: Scratch,
    sums: Sums,
    states: Integers,
    shifts_at: Integers,
    rows: Integers,
    readings: Reals,
    bases: Reals,
    drifts: Reals,
) -> None:
    """Leave the readings, z and Lφ of each state in its row."""
    layout = s.actor.layout
    for number in range(len(rows)):
        row, s.shifts_at[0] = rows[number], shifts_at[number]
        go_to(s, states[number])
        _read(s, readings, row)
        _drift(s, states[number, s.plan.waiting_at], readings[row, TOTAL_RATE], sums)
        spread(layout, s.stack, sums)
        take_sums(layout, sums, drifts, row)
        for p in range(layout.size):
            bases[row, p] = s.stack.z[p]
