"""An episode's jobs as a table, and back: for a start, a restart and a checkpoint."""

import numpy as np

from rl_routing.engine.clocks import set_due, start_arrivals
from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.episode_state import ADDRESSES, Dynamics, Episode
from rl_routing.engine.jobs.events import draw_gap, wind_stream
from rl_routing.engine.jobs.queues import end_job, join, leave, new_job
from rl_routing.engine.jobs.state import (
    NO_JOB,
    NONE,
    NOT_DRAWN,
    Floor,
    Plant,
    Slots,
    World,
    world_of,
)
from rl_routing.engine.jobs.units import preempt_all, serve, work_left
from rl_routing.engine.memory import bits_of, shifted, view
from rl_routing.engine.topology_arrays import TopologyArrays, is_full
from rl_routing.engine.variates import uniform
from rl_routing.support.arrays import Integers, Reals

# A job's row has these integers, and these times. Rows are by episode, then as the jobs queue.
QUEUE, STREAM, ACTIVITY = range(3)  # the last is NONE while it waits
ARRIVED, ENTERED, WORK = range(3)
WIDTH = len(ADDRESSES)


@compiled
def list_jobs(task: int, addresses: Integers, places: Integers, times: Reals) -> None:
    row = 0
    for episode in range(len(addresses)):
        w = world_of(task, shifted(addresses, episode * WIDTH))
        floor, slots, now = (
            view(w.floor, Floor),
            view(w.slots, Slots),
            view(w.episode, Episode).now[0],
        )
        for queue in range(view(w.topology_arrays, TopologyArrays).n_buffers):
            job = floor.first[queue]
            while job != NO_JOB:
                unit = slots.unit[job]
                places[row, QUEUE], places[row, STREAM] = queue, slots.stream[job]
                places[row, ACTIVITY] = NONE if unit == NONE else floor.unit_activity[unit]
                times[row, ARRIVED], times[row, ENTERED] = slots.arrived[job], slots.entered[job]
                times[row, WORK] = slots.work[job] if unit == NONE else work_left(w, unit, now)
                job, row = slots.behind[job], row + 1


@inlined
def _empty(w: World, now: float) -> None:
    """Without counting the jobs as served or lost. The streams' clocks go on."""
    ep, net, dynamics = (
        view(w.episode, Episode),
        view(w.topology_arrays, TopologyArrays),
        view(w.dynamics, Dynamics),
    )
    floor, plant = view(w.floor, Floor), view(w.plant, Plant)
    for server in range(net.n_servers):
        preempt_all(w, server, now)
        floor.clocks_set[server] = 0
    for unit in range(plant.first_patience_clock):
        floor.unit_order[unit] = floor.unit_place[unit] = unit
    for queue in range(net.n_buffers):
        for _ in range(ep.x[queue]):
            job = floor.first[queue]
            leave(w, job, queue, now)
            end_job(w, job, now)
        floor.abandoning[queue], floor.patience_left[queue] = 0, NOT_DRAWN
    for node in range(2 * dynamics.leaves):
        ep.calendar[node] = bits_of(np.inf)
    for clock in range(dynamics.n_clocks):
        set_due(ep, dynamics, clock, np.inf if clock < plant.first_stream_clock else ep.due[clock])
    ep.jobs[0], ep.last_move[0], ep.next_watcher[0] = 0, net.n_choices, 0


@inlined
def _start_streams(w: World) -> None:
    floor, plant, dynamics = view(w.floor, Floor), view(w.plant, Plant), view(w.dynamics, Dynamics)
    start_arrivals(view(w.episode, Episode), dynamics, 0.0)
    for number in range(dynamics.n_clocks - plant.first_stream_clock):
        floor.phase[number] = plant.phase_start[number]
        floor.phase_end[number] = plant.phase_length[floor.phase[number]]
        gap = draw_gap(w, number)
        if plant.gap_shape[number] != 1:
            # Streams with regular gaps would otherwise start in phase, and collide for ever.
            gap *= uniform(view(w.episode, Episode).arrival_generator)
        wind_stream(w, number, gap, 0.0)


@compiled
def put_jobs(
    task: int, addresses: Integers, counts: Integers, places: Integers, times: Reals, is_new: bool
) -> None:
    """In place of those that are there. A job that finds no room is left out."""
    first = 0
    for episode in range(len(addresses)):
        w = world_of(task, shifted(addresses, episode * WIDTH))
        ep, plant, now = (
            view(w.episode, Episode),
            view(w.plant, Plant),
            view(w.episode, Episode).now[0],
        )
        _empty(w, now)
        if is_new:
            _start_streams(w)
        for number in range(view(w.dynamics, Dynamics).n_clocks - plant.first_stream_clock):
            if plant.factor_column[number] != NONE:
                ep.x[plant.factor_column[number]] = plant.phase_factor[
                    view(w.floor, Floor).phase[number]
                ]
        for row in range(first, first + counts[episode]):
            if not is_full(view(w.topology_arrays, TopologyArrays), ep.x, places[row, QUEUE]):
                job = new_job(w, places[row, STREAM], now)
                join(w, job, places[row, QUEUE], times[row, ENTERED], now)
                view(w.slots, Slots).arrived[job] = times[row, ARRIVED]
                view(w.slots, Slots).work[job] = times[row, WORK]
                if places[row, ACTIVITY] != NONE:
                    serve(w, places[row, ACTIVITY], job, now)
                ep.jobs[0] += 1
        first += counts[episode]
