"""The loop's steps on a classic network with Poisson arrivals, where counts of jobs are enough.

Jobs on a route never overtake, so a buffer needs only its length and its first job's work.
"""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import (
    draw_arrival,
    poisson_is_next,
    set_due,
    start_arrivals,
)
from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.episode_state import (
    EPISODE,
    JOB_LOG,
    Control,
    Dynamics,
    Episode,
    JobLog,
    Task,
)
from rl_routing.engine.job_log import log_arrival, log_departure
from rl_routing.engine.memo import FORGOTTEN, recall, remember
from rl_routing.engine.memory import bits_of, view
from rl_routing.engine.rule import CERTAIN, UNKNOWN, call_rule
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.engine.variates import draw_time, uniform_at
from rl_routing.support.arrays import Integers


@inlined
def _draw_work(ep: Episode, dynamics: Dynamics, buffer: int) -> float:
    """Times are drawn one use ahead, so that the loop never waits for the generator."""
    work, mean, shape = ep.next_work[buffer], dynamics.mean_service[buffer], dynamics.shape[buffer]
    ep.next_work[buffer] = draw_time(ep.service_generator, mean, shape, dynamics.shapes)
    ep.work_drawn[buffer] += work
    return work


@inlined
def _add_job(ep: Episode, net: TopologyArrays, buffer: int, now: float) -> None:
    server, was_empty = net.buffer_server[buffer], ep.x[buffer] == 0
    ep.x[buffer] += 1
    ep.x[net.n_buffers] = 0
    note_change(net, ep.weights, buffer)
    ep.job_time[buffer] -= now
    ep.options[server] += was_empty
    ep.option_sum[server] += was_empty * (buffer - net.n_buffers)


@inlined
def _remove_job(ep: Episode, net: TopologyArrays, buffer: int, now: float) -> None:
    server, is_empty = net.buffer_server[buffer], ep.x[buffer] == 1
    ep.x[buffer] -= 1
    note_change(net, ep.weights, buffer)
    ep.job_time[buffer] += now
    ep.options[server] -= is_empty
    ep.option_sum[server] -= is_empty * (buffer - net.n_buffers)


@inlined
def state_key(ep: Episode, net: TopologyArrays) -> int:
    key = 0
    for buffer in range(net.n_buffers):
        key += ep.x[buffer] * net.buffer_key[buffer]
    return key


@inlined
def _ask(
    ep: Episode,
    net: TopologyArrays,
    task: Task,
    control: Control,
    decision: int,
    memo: Integers,
    state: int,
) -> int:
    key = state + net.decision_key[decision]
    choice = recall(memo, key) if control.caches_decisions else FORGOTTEN
    if choice != FORGOTTEN:
        return choice
    ep.pending[0] = decision
    parameters = task.shield_parameters if ep.shielded[0] else task.policy_parameters
    draw = uniform_at(ep.decision_generator, (ep.events[0] << task.decision_bits) + decision)
    choice = call_rule(
        control.rule, decision, ep.x, ep.weights, draw, task.topology_arrays, parameters
    )
    if choice >= CERTAIN:
        choice -= CERTAIN
        remember(memo, key, choice)
    return choice


@inlined
def schedule(
    ep: Episode,
    net: TopologyArrays,
    dynamics: Dynamics,
    task: Task,
    control: Control,
    memo: Integers,
    key: int,
    move: int,
    picked: int,
    now: float,
) -> bool:
    """The servers that the last move concerns pick a buffer. False if a rule cannot answer."""
    first = control.watcher_start[move]
    for watcher in range(first + picked, control.watcher_start[move + 1]):
        server = control.watchers[watcher]
        buffer = net.n_buffers + ep.option_sum[server]
        if ep.options[server] + control.may_idle > 1:
            choice = _ask(ep, net, task, control, net.n_streams + server, memo, key)
            if choice == UNKNOWN:
                ep.next_watcher[0] = watcher - first
                return False
            buffer = choice - net.n_options
        elif control.only_watches[watcher]:
            continue
        ep.work[ep.serving[server]] = ep.due[server] - now
        ep.serving[server] = buffer
        set_due(ep, dynamics, server, now + ep.work[buffer])
    return True


@inlined
def next_event(
    ep: Episode,
    net: TopologyArrays,
    dynamics: Dynamics,
    task: Task,
    control: Control,
    memo: Integers,
    key: int,
    now: float,
    job_log: int,
) -> tuple[int, int, float]:
    """An arrival or a service. Returns its move or UNKNOWN, the state's new key, and the time."""
    if poisson_is_next(ep):
        now = ep.now[0] = max(now, ep.next_arrival[0])
        stream = ep.next_stream[0]
        move = net.choice_start[stream]
        if net.choice_start[stream + 1] - move > 1:
            move = _ask(ep, net, task, control, stream, memo, key)
            if move == UNKNOWN:
                ep.next_watcher[0] = net.n_servers
                return move, key, now
        draw_arrival(ep, dynamics)
        ep.arrivals[0] += 1
        ep.jobs[0] += 1
        if job_log:
            log_arrival(view(job_log, JobLog), move, ep.epoch[0] + now)
    else:
        server = ep.calendar[1] & dynamics.clock_mask
        now = ep.now[0] = max(now, ep.due[server])
        buffer = ep.serving[server]
        move = net.n_options + buffer
        _remove_job(ep, net, buffer, now)
        key -= net.buffer_key[buffer]
        ep.due[server] = now + _draw_work(ep, dynamics, buffer)
        leaves_network = net.move_target[move] == net.n_buffers
        ep.jobs[0] -= leaves_network
        if job_log and leaves_network:
            route = net.buffer_route[buffer]
            log_departure(
                view(job_log, JobLog), route, net.choice_decision[route], ep.epoch[0] + now
            )
    _add_job(ep, net, net.move_target[move], now)
    ep.move_count[move] += 1
    return move, key + net.buffer_key[net.move_target[move]], now


@compiled
def start_episodes(
    topology_arrays: int, dynamics_address: int, addresses: Integers, states: Integers
) -> None:
    """Put episodes in the given states. Their clocks and their totals so far go on."""
    net, dynamics = view(topology_arrays, TopologyArrays), view(dynamics_address, Dynamics)
    for row in range(len(addresses)):
        ep, job_log = view(addresses[row, EPISODE], Episode), addresses[row, JOB_LOG]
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
        start_arrivals(ep, dynamics, now)
        ep.last_move[0], ep.next_watcher[0] = net.n_choices, 0


@compiled
def rebuild_episodes(topology_arrays: int, dynamics_address: int, addresses: Integers) -> None:
    """Derive the private fields from the logical ones. Every server will pick again."""
    net, dynamics = view(topology_arrays, TopologyArrays), view(dynamics_address, Dynamics)
    for row in range(len(addresses)):
        ep = view(addresses[row, EPISODE], Episode)
        for node in range(2 * dynamics.leaves):
            ep.calendar[node] = bits_of(np.inf)
        for server in range(net.n_servers):
            set_due(ep, dynamics, server, ep.due[server])
            ep.options[server] = ep.option_sum[server] = 0
        ep.jobs[0] = 0
        for buffer in range(net.n_buffers):
            ep.jobs[0] += ep.x[buffer]
            if ep.x[buffer] > 0:
                ep.options[net.buffer_server[buffer]] += 1
                ep.option_sum[net.buffer_server[buffer]] += buffer - net.n_buffers
        ep.last_move[0], ep.next_watcher[0] = net.n_choices, 0
