"""The event loop. Every policy, learner and environment runs on this one.

After each event the servers that it concerns place their units. Then time jumps to the next event,
and one job moves. If a rule cannot answer, the episode pauses and later goes on from the same
decision, with the same random draw.

A network pays only for what it uses, so the loop is compiled twice: with the steps of `counts.py`,
and with those of `jobs/`, which follow every job. Numba drops the branch that `ctx` rules out.
"""

from rl_routing.engine import counts
from rl_routing.engine.clocks import reschedule_all, reset_clocks
from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.episode_state import (
    COMPACT_TRACE,
    DONE,
    EPISODE,
    FULL,
    JOB_LOG,
    NEEDS_MEMORY,
    PROBES,
    UNFINISHED,
    WAITING,
    CompactTrace,
    Control,
    Dynamics,
    Episode,
    Probes,
    Task,
)
from rl_routing.engine.jobs import events, recording, scheduling
from rl_routing.engine.jobs.state import Context, context_of
from rl_routing.engine.memory import shifted, view
from rl_routing.engine.probes import take_probe
from rl_routing.engine.rule import UNKNOWN
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.support.arrays import Integers


@inlined
def _switch_control(ep: Episode, net: TopologyArrays, now: float) -> None:
    ep.shielded[0] = 1 - ep.shielded[0]
    ep.shield_time[0] += (ep.epoch[0] + now) * (1 - 2 * ep.shielded[0])
    reschedule_all(ep, net)


@inlined
def _record(ep: Episode, net: TopologyArrays, trace: CompactTrace, move: int, now: float) -> None:
    step = ep.events[0] - trace.first_event[0]
    trace.moves[step] = move
    trace.durations[step] = now - ep.last_event[0]
    for server in range(net.n_servers):
        trace.in_service[step * net.n_servers + server] = ep.serving[server]


@inlined
def _probe_if_due(ep: Episode, net: TopologyArrays, probes: int, follows_jobs: bool) -> None:
    if probes and ep.events[0] >= view(probes, Probes).due[0]:
        take_probe(ep, net, view(probes, Probes), follows_jobs)


@inlined
def _run_episode(
    task: Task,
    ep: Episode,
    ctx: Context | None,
    groups: Integers,
    cache: Integers,
    most_events: int,
) -> int:
    net, dynamics = view(task.topology_arrays, TopologyArrays), view(task.dynamics, Dynamics)
    trace, job_log, probes = groups[COMPACT_TRACE], groups[JOB_LOG], groups[PROBES]
    last_event = min(task.event_limit, ep.events[0] + most_events)
    # Copies in registers: reading these back after every event would hold up the next one.
    now, move, picked, shielded = ep.now[0], ep.last_move[0], ep.next_watcher[0], ep.shielded[0]
    control = view(task.shield if shielded else task.policy, Control)
    if ctx is None:
        key = counts.state_key(ep, net)
    while True:
        if ep.jobs[0] >= task.job_limit:
            return FULL
        if ep.arrivals[0] >= task.arrival_limit:
            return DONE
        if ep.events[0] >= last_event:
            return DONE if last_event == task.event_limit else UNFINISHED
        if probes and view(probes, Probes).taken[0] == view(probes, Probes).most[0]:
            return DONE
        if (ep.jobs[0] > task.shield_level) != shielded:
            _switch_control(ep, net, now)
            move, picked, shielded = ep.last_move[0], ep.next_watcher[0], ep.shielded[0]
            control = view(task.shield if shielded else task.policy, Control)

        if ctx is None:
            if not counts.schedule(ep, net, dynamics, task, control, cache, key, move, picked, now):
                return WAITING
            _probe_if_due(ep, net, probes, False)
            move, key, now = counts.next_event(
                ep, net, dynamics, task, control, cache, key, now, job_log
            )
        else:
            if not recording.has_memory(ctx):
                return NEEDS_MEMORY
            if not scheduling.schedule(ctx):
                return WAITING
            if events.runs_out_of_time(ctx):
                return DONE
            _probe_if_due(ep, net, probes, True)
            move = events.next_event(ctx)
            now = ep.now[0]
        if move == UNKNOWN:
            return WAITING

        if trace:
            _record(ep, net, view(trace, CompactTrace), move, now)
        ep.events[0] += 1
        picked = 0
        ep.last_move[0] = move
        ep.next_watcher[0] = picked
        ep.last_event[0] = now
        if now > dynamics.reset_after and (ctx is None or now > ep.jobs[0]):
            if ctx is not None:
                events.reset_times(ctx, now)
            reset_clocks(ep, dynamics, net.n_buffers, now)
            now = 0.0


@compiled
def run_counts(
    task: int, cache: Integers, addresses: Integers, events: int, outcomes: Integers
) -> None:
    """Advance each episode by at most `events`. A row of `addresses` holds one episode's groups."""
    for row in range(len(addresses)):
        groups = shifted(addresses, row * addresses.shape[1])
        ep = view(groups[EPISODE], Episode)
        outcomes[row] = _run_episode(view(task, Task), ep, None, groups, shifted(cache, 0), events)


@compiled
def run_jobs(
    task: int, cache: Integers, addresses: Integers, events: int, outcomes: Integers
) -> None:
    """Advance each episode as `run_counts` does, but follow every job."""
    for row in range(len(addresses)):
        groups = shifted(addresses, row * addresses.shape[1])
        ep, ctx = view(groups[EPISODE], Episode), context_of(task, groups)
        outcomes[row] = _run_episode(view(task, Task), ep, ctx, groups, shifted(cache, 0), events)
