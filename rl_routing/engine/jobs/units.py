"""Units take jobs and give them up. A freed unit's clock runs on until `stop_free_units`."""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import set_due
from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Dynamics, Episode
from rl_routing.engine.jobs.queues import count_waiting, find_first_waiting
from rl_routing.engine.jobs.state import NONE, NOT_DRAWN, Floor, Plant, Slots, World
from rl_routing.engine.memory import view
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.engine.variates import draw_time


@inlined
def queue_of(w: World, activity: int) -> int:
    net = view(w.topology_arrays, TopologyArrays)
    return net.move_source[net.n_options + activity]


@inlined
def _count_units(w: World, activity: int, job: int, change: int, now: float) -> None:
    ep, floor, plant = view(w.episode, Episode), view(w.floor, Floor), view(w.plant, Plant)
    stream = view(w.slots, Slots).stream[job]
    ep.x[plant.units_at + activity] += change
    note_change(view(w.topology_arrays, TopologyArrays), ep.weights, plant.units_at + activity)
    floor.busy[plant.activity_server[activity]] += change
    floor.busy_time[activity] -= change * now
    floor.stream_units[stream] += change
    floor.stream_busy_time[stream] -= change * now


@inlined
def serve(w: World, activity: int, job: int, now: float) -> None:
    """A free unit takes a waiting job."""
    ep, dynamics, plant = view(w.episode, Episode), view(w.dynamics, Dynamics), view(w.plant, Plant)
    floor, slots = view(w.floor, Floor), view(w.slots, Slots)
    server, queue = plant.activity_server[activity], queue_of(w, activity)
    unit = floor.unit_order[plant.unit_start[server] + floor.busy[server]]
    floor.unit_job[unit], floor.unit_activity[unit], slots.unit[job] = job, activity, unit
    if slots.work[job] == NOT_DRAWN:
        slots.work[job] = draw_time(
            ep.service_generator, 1.0, dynamics.shape[activity], dynamics.shapes
        )
    set_due(ep, dynamics, unit, now + slots.work[job] * dynamics.mean_service[activity])
    ep.serving[server] = queue
    _count_units(w, activity, job, 1, now)
    floor.clocks_set[server] = max(floor.clocks_set[server], floor.busy[server])
    count_waiting(w, queue, -1)
    find_first_waiting(w, queue, floor.first_waiting[queue])


@inlined
def release(w: World, unit: int, now: float) -> None:
    """The unit changes places with its server's last busy one."""
    floor, plant = view(w.floor, Floor), view(w.plant, Plant)
    server = plant.unit_server[unit]
    _count_units(w, floor.unit_activity[unit], floor.unit_job[unit], -1, now)
    place, last = floor.unit_place[unit], plant.unit_start[server] + floor.busy[server]
    other = floor.unit_order[last]
    floor.unit_order[place], floor.unit_place[other] = other, place
    floor.unit_order[last], floor.unit_place[unit] = unit, last


@inlined
def work_left(w: World, unit: int, now: float) -> float:
    mean = view(w.dynamics, Dynamics).mean_service[view(w.floor, Floor).unit_activity[unit]]
    return max(view(w.episode, Episode).due[unit] - now, 0.0) / mean


@inlined
def preempt_all(w: World, server: int, now: float) -> None:
    """Each job keeps the share that is done, and its place in its queue."""
    floor, slots, plant = view(w.floor, Floor), view(w.slots, Slots), view(w.plant, Plant)
    while floor.busy[server] > 0:
        unit = floor.unit_order[plant.unit_start[server] + floor.busy[server] - 1]
        job, activity = floor.unit_job[unit], floor.unit_activity[unit]
        queue = queue_of(w, activity)
        slots.work[job], slots.unit[job] = work_left(w, unit, now), NONE
        _count_units(w, activity, job, -1, now)
        count_waiting(w, queue, 1)
        find_first_waiting(w, queue, floor.first[queue])


@inlined
def stop_free_units(w: World, server: int) -> None:
    ep, floor = view(w.episode, Episode), view(w.floor, Floor)
    first = view(w.plant, Plant).unit_start[server]
    for place in range(first + floor.busy[server], first + floor.clocks_set[server]):
        set_due(ep, view(w.dynamics, Dynamics), floor.unit_order[place], np.inf)
    floor.clocks_set[server] = floor.busy[server]
    if floor.busy[server] == 0:
        ep.serving[server] = view(w.topology_arrays, TopologyArrays).n_buffers
