"""The event loop. Every policy, learner and environment runs on this one.

After each event the servers that it concerns pick a buffer. Then time jumps to the next arrival
or completion, and one job moves. If a rule cannot answer, the episode pauses and later goes on
from the same decision, with the same random draw.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.simulation.engine.compiler import compiled, inlined
from rl_routing.simulation.engine.episode_state import Control, Dynamics, Episode, JobLog, Trace
from rl_routing.simulation.engine.job_log import log_arrival, log_departure
from rl_routing.simulation.engine.memo import FORGOTTEN, recall, remember
from rl_routing.simulation.engine.memory import bits_of, shifted, view
from rl_routing.simulation.engine.rule import CERTAIN, UNKNOWN, Wiring, call_rule
from rl_routing.simulation.engine.variates import (
    draw_from_cumulative,
    exponential,
    service_time,
    uniform,
    uniform_at,
)
from rl_routing.simulation.engine.widths import DECISION_BITS, SERVER_MASK
from rl_routing.support.arrays import Integers

# Why an episode stopped.
DONE, UNFINISHED, WAITING, FULL = range(4)

CLOCK_RESET = 1024.0  # keeps `now` small, so that short services are not lost in its rounding


class Task(NamedTuple):
    """One call's orders. The first six are addresses."""

    wiring: int
    dynamics: int
    policy: int
    policy_parameters: int
    shield: int
    shield_parameters: int
    shield_level: int
    arrival_limit: int
    event_limit: int
    job_limit: int


@inlined
def _set_due(ep: Episode, leaves: int, server: int, due: float) -> None:
    """The calendar is a tournament tree. A key is a time's bits, ending in the server's number."""
    ep.due[server] = due
    node, key = leaves + server, (bits_of(due) & ~SERVER_MASK) | server
    while node > 1:
        ep.calendar[node] = key
        key = min(key, ep.calendar[node ^ 1])
        node >>= 1
    ep.calendar[1] = key


@inlined
def _draw_work(ep: Episode, dynamics: Dynamics, buffer: int) -> float:
    """Times are drawn one use ahead, so that the loop never waits for the generator."""
    work, mean, scv = ep.next_work[buffer], dynamics.mean_service[buffer], dynamics.scv[buffer]
    ep.next_work[buffer] = service_time(ep.service_generator, mean, scv)
    ep.work_drawn[buffer] += work
    return work


@inlined
def _draw_arrival(ep: Episode, net: Wiring, dynamics: Dynamics) -> None:
    ep.next_arrival[0] += ep.next_gap[0]
    ep.next_gap[0] = exponential(ep.arrival_generator)
    if net.n_streams > 1:
        draw = uniform(ep.arrival_generator)
        ep.next_stream[0] = draw_from_cumulative(dynamics.stream_cumulative, 0, net.n_streams, draw)


@inlined
def _add_job(ep: Episode, net: Wiring, buffer: int, now: float) -> None:
    server, was_empty = net.buffer_server[buffer], ep.x[buffer] == 0
    ep.x[buffer] += 1
    ep.x[net.n_buffers] = 0
    ep.job_time[buffer] -= now
    ep.options[server] += was_empty
    ep.option_sum[server] += was_empty * (buffer - net.n_buffers)


@inlined
def _remove_job(ep: Episode, net: Wiring, buffer: int, now: float) -> None:
    server, is_empty = net.buffer_server[buffer], ep.x[buffer] == 1
    ep.x[buffer] -= 1
    ep.job_time[buffer] += now
    ep.options[server] -= is_empty
    ep.option_sum[server] -= is_empty * (buffer - net.n_buffers)


@inlined
def _reset_clock(ep: Episode, net: Wiring, dynamics: Dynamics, now: float) -> None:
    for buffer in range(net.n_buffers):
        ep.job_time[buffer] += ep.x[buffer] * now
    for server in range(net.n_servers):
        _set_due(ep, dynamics.leaves, server, ep.due[server] - now)
    ep.next_arrival[0] -= now
    ep.last_event[0] -= now
    ep.epoch[0] += now


