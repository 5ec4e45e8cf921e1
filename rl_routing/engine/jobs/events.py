"""The next event: an arrival, a service, a job that gives up, or a new phase of a schedule."""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import draw_arrival, poisson_is_next, set_due
from rl_routing.engine.compiler import inlined
from rl_routing.engine.job_log import close_period, log_job, log_kept_out
from rl_routing.engine.jobs.deadlines import has_deadlines
from rl_routing.engine.jobs.placement import count_units, queue_of
from rl_routing.engine.jobs.queues import end_job, join, leave, new_job, waiting_job
from rl_routing.engine.jobs.recording import record_change, record_event
from rl_routing.engine.jobs.scheduling import ask
from rl_routing.engine.jobs.state import NO_JOB, NONE, NOT_DRAWN, Context
from rl_routing.engine.jobs.units import release
from rl_routing.engine.rule import CERTAIN, UNKNOWN
from rl_routing.engine.topology_arrays import is_full
from rl_routing.engine.variates import draw_from_cumulative, draw_time, uniform


@inlined
def set_stream_clock(ctx: Context, number: int, gap: float, now: float) -> None:
    """Set a stream's clock to its next arrival, `gap` mean gaps away, or to its phase's end."""
    state, parameters = ctx.state, ctx.parameters
    rate, end = parameters.phase_rate[state.phase[number]], state.phase_end[number]
    due = now + gap / rate if rate > 0 else np.inf
    used = rate * (end - now) if rate > 0 else 0.0
    state.gap_left[number] = NOT_DRAWN if due < end else max(gap - used, 0.0)
    clock = parameters.first_stream_clock + number
    set_due(ctx.episode, ctx.dynamics, clock, min(due, end))


@inlined
def replay_arrival(ctx: Context, number: int, position: int) -> None:
    """Set a stream's clock to the arrival at a position in its log."""
    ep, parameters = ctx.episode, ctx.parameters
    due = parameters.logged_times[parameters.log_start[number] + position] - ep.epoch[0]
    ctx.state.gap_left[number] = NOT_DRAWN
    set_due(ep, ctx.dynamics, parameters.first_stream_clock + number, max(due, ep.now[0]))


@inlined
def draw_gap(ctx: Context, number: int) -> float:
    """The next gap of a stream with a clock, in mean gaps."""
    shape, shapes = ctx.parameters.gap_shape[number], ctx.dynamics.shapes
    return draw_time(ctx.episode.arrival_generator, 1.0, shape, shapes)


@inlined
def _close_period(ctx: Context, now: float) -> None:
    busy_time = 0.0
    for stream in range(ctx.net.n_streams):
        busy_time += ctx.state.stream_busy_time[stream] + ctx.state.stream_units[stream] * now
    close_period(ctx.job_log, ctx.episode.epoch[0] + now, busy_time)


@inlined
def _change_phase(ctx: Context, number: int, now: float) -> None:
    ep, state, parameters = ctx.episode, ctx.state, ctx.parameters
    phase = state.phase[number] = parameters.next_phase[state.phase[number]]
    state.phase_end[number] += parameters.phase_length[phase]
    if parameters.factor_column[number] != NONE:  # a steady stream has none, and ends with its day
        ep.x[parameters.factor_column[number]] = parameters.phase_factor[phase]
        note_change(ctx.net, ep.weights, parameters.factor_column[number])
        if ctx.is_traced:
            record_change(ctx, parameters.factor_column[number], 1)
    set_stream_clock(ctx, number, state.gap_left[number], now)
    stream = parameters.owner[parameters.first_stream_clock + number]
    state.move[0] = parameters.first_new_phase + stream
    if ctx.logs_jobs:
        _close_period(ctx, now)


@inlined
def _arrive(ctx: Context, stream: int, now: float) -> None:
    state = ctx.state
    state.unrouted_job[0] = new_job(ctx, stream, now)
    state.junction[0] = stream
    state.move[0] = NONE  # until the job has taken an option


@inlined
def _complete(ctx: Context, unit: int, now: float) -> None:
    net, state = ctx.net, ctx.state
    job, activity = state.unit_job[unit], state.unit_activity[unit]
    queue = queue_of(ctx, activity)
    release(ctx, unit, now)
    count_units(ctx, activity, -1, now)
    leave(ctx, job, queue, now)
    state.unrouted_job[0], state.junction[0] = job, net.next_junction[queue]
    state.move[0], state.source[0] = net.n_options + activity, queue
    ctx.episode.move_count[state.move[0]] += 1


@inlined
def _depart(ctx: Context, job: int, now: float, is_served: bool) -> None:
    """Take out a job that was inside, served or not."""
    slots = ctx.slots
    ctx.episode.jobs[0] -= 1
    if ctx.logs_jobs:
        time, wait = now - slots.arrived[job], slots.waited[job]
        log_job(ctx.job_log, slots.period[job], slots.stream[job], time, wait, is_served)
    end_job(ctx, job, now)


@inlined
def _count_loss(ctx: Context, job: int, queue: int) -> None:
    state = ctx.state
    state.lost[queue] += 1
    state.stream_lost[ctx.slots.stream[job]] += 1


@inlined
def _abandon(ctx: Context, queue: int, now: float) -> None:
    state = ctx.state
    job = state.least_patient[queue]
    if not has_deadlines(ctx, queue):
        draw = uniform(ctx.episode.service_generator)
        job = waiting_job(ctx, queue, int(draw * state.abandoning[queue]))
    leave(ctx, job, queue, now)
    _count_loss(ctx, job, queue)
    ctx.slots.waited[job] += now
    _depart(ctx, job, now, False)
    state.abandoned[queue] += 1
    state.abandoning[queue], state.patience_left[queue] = NONE, NOT_DRAWN
    state.move[0] = ctx.parameters.first_abandonment + queue
    state.source[0] = queue


