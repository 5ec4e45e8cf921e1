"""The loop's steps for the back end `counts`: routes through single servers, with Poisson arrivals.

Jobs on a route never overtake, so a queue needs only its length and its first job's work.
"""

import numpy as np

from rl_routing.engine.changes import note_change
from rl_routing.engine.clocks import (
    clear_calendar,
    draw_arrival,
    poisson_is_next,
    reschedule_all,
    set_due,
    start_arrivals,
)
from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.decision_cache import NOT_CACHED, cache_choice, cached_choice
from rl_routing.engine.episode_state import (
    EPISODE,
    JOB_LOG,
    Control,
    Dynamics,
    Episode,
    JobLog,
    Task,
)
from rl_routing.engine.job_log import log_arrival, log_departure, log_service
from rl_routing.engine.memory import view
from rl_routing.engine.rule import CERTAIN, UNKNOWN, call_rule
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.engine.variates import draw_time, uniform_at
from rl_routing.support.arrays import Integers


@inlined
def _draw_work(ep: Episode, dynamics: Dynamics, queue: int) -> float:
    """The work of a queue's next job. It is drawn one use ahead, so the loop never waits."""
    work, mean, shape = ep.next_work[queue], dynamics.mean_service[queue], dynamics.shape[queue]
    ep.next_work[queue] = draw_time(ep.service_generator, mean, shape, dynamics.shapes)
    ep.work_drawn[queue] += work
    return work


@inlined
def _add_job(ep: Episode, net: TopologyArrays, queue: int, now: float) -> None:
    server, was_empty = net.buffer_server[queue], ep.x[queue] == 0
    ep.x[queue] += 1
    ep.x[net.n_buffers] = 0
    note_change(net, ep.weights, queue)
    ep.job_time[queue] -= now
    ep.options[server] += was_empty
    ep.option_sum[server] += was_empty * (queue - net.n_buffers)


@inlined
def _remove_job(ep: Episode, net: TopologyArrays, queue: int, now: float) -> None:
    server, is_empty = net.buffer_server[queue], ep.x[queue] == 1
    ep.x[queue] -= 1
    note_change(net, ep.weights, queue)
    ep.job_time[queue] += now
    ep.options[server] -= is_empty
    ep.option_sum[server] -= is_empty * (queue - net.n_buffers)


@inlined
def state_key(ep: Episode, net: TopologyArrays) -> int:
    """The state's key in the decision cache."""
    key = 0
    for queue in range(net.n_buffers):
        key += ep.x[queue] * net.buffer_key[queue]
    return key


@inlined
def _ask(
    ep: Episode,
    net: TopologyArrays,
    task: Task,
    control: Control,
    decision: int,
    cache: Integers,
    state: int,
) -> int:
    """The choice of the rule in control, from the decision cache if it is there."""
    key = state + net.decision_key[decision]
    choice = cached_choice(cache, key) if control.caches_decisions else NOT_CACHED
    if choice != NOT_CACHED:
        return choice
    ep.pending[0] = decision
    parameters = task.shield_parameters if ep.shielded[0] else task.policy_parameters
    draw = uniform_at(ep.decision_generator, (ep.events[0] << task.decision_bits) + decision)
    choice = call_rule(
        control.rule, decision, ep.x, ep.weights, draw, task.topology_arrays, parameters
    )
    if choice >= CERTAIN:
        choice -= CERTAIN
        cache_choice(cache, key, choice)
    return choice


@inlined
def schedule(
    ep: Episode,
    net: TopologyArrays,
    dynamics: Dynamics,
    task: Task,
    control: Control,
    cache: Integers,
    key: int,
    move: int,
    picked: int,
    now: float,
) -> bool:
    """Let the servers that the last move concerns pick a queue. False if a rule cannot answer."""
    first = control.watcher_start[move]
    for watcher in range(first + picked, control.watcher_start[move + 1]):
        server = control.watchers[watcher]
        queue = net.n_buffers + ep.option_sum[server]
        if ep.options[server] + control.may_idle > 1:
            choice = _ask(ep, net, task, control, net.n_streams + server, cache, key)
            if choice == UNKNOWN:
                ep.next_watcher[0] = watcher - first
                return False
            queue = choice - net.n_options
        if control.is_untouched[watcher] and queue == ep.serving[server]:
            continue
        ep.work[ep.serving[server]] = ep.due[server] - now
        ep.serving[server] = queue
        set_due(ep, dynamics, server, now + ep.work[queue])
    return True