@inlined
def _switch_control(ep: Episode, net: Wiring, now: float) -> None:
    ep.shielded[0] = 1 - ep.shielded[0]
    ep.shield_time[0] += (ep.epoch[0] + now) * (1 - 2 * ep.shielded[0])
    ep.last_move[0], ep.next_watcher[0] = net.n_choices, 0


@inlined
def _record(ep: Episode, net: Wiring, trace: Trace, move: int, now: float) -> None:
    step = ep.events[0] - trace.first_event[0]
    trace.moves[step], trace.durations[step] = move, now - ep.last_event[0]
    for server in range(net.n_servers):
        trace.serving[step * net.n_servers + server] = ep.serving[server]


@inlined
def _ask(
    ep: Episode,
    net: Wiring,
    task: Task,
    control: Control,
    decision: int,
    memo: Integers,
    state_key: int,
) -> int:
    key = state_key + net.decision_key[decision]
    choice = recall(memo, key) if control.use_memo else FORGOTTEN
    if choice != FORGOTTEN:
        return choice
    ep.pending[0] = decision
    parameters = task.shield_parameters if ep.shielded[0] else task.policy_parameters
    draw = uniform_at(ep.decision_generator, (ep.events[0] << DECISION_BITS) + decision)
    choice = call_rule(control.rule, decision, ep.x, ep.weights, draw, task.wiring, parameters)
    if choice >= CERTAIN:
        choice -= CERTAIN
        remember(memo, key, choice)
    return choice


@inlined
def _run_episode(
    task: Task, ep: Episode, trace: int, job_log: int, memo: Integers, events: int
) -> int:
    net, dynamics = view(task.wiring, Wiring), view(task.dynamics, Dynamics)
    outside, now = net.n_buffers, ep.now[0]
    last_event = min(task.event_limit, ep.events[0] + events)
    key = 0
    for buffer in range(net.n_buffers):
        key += ep.x[buffer] * net.buffer_key[buffer]
    # Copies in registers: reading these back after every event would hold up the next one.
    move, picked, shielded = ep.last_move[0], ep.next_watcher[0], ep.shielded[0]
    control = view(task.shield if shielded else task.policy, Control)
    while True:
        if ep.jobs[0] >= task.job_limit:
            return FULL
        if ep.arrivals[0] >= task.arrival_limit:
            return DONE
        if ep.events[0] >= last_event:
            return DONE if last_event == task.event_limit else UNFINISHED
        if (ep.jobs[0] > task.shield_level) != shielded:
            _switch_control(ep, net, now)
            move, picked, shielded = ep.last_move[0], ep.next_watcher[0], ep.shielded[0]
            control = view(task.shield if shielded else task.policy, Control)

        # Scheduling. Service is preemptive-resume: a buffer keeps the work left on its first job.
        first = control.watcher_start[move]
        for watcher in range(first + picked, control.watcher_start[move + 1]):
            server = control.watchers[watcher]
            buffer = outside + ep.option_sum[server]
            if ep.options[server] + control.may_idle > 1:
                choice = _ask(ep, net, task, control, net.n_streams + server, memo, key)
                if choice == UNKNOWN:
                    ep.next_watcher[0] = watcher - first
                    return WAITING
                buffer = choice - net.n_routes
            elif control.only_watches[watcher]:
                continue
            ep.work[ep.serving[server]] = ep.due[server] - now
            ep.serving[server] = buffer
            _set_due(ep, dynamics.leaves, server, now + ep.work[buffer])

        # The next event.
        if bits_of(ep.next_arrival[0]) <= ep.calendar[1]:
            now = ep.now[0] = max(now, ep.next_arrival[0])
            stream = ep.next_stream[0]
            move = net.choice_start[stream]
            if net.choice_start[stream + 1] - move > 1:
                move = _ask(ep, net, task, control, stream, memo, key)
                if move == UNKNOWN:
                    ep.next_watcher[0] = net.n_servers
                    return WAITING
            _draw_arrival(ep, net, dynamics)
            ep.arrivals[0] += 1
            ep.jobs[0] += 1
            if job_log:
                log_arrival(view(job_log, JobLog), move, ep.epoch[0] + now)
        else:
            server = ep.calendar[1] & SERVER_MASK
            now = ep.now[0] = max(now, ep.due[server])
            buffer = ep.serving[server]
            move = net.n_routes + buffer
            _remove_job(ep, net, buffer, now)
            key -= net.buffer_key[buffer]
            ep.due[server] = now + _draw_work(ep, dynamics, buffer)
            leaves_network = net.move_target[move] == outside
            ep.jobs[0] -= leaves_network
            if job_log and leaves_network:
                log_departure(view(job_log, JobLog), net.buffer_route[buffer], ep.epoch[0] + now)
        _add_job(ep, net, net.move_target[move], now)
        key += net.buffer_key[net.move_target[move]]

        if trace:
            _record(ep, net, view(trace, Trace), move, now)
        ep.move_count[move] += 1
        ep.events[0] += 1
        picked = 0
        ep.last_move[0], ep.next_watcher[0], ep.last_event[0] = move, picked, now
        if now > CLOCK_RESET:
            _reset_clock(ep, net, dynamics, now)
            now = ep.now[0] = 0.0