@inlined
def _option_taken(ctx: Context, junction: int) -> int:
    net = ctx.net
    start, stop = net.option_start[junction], net.option_start[junction + 1]
    if stop - start == 1:
        return start
    if not net.is_draw[junction]:
        answer = ask(ctx, junction)
        return answer - CERTAIN if answer >= CERTAIN else answer
    # A stream's draw belongs to its arrivals, which every policy shares.
    ep = ctx.episode
    draw = uniform(ep.arrival_generator if junction < net.n_streams else ep.service_generator)
    return draw_from_cumulative(ctx.parameters.option_cumulative, start, stop, draw)


@inlined
def _route(ctx: Context, option: int, now: float) -> None:
    ep, net, state = ctx.episode, ctx.net, ctx.state
    job, junction, queue = state.unrouted_job[0], state.junction[0], net.option_queue[option]
    state.unrouted_job[0] = NO_JOB
    state.routed[option] += 1
    is_refused = is_full(net, ep.x, queue) or option == net.turning_away[junction]
    stays = queue < net.n_buffers and not is_refused
    is_new = state.move[0] == NONE
    if is_new:
        state.move[0] = option
        state.stream_arrivals[junction] += 1
        state.stream_entered[junction] += stays
        ep.arrivals[0] += 1
        ep.jobs[0] += stays
    if is_refused:
        _count_loss(ctx, job, net.lost_at[option])
    if stays:
        join(ctx, job, queue, now, now)
        state.target[0] = queue
    elif is_new:
        if ctx.logs_jobs:
            log_kept_out(ctx.job_log, junction, is_refused)
        end_job(ctx, job, now)
    else:
        _depart(ctx, job, now, not is_refused)


@inlined
def _next_time(ctx: Context) -> float:
    ep = ctx.episode
    if poisson_is_next(ep):
        return ep.next_arrival[0]
    return ep.due[ep.calendar[1] & ctx.dynamics.clock_mask]


@inlined
def runs_out_of_time(ctx: Context) -> bool:
    """Whether no event is left before the time limit. If so, time advances to any limit."""
    ep = ctx.episode
    limit = ctx.task.time_limit - ep.epoch[0]
    if _next_time(ctx) <= min(limit, 1e300) or ctx.state.unrouted_job[0] != NO_JOB:
        return False
    if limit < np.inf:
        ep.now[0] = max(ep.now[0], limit)
    return True


@inlined
def _fire_next_clock(ctx: Context) -> None:
    ep, dynamics, state, parameters = ctx.episode, ctx.dynamics, ctx.state, ctx.parameters
    now = ep.now[0] = max(ep.now[0], _next_time(ctx))
    state.source[0] = state.target[0] = ctx.net.n_buffers
    clock = ep.calendar[1] & dynamics.clock_mask
    number = clock - parameters.first_stream_clock
    if poisson_is_next(ep):
        _arrive(ctx, ep.next_stream[0], now)
        draw_arrival(ep, dynamics)
    elif clock < parameters.first_patience_clock:
        _complete(ctx, clock, now)
    elif number < 0:
        _abandon(ctx, parameters.owner[clock], now)
    elif state.gap_left[number] == NOT_DRAWN:
        _arrive(ctx, parameters.owner[clock], now)
        if parameters.log_start[number] == NONE:
            set_stream_clock(ctx, number, draw_gap(ctx, number), ep.due[clock])
        else:  # this arrival is counted only once it is routed
            replay_arrival(ctx, number, state.stream_arrivals[parameters.owner[clock]] + 1)
    else:
        _change_phase(ctx, number, ep.due[clock])


@inlined
def next_event(ctx: Context) -> int:
    """Carry out the next event. Returns its move, or UNKNOWN while a rule cannot route its job.

    After a new shift it returns `n_choices`, which makes every server decide again.
    """
    state = ctx.state
    option = NONE
    if state.unrouted_job[0] == NO_JOB:
        _fire_next_clock(ctx)
    if state.unrouted_job[0] != NO_JOB:
        option = _option_taken(ctx, state.junction[0])
        if option == UNKNOWN:
            return UNKNOWN
        _route(ctx, option, ctx.episode.now[0])
    if ctx.is_traced:
        record_event(ctx, option)
    return state.move[0] if state.move[0] < ctx.parameters.first_new_shift else ctx.net.n_choices


@inlined
def reset_times(ctx: Context, now: float) -> None:
    """Shift the jobs' times and the integrals back by `now`, to go with `reset_clocks`."""
    ep, net, parameters = ctx.episode, ctx.net, ctx.parameters
    state, slots = ctx.state, ctx.slots
    ep.weights[net.rule_cache_at] = 0  # it may hold such times
    for queue in range(net.n_buffers):
        ep.weights[net.since_at + queue] -= now
        job = state.first[queue]
        while job != NO_JOB:
            slots.arrived[job] -= now
            slots.entered[job] -= now
            slots.waited[job] += now * (slots.unit[job] == NONE)
            if has_deadlines(ctx, queue):
                slots.deadline[job] -= now * (slots.unit[job] == NONE)
            job = slots.behind[job]
    for activity in range(net.n_choices - net.n_options):
        state.busy_time[activity] += ep.x[parameters.units_at + activity] * now
    for stream in range(net.n_streams):
        state.stream_job_time[stream] += state.stream_jobs[stream] * now
        state.stream_busy_time[stream] += state.stream_units[stream] * now
    for number in range(ctx.dynamics.n_clocks - parameters.first_stream_clock):
        state.phase_end[number] -= now
