"""Jobs come and go, and join and leave queues."""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import set_due
from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Dynamics, Episode
from rl_routing.engine.jobs.state import (
    NO_JOB,
    NONE,
    NOT_DRAWN,
    Floor,
    Plant,
    Slots,
    World,
)
from rl_routing.engine.memory import view
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.engine.variates import exponential


@inlined
def new_job(w: World, stream: int, now: float) -> int:
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    job = slots.free[0]
    if job == NO_JOB:
        job = slots.used[0] = slots.used[0] + 1
    else:
        slots.free[0] = slots.behind[job]
    slots.stream[job], slots.arrived[job] = stream, now
    floor.stream_jobs[stream] += 1
    floor.stream_job_time[stream] -= now
    return job


@inlined
def end_job(w: World, job: int, now: float) -> None:
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    floor.stream_jobs[slots.stream[job]] -= 1
    floor.stream_job_time[slots.stream[job]] += now
    slots.behind[job], slots.free[0] = slots.free[0], job


@inlined
def _count_jobs(w: World, queue: int, change: int, now: float) -> None:
    ep, net, plant = (
        view(w.episode, Episode),
        view(w.topology_arrays, TopologyArrays),
        view(w.plant, Plant),
    )
    ep.x[queue] += change
    note_change(net, ep.weights, queue)
    ep.job_time[queue] -= change * now
    ep.x[net.held_at + net.buffer_server[queue]] += change
    for entry in range(plant.backlog_start[queue], plant.backlog_start[queue + 1]):
        ep.x[plant.backlog_columns[entry]] += change


@inlined
def count_waiting(w: World, queue: int, change: int) -> None:
    """A server knows how many activities have a waiting job, and by their sum an only one."""
    ep, plant = view(w.episode, Episode), view(w.plant, Plant)
    ep.x[plant.waiting_at + queue] += change
    if ep.x[plant.waiting_at + queue] == (change > 0):
        for entry in range(plant.activity_start[queue], plant.activity_start[queue + 1]):
            activity = plant.activities[entry]
            ep.options[plant.activity_server[activity]] += change
            ep.option_sum[plant.activity_server[activity]] += change * activity


@inlined
def find_first_waiting(w: World, queue: int, job: int) -> None:
    """From `job` on. None before it waits."""
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    while job != NO_JOB and slots.unit[job] != NONE:
        job = slots.behind[job]
    floor.first_waiting[queue] = job
    view(w.episode, Episode).weights[view(w.topology_arrays, TopologyArrays).since_at + queue] = (
        slots.entered[job]
    )


@inlined
def join(w: World, job: int, queue: int, entered: float, now: float) -> None:
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    ahead = floor.last[queue]
    slots.unit[job], slots.entered[job], slots.work[job] = NONE, entered, NOT_DRAWN
    slots.ahead[job], slots.behind[job], slots.behind[ahead] = ahead, NO_JOB, job
    floor.last[queue] = job
    if ahead == NO_JOB:
        floor.first[queue] = job
    if floor.first_waiting[queue] == NO_JOB:
        find_first_waiting(w, queue, job)
    _count_jobs(w, queue, 1, now)
    count_waiting(w, queue, 1)


@inlined
def leave(w: World, job: int, queue: int, now: float) -> None:
    """A job that was served still names its unit."""
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    ahead, behind = slots.ahead[job], slots.behind[job]
    slots.behind[ahead], slots.ahead[behind] = behind, ahead
    if ahead == NO_JOB:
        floor.first[queue] = behind
    if behind == NO_JOB:
        floor.last[queue] = ahead
    if slots.unit[job] == NONE:
        count_waiting(w, queue, -1)
        if floor.first_waiting[queue] == job:
            find_first_waiting(w, queue, behind)
    _count_jobs(w, queue, -1, now)


@inlined
def waiting_job(w: World, queue: int, place: int) -> int:
    """Counted from 0, and sought from the nearer end."""
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    from_last = view(w.episode, Episode).x[view(w.plant, Plant).waiting_at + queue] - 1 - place
    job, links = floor.first_waiting[queue], slots.behind
    if from_last < place:
        job, links, place = floor.last[queue], slots.ahead, from_last
    while place > 0 or slots.unit[job] != NONE:
        place -= slots.unit[job] == NONE
        job = links[job]
    return job


@inlined
def set_patience(w: World, queue: int, now: float) -> None:
    """Patience has no memory, so a queue has one clock, which runs faster the more jobs wait."""
    ep, floor, plant = view(w.episode, Episode), view(w.floor, Floor), view(w.plant, Plant)
    clock = plant.patience_clock[queue]
    if clock == NONE or floor.abandoning[queue] == ep.x[plant.waiting_at + queue]:
        return
    rate, before, left = (
        plant.abandon_rate[queue],
        floor.abandoning[queue],
        floor.patience_left[queue],
    )
    if left == NOT_DRAWN:
        left = exponential(ep.service_generator)
    elif before > 0:
        left = max(ep.due[clock] - now, 0.0) * rate * before
    waiting = floor.abandoning[queue] = ep.x[plant.waiting_at + queue]
    floor.patience_left[queue] = left
    set_due(
        ep, view(w.dynamics, Dynamics), clock, now + left / (rate * waiting) if waiting else np.inf
    )
