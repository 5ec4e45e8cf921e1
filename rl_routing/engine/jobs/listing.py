"""An episode's jobs as a table, and back: for a start, a restart and a checkpoint."""

import numpy as np

from rl_routing.engine.clocks import clear_calendar, reschedule_all, set_due, start_arrivals
from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.episode_state import ADDRESSES
from rl_routing.engine.jobs.deadlines import has_deadlines, start_waiting, stop_waiting
from rl_routing.engine.jobs.events import draw_gap, replay_arrival, set_stream_clock
from rl_routing.engine.jobs.placement import count_units, place, units_on
from rl_routing.engine.jobs.queues import end_job, join, leave, new_job
from rl_routing.engine.jobs.state import NO_JOB, NONE, NOT_DRAWN, Context, context_of
from rl_routing.engine.jobs.units import release, serve, work_left
from rl_routing.engine.memory import shifted
from rl_routing.engine.topology_arrays import is_full
from rl_routing.engine.variates import uniform
from rl_routing.support.arrays import Integers, Reals

# A job's row has these integers, and these times. Rows are by episode, then as the jobs queue.
QUEUE, STREAM, ACTIVITY = range(3)  # the activity is NONE while the job waits
ARRIVED, ENTERED, WORK, DEADLINE = range(4)
WIDTH = len(ADDRESSES)


@compiled
def list_jobs(task: int, addresses: Integers, places: Integers, times: Reals) -> None:
    """Write a row of `places` and of `times` for each job."""
    row = 0
    for episode in range(len(addresses)):
        ctx = context_of(task, shifted(addresses, episode * WIDTH))
        state, slots, now = ctx.state, ctx.slots, ctx.episode.now[0]
        for queue in range(ctx.net.n_buffers):
            job = state.first[queue]
            while job != NO_JOB:
                unit = slots.unit[job]
                places[row, QUEUE], places[row, STREAM] = queue, slots.stream[job]
                places[row, ACTIVITY] = NONE if unit == NONE else state.unit_activity[unit]
                times[row, ARRIVED], times[row, ENTERED] = slots.arrived[job], slots.entered[job]
                times[row, WORK] = slots.work[job] if unit == NONE else work_left(ctx, unit, now)
                times[row, DEADLINE] = slots.deadline[job]
                job = slots.behind[job]
                row += 1


@inlined
def _empty(ctx: Context, now: float) -> None:
    """Remove every job, without counting it as served or lost. The streams' clocks go on."""
    ep, net, dynamics = ctx.episode, ctx.net, ctx.dynamics
    state, parameters = ctx.state, ctx.parameters
    for activity in range(net.n_choices - net.n_options):  # the servers may have been deciding
        if state.served[activity] != units_on(ctx, activity):
            place(ctx, activity, state.served[activity] - units_on(ctx, activity), now)
        count_units(ctx, activity, -state.served[activity], now)
    for queue in range(net.n_buffers):
        for _ in range(ep.x[queue]):
            job = state.first[queue]
            if ctx.slots.unit[job] != NONE:
                release(ctx, ctx.slots.unit[job], now)
            leave(ctx, job, queue, now)
            end_job(ctx, job, now)
        state.abandoning[queue], state.patience_left[queue] = 0, NOT_DRAWN
    for server in range(net.n_servers):
        state.clocks_set[server] = state.not_idle[server] = state.longest_idle[server] = 0
    for unit in range(parameters.first_patience_clock):
        state.unit_order[unit] = state.unit_place[unit] = unit
        state.unit_idle_since[unit] = 0.0
    for entry in range(net.memory_at, net.changes_at):
        ep.weights[entry] = 0.0
    clear_calendar(ep, dynamics)
    for clock in range(dynamics.n_clocks):
        due = np.inf if clock < parameters.first_stream_clock else ep.due[clock]
        set_due(ep, dynamics, clock, due)
    ep.jobs[0] = state.jobs_lag[0] = 0
    reschedule_all(ep, net)


@inlined
def _start_streams(ctx: Context) -> None:
    state, parameters, dynamics = ctx.state, ctx.parameters, ctx.dynamics
    start_arrivals(ctx.episode, dynamics, 0.0)
    for number in range(dynamics.n_clocks - parameters.first_stream_clock):
        state.phase[number] = parameters.phase_start[number]
        state.phase_end[number] = parameters.phase_length[state.phase[number]]
        gap = draw_gap(ctx, number)
        is_stream = parameters.owner[parameters.first_stream_clock + number] < ctx.net.n_streams
        if is_stream and parameters.gap_shape[number] != 1:
            # Streams with regular gaps would otherwise start in phase, and collide for ever.
            gap *= uniform(ctx.episode.arrival_generator)
        set_stream_clock(ctx, number, gap, 0.0)
        if parameters.log_start[number] != NONE:
            replay_arrival(ctx, number, 0)


@inlined
def _set_deadline(ctx: Context, job: int, queue: int, deadline: float) -> None:
    waits = ctx.slots.unit[job] == NONE
    if waits:
        stop_waiting(ctx, job, queue, 0.0)
    ctx.slots.deadline[job] = deadline
    if waits:
        start_waiting(ctx, job, queue, 0.0)


@compiled
def put_jobs(
    task: int, addresses: Integers, counts: Integers, places: Integers, times: Reals, is_new: bool
) -> None:
    """Replace the episodes' jobs by those of a table. A job that finds no room is left out."""
    first = 0
    for episode in range(len(addresses)):
        ctx = context_of(task, shifted(addresses, episode * WIDTH))
        ep, parameters, now = ctx.episode, ctx.parameters, ctx.episode.now[0]
        _empty(ctx, now)
        if is_new:
            _start_streams(ctx)
        for number in range(ctx.dynamics.n_clocks - parameters.first_stream_clock):
            if parameters.factor_column[number] != NONE:
                factor = parameters.phase_factor[ctx.state.phase[number]]
                ep.x[parameters.factor_column[number]] = factor
        for row in range(first, first + counts[episode]):
            if not is_full(ctx.net, ep.x, places[row, QUEUE]):
                job = new_job(ctx, places[row, STREAM], now)
                join(ctx, job, places[row, QUEUE], times[row, ENTERED], now)
                ctx.slots.arrived[job] = times[row, ARRIVED]
                ctx.slots.work[job] = times[row, WORK]
                if places[row, ACTIVITY] != NONE:
                    place(ctx, places[row, ACTIVITY], 1, now)
                    serve(ctx, places[row, ACTIVITY], job, now)
                if has_deadlines(ctx, places[row, QUEUE]) and times[row, DEADLINE] != NOT_DRAWN:
                    _set_deadline(ctx, job, places[row, QUEUE], times[row, DEADLINE])
                ep.jobs[0] += 1
        first += counts[episode]
