"""The next event: an arrival, a service, a job that gives up, or a new phase of a profile."""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import draw_arrival, poisson_is_next, set_due
from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Dynamics, Episode, JobLog, Task
from rl_routing.engine.job_log import log_time
from rl_routing.engine.jobs.queues import end_job, join, leave, new_job, waiting_job
from rl_routing.engine.jobs.recording import record_change, record_event
from rl_routing.engine.jobs.scheduling import ask
from rl_routing.engine.jobs.state import (
    NO_JOB,
    NONE,
    NOT_DRAWN,
    Floor,
    Plant,
    Slots,
    World,
)
from rl_routing.engine.jobs.units import queue_of, release
from rl_routing.engine.memory import view
from rl_routing.engine.rule import UNKNOWN
from rl_routing.engine.topology_arrays import TopologyArrays, is_full
from rl_routing.engine.variates import draw_from_cumulative, draw_time, uniform


@inlined
def wind_stream(w: World, number: int, gap: float, now: float) -> None:
    """Set a stream's clock to its next arrival, `gap` mean gaps away, or to its phase's end."""
    floor, plant = view(w.floor, Floor), view(w.plant, Plant)
    rate, end = plant.phase_rate[floor.phase[number]], floor.phase_end[number]
    due = now + gap / rate if rate > 0 else np.inf
    floor.gap_left[number] = NOT_DRAWN if due < end else max(gap - rate * (end - now), 0.0)
    clock = plant.first_stream_clock + number
    set_due(view(w.episode, Episode), view(w.dynamics, Dynamics), clock, min(due, end))


@inlined
def draw_gap(w: World, number: int) -> float:
    shape, shapes = view(w.plant, Plant).gap_shape[number], view(w.dynamics, Dynamics).shapes
    return draw_time(view(w.episode, Episode).arrival_generator, 1.0, shape, shapes)


@inlined
def _change_phase(w: World, number: int, now: float) -> None:
    net, floor, plant = (
        view(w.topology_arrays, TopologyArrays),
        view(w.floor, Floor),
        view(w.plant, Plant),
    )
    phase = floor.phase[number] = plant.next_phase[floor.phase[number]]
    floor.phase_end[number] += plant.phase_length[phase]
    ep = view(w.episode, Episode)
    ep.x[plant.factor_column[number]] = plant.phase_factor[phase]
    note_change(net, ep.weights, plant.factor_column[number])
    wind_stream(w, number, floor.gap_left[number], now)
    floor.move[0] = (
        net.n_choices + 1 + net.n_buffers + plant.owner[plant.first_stream_clock + number]
    )
    if w.trace:
        record_change(w, plant.factor_column[number], 1)


@inlined
def _arrive(w: World, stream: int, now: float) -> None:
    floor = view(w.floor, Floor)
    floor.in_hand[0], floor.junction[0], floor.move[0] = new_job(w, stream, now), stream, NONE


@inlined
def _complete(w: World, unit: int, now: float) -> None:
    net, floor = view(w.topology_arrays, TopologyArrays), view(w.floor, Floor)
    job, activity = floor.unit_job[unit], floor.unit_activity[unit]
    queue = queue_of(w, activity)
    release(w, unit, now)
    leave(w, job, queue, now)
    floor.in_hand[0], floor.junction[0] = job, net.next_junction[queue]
    floor.move[0], floor.source[0] = net.n_options + activity, queue
    view(w.episode, Episode).move_count[floor.move[0]] += 1


@inlined
def _depart(w: World, job: int, now: float) -> None:
    """A job that was inside leaves, served or not."""
    slots = view(w.slots, Slots)
    view(w.episode, Episode).jobs[0] -= 1
    if w.job_log:
        log_time(view(w.job_log, JobLog), slots.stream[job], now - slots.arrived[job])
    end_job(w, job, now)


@inlined
def _count_loss(w: World, job: int, queue: int) -> None:
    floor = view(w.floor, Floor)
    floor.lost[queue] += 1
    floor.stream_lost[view(w.slots, Slots).stream[job]] += 1


@inlined
def _abandon(w: World, queue: int, now: float) -> None:
    floor, draw = view(w.floor, Floor), uniform(view(w.episode, Episode).service_generator)
    job = waiting_job(w, queue, int(draw * floor.abandoning[queue]))
    leave(w, job, queue, now)
    _count_loss(w, job, queue)
    _depart(w, job, now)
    floor.abandoned[queue] += 1
    floor.abandoning[queue], floor.patience_left[queue] = NONE, NOT_DRAWN
    floor.move[0], floor.source[0] = (
        view(w.topology_arrays, TopologyArrays).n_choices + 1 + queue,
        queue,
    )


