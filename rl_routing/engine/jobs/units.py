"""Which job each unit works on. A released unit's clock runs on until `stop_free_units`.

A unit takes its queue's earliest waiting job, and the latest job in service is the one that has to
wait again. So no job with a preemptive unit is ever behind a waiting one.
"""

import numpy as np

from rl_routing.engine.clocks import set_due
from rl_routing.engine.compiler import called, inlined
from rl_routing.engine.jobs.deadlines import has_deadlines, start_waiting, stop_waiting
from rl_routing.engine.jobs.placement import is_bound, queue_of
from rl_routing.engine.jobs.queues import find_first_waiting
from rl_routing.engine.jobs.state import NO_JOB, NONE, NOT_DRAWN, Context
from rl_routing.engine.variates import draw_time


@inlined
def _count_served(ctx: Context, activity: int, job: int, change: int, now: float) -> None:
    state, stream = ctx.state, ctx.slots.stream[job]
    state.served[activity] += change
    state.busy[ctx.parameters.activity_server[activity]] += change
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
    slots.waited[job] += now
    if has_deadlines(ctx, queue):
        stop_waiting(ctx, job, queue, now)
    if slots.work[job] == NOT_DRAWN:
        slots.work[job] = draw_time(
            ep.service_generator, 1.0, dynamics.shape[activity], dynamics.shapes
        )
    set_due(ep, dynamics, unit, now + slots.work[job] * dynamics.mean_service[activity])
    ep.serving[server] = queue
    _count_served(ctx, activity, job, 1, now)
    state.clocks_set[server] = max(state.clocks_set[server], state.busy[server])
    find_first_waiting(ctx, queue, state.first_waiting[queue])


@inlined
def release(ctx: Context, unit: int, now: float) -> None:
    """Take a unit from its job. It changes places with its server's last busy one."""
    state, parameters = ctx.state, ctx.parameters
    server = parameters.unit_server[unit]
    _count_served(ctx, state.unit_activity[unit], state.unit_job[unit], -1, now)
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
def _interrupt(ctx: Context, job: int, queue: int, now: float) -> None:
    slots, unit = ctx.slots, ctx.slots.unit[job]
    slots.work[job], slots.unit[job] = work_left(ctx, unit, now), NONE
    slots.waited[job] -= now
    if has_deadlines(ctx, queue):
        start_waiting(ctx, job, queue, now)
    release(ctx, unit, now)


@called
def preempt(ctx: Context, activity: int, now: float) -> None:
    """Take one job from an activity. It keeps the work that is done, and its place.

    If another server has a later job of the same queue, that one waits instead, and hands over its
    unit.
    """
    state, slots, queue = ctx.state, ctx.slots, queue_of(ctx, activity)
    slots.ahead[NO_JOB] = state.last[queue]
    latest = slots.ahead[state.first_waiting[queue]]
    while is_bound(ctx, latest):
        latest = slots.ahead[latest]
    job, other_activity = latest, state.unit_activity[slots.unit[latest]]
    while state.unit_activity[slots.unit[job]] != activity:
        job = slots.ahead[job]
    _interrupt(ctx, latest, queue, now)
    if job != latest:
        _interrupt(ctx, job, queue, now)
        serve(ctx, other_activity, job, now)
    find_first_waiting(ctx, queue, latest)


@inlined
def stop_free_units(ctx: Context, server: int) -> None:
    """Stop the clocks of a server's units that were released and not used again."""
    ep, state = ctx.episode, ctx.state
    first = ctx.parameters.unit_start[server]
    for place in range(first + state.busy[server], first + state.clocks_set[server]):
        set_due(ep, ctx.dynamics, state.unit_order[place], np.inf)
    state.clocks_set[server] = state.busy[server]
    if state.busy[server] == 0:
        ep.serving[server] = ctx.net.n_buffers
