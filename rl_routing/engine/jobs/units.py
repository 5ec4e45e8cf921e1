"""The servers' units. A freed unit's clock runs on until `stop_free_units`."""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import set_due
from rl_routing.engine.compiler import inlined
from rl_routing.engine.jobs.queues import count_waiting, find_first_waiting
from rl_routing.engine.jobs.state import NONE, NOT_DRAWN, Context
from rl_routing.engine.variates import draw_time


@inlined
def queue_of(ctx: Context, activity: int) -> int:
    """The queue that an activity serves."""
    net = ctx.net
    return net.move_source[net.n_options + activity]


@inlined
def _count_units(ctx: Context, activity: int, job: int, change: int, now: float) -> None:
    ep, state, parameters = ctx.episode, ctx.state, ctx.parameters
    stream = ctx.slots.stream[job]
    ep.x[parameters.units_at + activity] += change
    note_change(ctx.net, ep.weights, parameters.units_at + activity)
    state.busy[parameters.activity_server[activity]] += change
    state.busy_time[activity] -= change * now
    state.stream_units[stream] += change
    state.stream_busy_time[stream] -= change * now


@inlined
def serve(ctx: Context, activity: int, job: int, now: float) -> None:
    """Start a waiting job's service on a free unit of the activity's server."""
    ep, dynamics, parameters = ctx.episode, ctx.dynamics, ctx.parameters
    state, slots = ctx.state, ctx.slots
    server, queue = parameters.activity_server[activity], queue_of(ctx, activity)
    unit = state.unit_order[parameters.unit_start[server] + state.busy[server]]
    state.unit_job[unit], state.unit_activity[unit], slots.unit[job] = job, activity, unit
    if slots.work[job] == NOT_DRAWN:
        slots.work[job] = draw_time(
            ep.service_generator, 1.0, dynamics.shape[activity], dynamics.shapes
        )
    set_due(ep, dynamics, unit, now + slots.work[job] * dynamics.mean_service[activity])
    ep.serving[server] = queue
    _count_units(ctx, activity, job, 1, now)
    state.clocks_set[server] = max(state.clocks_set[server], state.busy[server])
    count_waiting(ctx, queue, -1)
    find_first_waiting(ctx, queue, state.first_waiting[queue])


@inlined
def release(ctx: Context, unit: int, now: float) -> None:
    """Free a unit, which changes places with its server's last busy one."""
    state, parameters = ctx.state, ctx.parameters
    server = parameters.unit_server[unit]
    _count_units(ctx, state.unit_activity[unit], state.unit_job[unit], -1, now)
    place, last = state.unit_place[unit], parameters.unit_start[server] + state.busy[server]
    other = state.unit_order[last]
    state.unit_order[place], state.unit_place[other] = other, place
    state.unit_order[last], state.unit_place[unit] = unit, last


@inlined
def work_left(ctx: Context, unit: int, now: float) -> float:
    """The work left of the job on a unit, in mean services."""
    mean = ctx.dynamics.mean_service[ctx.state.unit_activity[unit]]
    return max(ctx.episode.due[unit] - now, 0.0) / mean


@inlined
def preempt_all(ctx: Context, server: int, now: float) -> None:
    """Free all of a server's units. Each job keeps the work that is done, and its place."""
    state, slots, parameters = ctx.state, ctx.slots, ctx.parameters
    while state.busy[server] > 0:
        unit = state.unit_order[parameters.unit_start[server] + state.busy[server] - 1]
        job, activity = state.unit_job[unit], state.unit_activity[unit]
        queue = queue_of(ctx, activity)
        slots.work[job], slots.unit[job] = work_left(ctx, unit, now), NONE
        _count_units(ctx, activity, job, -1, now)
        count_waiting(ctx, queue, 1)
        find_first_waiting(ctx, queue, state.first[queue])


@inlined
def stop_free_units(ctx: Context, server: int) -> None:
    """Stop the clocks of a server's units that were freed and not used again."""
    ep, state = ctx.episode, ctx.state
    first = ctx.parameters.unit_start[server]
    for place in range(first + state.busy[server], first + state.clocks_set[server]):
        set_due(ep, ctx.dynamics, state.unit_order[place], np.inf)
    state.clocks_set[server] = state.busy[server]
    if state.busy[server] == 0:
        ep.serving[server] = ctx.net.n_buffers
