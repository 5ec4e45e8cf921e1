"""Scheduling: after an event preemptive servers free their units, then each places its own."""

from rl_routing.engine.compiler import called, inlined
from rl_routing.engine.episode_state import Control
from rl_routing.engine.jobs.assignment import note_idle_units, sort_concerned
from rl_routing.engine.jobs.placement import (
    activities_of,
    list_changed,
    pass_jobs,
    place,
    queue_of,
    units_on,
)
from rl_routing.engine.jobs.queues import set_patience
from rl_routing.engine.jobs.recording import record_placement, record_units
from rl_routing.engine.jobs.state import NO_JOB, Context
from rl_routing.engine.jobs.units import preempt, serve, stop_free_units
from rl_routing.engine.memory import view
from rl_routing.engine.rule import (
    ALL_UNITS,
    CERTAIN,
    IN_ORDER,
    LONGEST_IDLE,
    UNKNOWN,
    call_rule,
)
from rl_routing.engine.topology_arrays import on_duty
from rl_routing.engine.variates import uniform_at


@inlined
def _control(ctx: Context) -> Control:
    task = ctx.task
    return view(task.shield if ctx.episode.shielded[0] else task.policy, Control)


@inlined
def ask(ctx: Context, decision: int) -> int:
    """The answer of the rule in control; see rule.py."""
    ep, task, state = ctx.episode, ctx.task, ctx.state
    ep.pending[0], ep.weights[ctx.net.now_at] = decision, ep.now[0]
    parameters = task.shield_parameters if ep.shielded[0] else task.policy_parameters
    draw = uniform_at(ep.decision_generator, state.answers[0])
    answer = call_rule(_control(ctx).rule, decision, ep.x, ep.weights, draw, ctx.net_at, parameters)
    state.answers[0] += answer != UNKNOWN
    return answer


@inlined
def _all_decide(ctx: Context) -> bool:
    """Whether no preemptive unit keeps its place, since the rule or the shift may be new."""
    return ctx.episode.last_move[0] == ctx.net.n_choices


@inlined
def _list_concerned(ctx: Context) -> None:
    """Merge the watchers of the two queues that the event changed."""
    net, state, control = ctx.net, ctx.state, _control(ctx)
    source, target = state.source[0], state.target[0]
    if control.reads_all or _all_decide(ctx):
        source = target = net.n_buffers + 1
    one, one_end = control.watcher_start[source], control.watcher_start[source + 1]
    two, two_end = control.watcher_start[target], control.watcher_start[target + 1]
    count = 0
    while one < one_end or two < two_end:
        first = control.watchers[one] if one < one_end else net.n_servers
        second = control.watchers[two] if two < two_end else net.n_servers
        state.concerned[count] = min(first, second)
        one, two = one + (first <= second), two + (second <= first)
        count += 1
    state.n_concerned[0] = count


@inlined
def _free_units(ctx: Context, server: int, now: float) -> None:
    """Free as many of each activity's units as the last event may have displaced."""
    state, first = ctx.state, ctx.parameters.unit_start[server]
    activities = activities_of(ctx, server)
    most = _control(ctx).frees[server]
    if _all_decide(ctx) and ctx.parameters.unit_is_preemptive[first]:
        most = ALL_UNITS
    # It looks through the busy units or through the activities, whichever are fewer.
    count = min(state.busy[server], activities.stop - activities.start) if most else 0
    for number in range(count):
        activity = activities.start + number
        if count == state.busy[server]:
            activity = state.unit_activity[state.unit_order[first + number]]
        if 0 < units_on(ctx, activity) == state.served[activity]:
            units, state.jobs_lag[0] = min(state.served[activity], most), 1
            place(ctx, activity, -units, now)
            if _control(ctx).reads_order:
                pass_jobs(ctx, queue_of(ctx, activity), -units)


@called
def _allocate(ctx: Context, server: int, now: float) -> None:
    """Have the rule allocate the units of a server's connected group, once in a round."""
    parameters = ctx.parameters
    group = parameters.server_group[server]
    if ctx.state.allocated_in[group] == ctx.state.rounds[0]:
        return
    ctx.state.allocated_in[group], ctx.state.jobs_lag[0] = ctx.state.rounds[0], 1
    ask(ctx, ctx.net.n_routings + server)
    for entry in range(parameters.group_start[group], parameters.group_start[group + 1]):
        activity = parameters.group_activities[entry]
        units = int(ctx.episode.weights[ctx.net.n_options + activity])
        if units:
            place(ctx, activity, units, now)
        if units > 0 and ctx.is_traced:
            record_placement(ctx, activity, units)