@inlined
def next_event(
    ep: Episode,
    net: TopologyArrays,
    dynamics: Dynamics,
    task: Task,
    control: Control,
    cache: Integers,
    key: int,
    now: float,
    job_log: int,
) -> tuple[int, int, float]:
    """Carry out an arrival or a service. Returns its move or UNKNOWN, the new key, and the time."""
    if poisson_is_next(ep):
        now = ep.now[0] = max(now, ep.next_arrival[0])
        stream = ep.next_stream[0]
        move = net.choice_start[stream]
        if net.choice_start[stream + 1] - move > 1:
            move = _ask(ep, net, task, control, stream, cache, key)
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
        queue = ep.serving[server]
        move = net.n_options + queue
        _remove_job(ep, net, queue, now)
        key -= net.buffer_key[queue]
        if job_log:
            log_service(view(job_log, JobLog), queue, ep.work_drawn[queue])
        ep.due[server] = now + _draw_work(ep, dynamics, queue)
        leaves_network = net.move_target[move] == net.n_buffers
        ep.jobs[0] -= leaves_network
        if job_log and leaves_network:
            route = net.buffer_route[queue]
            log_departure(
                view(job_log, JobLog), route, net.choice_decision[route], ep.epoch[0] + now
            )
    _add_job(ep, net, net.move_target[move], now)
    ep.move_count[move] += 1
    return move, key + net.buffer_key[net.move_target[move]], now


@inlined
def _find_heads(ep: Episode, net: TopologyArrays, log: JobLog) -> None:
    """Set each queue's first slot in a log. A route's oldest jobs are those nearest its end."""
    for route in range(net.n_options):
        slot = log.first[route]
        for step in range(net.route_start[route + 1] - 1, net.route_start[route] - 1, -1):
            queue = net.route_buffers[step]
            log.head[queue], log.work_done[queue] = slot, ep.work_drawn[queue] - ep.work[queue]
            for _ in range(ep.x[queue]):
                slot = log.behind[slot]


@compiled
def start_episodes(
    topology_arrays: int, dynamics_address: int, addresses: Integers, states: Integers
) -> None:
    """Put episodes in the given states. Their clocks and their totals so far go on."""
    net, dynamics = view(topology_arrays, TopologyArrays), view(dynamics_address, Dynamics)
    for row in range(len(addresses)):
        ep, job_log = view(addresses[row, EPISODE], Episode), addresses[row, JOB_LOG]
        now = ep.now[0]
        clear_calendar(ep, dynamics)
        for server in range(net.n_servers):
            ep.work[ep.serving[server]] = ep.due[server] - now
            ep.serving[server] = net.n_buffers
            ep.due[server] = np.inf
        ep.jobs[0] = 0
        for queue in range(net.n_buffers):
            for _ in range(2):  # the first only fills `next_work`
                ep.work_drawn[queue] -= ep.work[queue]
                ep.work[queue] = _draw_work(ep, dynamics, queue)
            while ep.x[queue] > 0:
                _remove_job(ep, net, queue, now)
            for _ in range(states[row, queue]):
                _add_job(ep, net, queue, now)
                ep.jobs[0] += 1
                if job_log:
                    log_arrival(view(job_log, JobLog), net.buffer_route[queue], ep.epoch[0] + now)
        if job_log:
            _find_heads(ep, net, view(job_log, JobLog))
        start_arrivals(ep, dynamics, now)
        reschedule_all(ep, net)


@compiled
def rebuild_episodes(topology_arrays: int, dynamics_address: int, addresses: Integers) -> None:
    """Derive the private fields from the saved ones. Every server will decide again."""
    net, dynamics = view(topology_arrays, TopologyArrays), view(dynamics_address, Dynamics)
    for row in range(len(addresses)):
        ep = view(addresses[row, EPISODE], Episode)
        clear_calendar(ep, dynamics)
        for server in range(net.n_servers):
            set_due(ep, dynamics, server, ep.due[server])
            ep.options[server] = ep.option_sum[server] = 0
        ep.jobs[0] = 0
        for queue in range(net.n_buffers):
            ep.jobs[0] += ep.x[queue]
            if ep.x[queue] > 0:
                ep.options[net.buffer_server[queue]] += 1
                ep.option_sum[net.buffer_server[queue]] += queue - net.n_buffers
        reschedule_all(ep, net)