@compiled
def run_episodes(
    task: int, memo: Integers, addresses: Integers, events: int, outcomes: Integers
) -> None:
    """Advance episodes by at most `events` each. A row of `addresses` is (episode, trace, log)."""
    for row in range(len(addresses)):
        outcomes[row] = _run_episode(
            view(task, Task),
            view(addresses[row, 0], Episode),
            addresses[row, 1],
            addresses[row, 2],
            shifted(memo, 0),
            events,
        )


@compiled
def start_episodes(
    wiring: int, dynamics_address: int, addresses: Integers, states: Integers
) -> None:
    """Put episodes in the given states. Their clocks and their totals so far go on."""
    net, dynamics = view(wiring, Wiring), view(dynamics_address, Dynamics)
    for row in range(len(addresses)):
        ep, job_log = view(addresses[row, 0], Episode), addresses[row, 2]
        now = ep.now[0]
        for node in range(2 * dynamics.leaves):
            ep.calendar[node] = bits_of(np.inf)
        for server in range(net.n_servers):
            ep.work[ep.serving[server]] = ep.due[server] - now
            ep.serving[server], ep.due[server] = net.n_buffers, np.inf
        ep.jobs[0] = 0
        for buffer in range(net.n_buffers):
            for _ in range(2):  # the first only fills `next_work`
                ep.work_drawn[buffer] -= ep.work[buffer]
                ep.work[buffer] = _draw_work(ep, dynamics, buffer)
            while ep.x[buffer] > 0:
                _remove_job(ep, net, buffer, now)
            for _ in range(states[row, buffer]):
                _add_job(ep, net, buffer, now)
                ep.jobs[0] += 1
                if job_log:
                    log_arrival(view(job_log, JobLog), net.buffer_route[buffer], ep.epoch[0] + now)
        ep.next_arrival[0], ep.next_gap[0] = now, exponential(ep.arrival_generator)
        _draw_arrival(ep, net, dynamics)
        ep.last_move[0], ep.next_watcher[0] = net.n_choices, 0


@compiled
def rebuild_episodes(wiring: int, dynamics_address: int, addresses: Integers) -> None:
    """Derive the private fields from the logical ones. Every server will pick again."""
    net, dynamics = view(wiring, Wiring), view(dynamics_address, Dynamics)
    for row in range(len(addresses)):
        ep = view(addresses[row, 0], Episode)
        for node in range(2 * dynamics.leaves):
            ep.calendar[node] = bits_of(np.inf)
        for server in range(net.n_servers):
            _set_due(ep, dynamics.leaves, server, ep.due[server])
            ep.options[server] = ep.option_sum[server] = 0
        ep.jobs[0] = 0
        for buffer in range(net.n_buffers):
            ep.jobs[0] += ep.x[buffer]
            if ep.x[buffer] > 0:
                ep.options[net.buffer_server[buffer]] += 1
                ep.option_sum[net.buffer_server[buffer]] += buffer - net.n_buffers
        ep.last_move[0], ep.next_watcher[0] = net.n_choices, 0
