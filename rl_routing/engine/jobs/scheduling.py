"""Scheduling: after an event preemptive servers free their units, then each places its own."""

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Control
from rl_routing.engine.jobs.queues import set_patience
from rl_routing.engine.jobs.recording import record_units
from rl_routing.engine.jobs.state import Context
from rl_routing.engine.jobs.units import preempt_all, queue_of, serve, stop_free_units
from rl_routing.engine.memory import view
from rl_routing.engine.rule import CERTAIN, UNKNOWN, call_rule
from rl_routing.engine.variates import uniform_at


@inlined
def _control(ctx: Context) -> Control:
    task = ctx.task
    return view(task.shield if ctx.episode.shielded[0] else task.policy, Control)


@inlined
def ask(ctx: Context, decision: int) -> int:
    """The choice of the rule in control, or UNKNOWN."""
    ep, task, state = ctx.episode, ctx.task, ctx.state
    ep.pending[0] = decision
    parameters = task.shield_parameters if ep.shielded[0] else task.policy_parameters
    draw = uniform_at(ep.decision_generator, state.answers[0])
    choice = call_rule(_control(ctx).rule, decision, ep.x, ep.weights, draw, ctx.net_at, parameters)
    state.answers[0] += choice != UNKNOWN
    return choice - CERTAIN if choice >= CERTAIN else choice


@inlined
def _list_concerned(ctx: Context) -> None:
    """Merge the watchers of the two queues that the event changed."""
    net, state, control = ctx.net, ctx.state, _control(ctx)
    source, target = state.source[0], state.target[0]
    if control.reads_all or ctx.episode.last_move[0] == net.n_choices:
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
def _place_units(ctx: Context, server: int, now: float) -> bool:
    ep, net, state, parameters = ctx.episode, ctx.net, ctx.state, ctx.parameters
    units = parameters.unit_start[server + 1] - parameters.unit_start[server]
    while state.busy[server] < units and ep.options[server] > 0:
        activity = ep.option_sum[server]
        if ep.options[server] + _control(ctx).may_idle > 1:
            choice = ask(ctx, net.n_routings + server)
            if choice == UNKNOWN or choice == net.n_choices:
                return choice != UNKNOWN
            activity = choice - net.n_options
        serve(ctx, activity, state.first_waiting[queue_of(ctx, activity)], now)
    return True


@inlined
def _settle(ctx: Context, server: int, now: float) -> None:
    net = ctx.net
    stop_free_units(ctx, server)
    if ctx.is_traced or ctx.parameters.has_patience[server]:
        decision = net.n_routings + server
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            set_patience(ctx, net.move_source[choice], now)
            if ctx.is_traced:
                record_units(ctx, choice - net.n_options)


@inlined
def schedule(ctx: Context) -> bool:
    """Let the servers that the last event concerns place their units.

    Returns False if a rule cannot answer. `next_watcher` is then 1 + the servers that are done.
    """
    ep, state = ctx.episode, ctx.state
    now = ep.now[0]
    if ep.next_watcher[0] == 0:
        _list_concerned(ctx)
        for place in range(state.n_concerned[0]):
            if _control(ctx).preempts[state.concerned[place]]:
                preempt_all(ctx, state.concerned[place], now)
        ep.next_watcher[0] = 1
    while ep.next_watcher[0] <= state.n_concerned[0]:
        if not _place_units(ctx, state.concerned[ep.next_watcher[0] - 1], now):
            return False
        ep.next_watcher[0] += 1
    for place in range(state.n_concerned[0]):
        _settle(ctx, state.concerned[place], now)
    state.n_concerned[0] = 0
    return True