@inlined
def _place_units(ctx: Context, server: int, most: int, now: float) -> bool:
    """Place a server's free units, until `most` are placed. False if the rule cannot answer."""
    ep, net, state, parameters = ctx.episode, ctx.net, ctx.state, ctx.parameters
    if _control(ctx).allocates[server]:
        if _control(ctx).frees[server] or (state.placed[server] < most and ep.options[server] > 0):
            _allocate(ctx, server, now)
        return True
    while state.placed[server] < most and ep.options[server] > 0:
        activity, holds = ep.option_sum[server], True
        if ep.options[server] + _control(ctx).may_idle > 1:
            answer = ask(ctx, net.n_routings + server)
            if answer == UNKNOWN or answer % CERTAIN == net.n_choices:
                if answer != UNKNOWN and ctx.is_traced:
                    record_placement(ctx, net.n_choices - net.n_options + server, 0)
                return answer != UNKNOWN
            activity = answer % CERTAIN - net.n_options
            holds = answer >= CERTAIN and _control(ctx).ignores_units > 0
        waiting = ep.x[parameters.waiting_at + queue_of(ctx, activity)]
        units = min(most - state.placed[server], waiting) if holds else 1
        place(ctx, activity, units, now)
        if ctx.is_traced:
            record_placement(ctx, activity, units)
        if not state.jobs_lag[0]:
            _start_jobs(ctx, activity, now)
        elif _control(ctx).reads_order:
            pass_jobs(ctx, queue_of(ctx, activity), units)
    return True


@inlined
def _start_jobs(ctx: Context, activity: int, now: float) -> None:
    while ctx.state.served[activity] < units_on(ctx, activity):
        serve(ctx, activity, ctx.state.first_waiting[queue_of(ctx, activity)], now)


@called
def _move_jobs(ctx: Context, now: float) -> None:
    """Give each activity as many jobs as it now has units."""
    state = ctx.state
    for number in range(state.n_changed[0]):
        while state.served[state.changed[number]] > units_on(ctx, state.changed[number]):
            preempt(ctx, state.changed[number], now)
    for number in range(state.n_changed[0]):
        _start_jobs(ctx, state.changed[number], now)
    state.jobs_lag[0] = 0


@inlined
def _settle(ctx: Context, now: float) -> None:
    """Set the clocks that follow from the changed units, and record them."""
    state = ctx.state
    has_patience = ctx.parameters.first_patience_clock < ctx.parameters.first_stream_clock
    if _all_decide(ctx):  # a new sample path starts with the units of every activity
        for activity in range(ctx.net.n_choices - ctx.net.n_options):
            list_changed(ctx, activity)
    for number in range(state.n_changed[0]):
        activity = state.changed[number]
        state.is_changed[activity] = 0
        stop_free_units(ctx, ctx.parameters.activity_server[activity])
        if has_patience:
            set_patience(ctx, queue_of(ctx, activity), now)
        if ctx.is_traced:
            record_units(ctx, activity)
    if has_patience:
        set_patience(ctx, state.source[0], now)
        set_patience(ctx, state.target[0], now)
    state.n_changed[0] = 0


@inlined
def schedule(ctx: Context) -> bool:
    """Let the servers that the last event concerns place their units.

    Returns False if a rule cannot answer. `next_watcher` is then 1 + the turns that are done.
    """
    ep, state = ctx.episode, ctx.state
    now, assignment = ep.now[0], _control(ctx).assignment
    if state.unrouted_job[0] != NO_JOB:  # the episode paused within an event
        return True
    if ep.next_watcher[0] == 0:
        state.rounds[0] += 1
        _list_concerned(ctx)
        for number in range(state.n_concerned[0]):
            server = state.concerned[number]
            if (_control(ctx).frees[server] or _all_decide(ctx)) and not _control(ctx).allocates[
                server
            ]:
                _free_units(ctx, server, now)
        if assignment != IN_ORDER:
            sort_concerned(ctx, assignment)
        ep.next_watcher[0] = 1
    # Under LONGEST_IDLE each server has an earlier turn, for as many units as have a job.
    concerned = state.n_concerned[0]
    early = concerned if assignment == LONGEST_IDLE else 0
    while ep.next_watcher[0] <= early + concerned:
        turn = ep.next_watcher[0] - 1
        server = state.concerned[turn if turn < early else turn - early]
        most = on_duty(ctx.net, ep.x, server)
        most = min(state.busy[server], most) if turn < early else most
        if not _place_units(ctx, server, most, now):
            return False
        ep.next_watcher[0] += 1
    if state.jobs_lag[0]:
        _move_jobs(ctx, now)
    _settle(ctx, now)
    for number in range(early):
        note_idle_units(ctx, state.concerned[number], now)
    state.n_concerned[0] = 0
    return True
