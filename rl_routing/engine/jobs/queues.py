"""The jobs' slots, and the linked list of each queue."""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import set_due
from rl_routing.engine.compiler import inlined
from rl_routing.engine.jobs.deadlines import draw_patience, has_deadlines, stop_waiting
from rl_routing.engine.jobs.state import NO_JOB, NONE, NOT_DRAWN, Context
from rl_routing.engine.variates import exponential


@inlined
def new_job(ctx: Context, stream: int, now: float) -> int:
    """The slot of a job that has just arrived."""
    state, slots = ctx.state, ctx.slots
    job = slots.free[0]
    if job == NO_JOB:
        job = slots.used[0] = slots.used[0] + 1
    else:
        slots.free[0] = slots.behind[job]
    slots.stream[job], slots.arrived[job], slots.waited[job] = stream, now, 0.0
    if ctx.logs_jobs:
        slots.period[job] = ctx.job_log.period[0]
    state.stream_jobs[stream] += 1
    state.stream_job_time[stream] -= now
    return job


@inlined
def end_job(ctx: Context, job: int, now: float) -> None:
    """Free the slot of a job that is in no queue."""
    state, slots = ctx.state, ctx.slots
    state.stream_jobs[slots.stream[job]] -= 1
    state.stream_job_time[slots.stream[job]] += now
    slots.behind[job], slots.free[0] = slots.free[0], job


@inlined
def _count_jobs(ctx: Context, queue: int, change: int, now: float) -> None:
    ep, net, parameters = ctx.episode, ctx.net, ctx.parameters
    ep.x[queue] += change
    note_change(net, ep.weights, queue)
    ep.job_time[queue] -= change * now
    ep.x[net.held_at + net.buffer_server[queue]] += change
    for entry in range(parameters.backlog_start[queue], parameters.backlog_start[queue + 1]):
        ep.x[parameters.backlog_columns[entry]] += change


@inlined
def count_waiting(ctx: Context, queue: int, change: int) -> None:
    """Change the count of a queue's waiting jobs, and with it the options of its servers.

    A server keeps the number and the sum of its activities with a waiting job. The sum names an
    only one without a search.
    """
    ep, parameters = ctx.episode, ctx.parameters
    before = ep.x[parameters.waiting_at + queue]
    ep.x[parameters.waiting_at + queue] = before + change
    if (before > 0) != (before + change > 0):
        sign = 1 if change > 0 else -1
        for entry in range(parameters.activity_start[queue], parameters.activity_start[queue + 1]):
            activity = parameters.activities[entry]
            ep.options[parameters.activity_server[activity]] += sign
            ep.option_sum[parameters.activity_server[activity]] += sign * activity


@inlined
def find_first_waiting(ctx: Context, queue: int, job: int) -> None:
    """Set a queue's first waiting job, searching from `job` on. No job before `job` may wait."""
    state, slots = ctx.state, ctx.slots
    while job != NO_JOB and slots.unit[job] != NONE:
        job = slots.behind[job]
    state.first_waiting[queue] = state.next_job[queue] = job
    ctx.episode.weights[ctx.net.since_at + queue] = slots.entered[job]
    note_change(ctx.net, ctx.episode.weights, queue)


@inlined
def join(ctx: Context, job: int, queue: int, entered: float, now: float) -> None:
    """Add a waiting job to the end of a queue."""
    state, slots = ctx.state, ctx.slots
    ahead = state.last[queue]
    slots.unit[job], slots.entered[job], slots.work[job] = NONE, entered, NOT_DRAWN
    slots.waited[job] -= now
    slots.ahead[job], slots.behind[job], slots.behind[ahead] = ahead, NO_JOB, job
    state.last[queue] = job
    if ahead == NO_JOB:
        state.first[queue] = job
    if state.first_waiting[queue] == NO_JOB:
        find_first_waiting(ctx, queue, job)
    _count_jobs(ctx, queue, 1, now)
    count_waiting(ctx, queue, 1)
    if has_deadlines(ctx, queue):
        draw_patience(ctx, job, queue, now)


@inlined
def leave(ctx: Context, job: int, queue: int, now: float) -> None:
    """Take a job out of a queue. A job that was served must still name its unit."""
    state, slots = ctx.state, ctx.slots
    ahead, behind = slots.ahead[job], slots.behind[job]
    slots.behind[ahead], slots.ahead[behind] = behind, ahead
    if ahead == NO_JOB:
        state.first[queue] = behind
    if behind == NO_JOB:
        state.last[queue] = ahead
    if slots.unit[job] == NONE:
        count_waiting(ctx, queue, -1)
        if has_deadlines(ctx, queue):
            stop_waiting(ctx, job, queue, now)
        if state.first_waiting[queue] == job:
            find_first_waiting(ctx, queue, behind)
    _count_jobs(ctx, queue, -1, now)


@inlined
def waiting_job(ctx: Context, queue: int, place: int) -> int:
    """The waiting job at a place in a queue, counted from 0 and sought from the nearer end."""
    state, slots = ctx.state, ctx.slots
    from_last = ctx.episode.x[ctx.parameters.waiting_at + queue] - 1 - place
    job, links = state.first_waiting[queue], slots.behind
    if from_last < place:
        job, links, place = state.last[queue], slots.ahead, from_last
    while place > 0 or slots.unit[job] != NONE:
        place -= slots.unit[job] == NONE
        job = links[job]
    return job


@inlined
def set_patience(ctx: Context, queue: int, now: float) -> None:
    """Set a queue's patience clock.

    Exponential patience needs no deadlines: the clock's rate is in proportion to the waiting jobs.
    """
    ep, state, parameters = ctx.episode, ctx.state, ctx.parameters
    clock = parameters.patience_clock[queue]
    if clock == NONE:
        return
    if has_deadlines(ctx, queue):
        job = state.least_patient[queue]
        set_due(ep, ctx.dynamics, clock, np.inf if job == NO_JOB else ctx.slots.deadline[job])
        return
    if state.abandoning[queue] == ep.x[parameters.waiting_at + queue]:
        return
    rate = parameters.abandon_rate[queue]
    before, left = state.abandoning[queue], state.patience_left[queue]
    if left == NOT_DRAWN:
        left = exponential(ep.service_generator)
    elif before > 0:
        left = max(ep.due[clock] - now, 0.0) * rate * before
    waiting = state.abandoning[queue] = ep.x[parameters.waiting_at + queue]
    state.patience_left[queue] = left
    set_due(ep, ctx.dynamics, clock, now + left / (rate * waiting) if waiting else np.inf)