@inlined
def _option_taken(w: World, junction: int) -> int:
    net = view(w.topology_arrays, TopologyArrays)
    start, stop = net.option_start[junction], net.option_start[junction + 1]
    if stop - start == 1:
        return start
    if not net.is_draw[junction]:
        return ask(w, junction)
    # A stream's draw belongs to its arrivals, which every policy shares.
    ep = view(w.episode, Episode)
    draw = uniform(ep.arrival_generator if junction < net.n_streams else ep.service_generator)
    return draw_from_cumulative(view(w.plant, Plant).option_cumulative, start, stop, draw)


@inlined
def _route(w: World, option: int, now: float) -> None:
    ep, net, floor = (
        view(w.episode, Episode),
        view(w.topology_arrays, TopologyArrays),
        view(w.floor, Floor),
    )
    job, junction, queue = floor.in_hand[0], floor.junction[0], net.option_queue[option]
    floor.in_hand[0] = NO_JOB
    floor.routed[option] += 1
    is_refused = is_full(net, ep.x, queue) or option == net.turning_away[junction]
    stays, is_new = queue < net.n_buffers and not is_refused, floor.move[0] == NONE
    if is_new:
        floor.move[0] = option
        floor.stream_arrivals[junction] += 1
        floor.stream_entered[junction] += stays
        ep.arrivals[0] += 1
        ep.jobs[0] += stays
    if is_refused:
        _count_loss(w, job, net.lost_at[option])
    if stays:
        join(w, job, queue, now, now)
        floor.target[0] = queue
    elif is_new:
        end_job(w, job, now)
    else:
        _depart(w, job, now)


@inlined
def _next_time(w: World) -> float:
    ep = view(w.episode, Episode)
    if poisson_is_next(ep):
        return ep.next_arrival[0]
    return ep.due[ep.calendar[1] & view(w.dynamics, Dynamics).clock_mask]


@inlined
def runs_out_of_time(w: World) -> bool:
    ep = view(w.episode, Episode)
    limit = view(w.task, Task).time_limit - ep.epoch[0]
    if _next_time(w) <= limit or view(w.floor, Floor).in_hand[0] != NO_JOB:
        return False
    ep.now[0] = max(ep.now[0], limit)
    return True


@inlined
def _ring_clock(w: World) -> None:
    ep, dynamics = view(w.episode, Episode), view(w.dynamics, Dynamics)
    floor, plant = view(w.floor, Floor), view(w.plant, Plant)
    now = ep.now[0] = max(ep.now[0], _next_time(w))
    floor.source[0] = floor.target[0] = view(w.topology_arrays, TopologyArrays).n_buffers
    clock = ep.calendar[1] & dynamics.clock_mask
    number = clock - plant.first_stream_clock
    if poisson_is_next(ep):
        _arrive(w, ep.next_stream[0], now)
        draw_arrival(ep, dynamics)
    elif clock < plant.first_patience_clock:
        _complete(w, clock, now)
    elif number < 0:
        _abandon(w, plant.owner[clock], now)
    elif floor.gap_left[number] == NOT_DRAWN:
        _arrive(w, plant.owner[clock], now)
        wind_stream(w, number, draw_gap(w, number), ep.due[clock])
    else:
        _change_phase(w, number, ep.due[clock])


@inlined
def next_event(w: World) -> int:
    """Returns its move, or UNKNOWN while a rule cannot say where its job goes."""
    floor, option = view(w.floor, Floor), NONE
    if floor.in_hand[0] == NO_JOB:
        _ring_clock(w)
    if floor.in_hand[0] != NO_JOB:
        option = _option_taken(w, floor.junction[0])
        if option == UNKNOWN:
            return UNKNOWN
        _route(w, option, view(w.episode, Episode).now[0])
    if w.trace:
        record_event(w, option)
    return floor.move[0]


@inlined
def reset_times(w: World, now: float) -> None:
    """What `reset_clocks` does for an `Episode`."""
    ep, net, plant = (
        view(w.episode, Episode),
        view(w.topology_arrays, TopologyArrays),
        view(w.plant, Plant),
    )
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    for queue in range(net.n_buffers):
        ep.weights[net.since_at + queue] -= now
        job = floor.first[queue]
        while job != NO_JOB:
            slots.arrived[job] -= now
            slots.entered[job] -= now
            job = slots.behind[job]
    for activity in range(net.n_choices - net.n_options):
        floor.busy_time[activity] += ep.x[plant.units_at + activity] * now
    for stream in range(net.n_streams):
        floor.stream_job_time[stream] += floor.stream_jobs[stream] * now
        floor.stream_busy_time[stream] += floor.stream_units[stream] * now
    for number in range(view(w.dynamics, Dynamics).n_clocks - plant.first_stream_clock):
        floor.phase_end[number] -= now
