"""The number of units on each activity, which is what a rule reads and decides.

While the servers decide, only these counts change. `units.py` then moves the few jobs that make the
difference, so a pool that places its units as before costs nothing for each of them.
"""

from rl_routing.engine.changes import note_change
from rl_routing.engine.compiler import inlined
from rl_routing.engine.jobs.queues import count_waiting
from rl_routing.engine.jobs.state import NO_JOB, NONE, Context


@inlined
def queue_of(ctx: Context, activity: int) -> int:
    """The queue that an activity serves."""
    net = ctx.net
    return net.move_source[net.n_options + activity]


@inlined
def activities_of(ctx: Context, server: int) -> range:
    """A server's activities."""
    net = ctx.net
    first = net.choice_start[net.n_routings + server] - net.n_options
    return range(first, net.choice_start[net.n_routings + server + 1] - net.n_options)


@inlined
def units_on(ctx: Context, activity: int) -> int:
    """The units that are placed on an activity."""
    return ctx.episode.x[ctx.parameters.units_at + activity]


@inlined
def list_changed(ctx: Context, activity: int) -> None:
    """Add an activity to those whose units may have changed, unless it is there."""
    state = ctx.state
    if not state.is_changed[activity]:
        state.is_changed[activity], state.changed[state.n_changed[0]] = 1, activity
        state.n_changed[0] += 1


@inlined
def count_units(ctx: Context, activity: int, units: int, now: float) -> None:
    """Change the count of an activity's units, but not that of the waiting jobs."""
    ep, state, parameters = ctx.episode, ctx.state, ctx.parameters
    ep.x[parameters.units_at + activity] += units
    note_change(ctx.net, ep.weights, parameters.units_at + activity)
    state.placed[parameters.activity_server[activity]] += units
    state.busy_time[activity] -= units * now
    list_changed(ctx, activity)


@inlined
def place(ctx: Context, activity: int, units: int, now: float) -> None:
    """Place free units on an activity's waiting jobs, or with a negative number free them."""
    count_units(ctx, activity, units, now)
    count_waiting(ctx, queue_of(ctx, activity), -units)


@inlined
def is_bound(ctx: Context, job: int) -> bool:
    """Whether a job is with a unit that cannot be preempted."""
    unit = ctx.slots.unit[job]
    return unit != NONE and not ctx.parameters.unit_is_preemptive[unit]


@inlined
def pass_jobs(ctx: Context, queue: int, jobs: int) -> None:
    """Move on the job that a queue's next unit would take, or with a negative number move back.

    A rule that goes by the order of arrival reads when that job came.
    """
    state, slots = ctx.state, ctx.slots
    job, links = state.next_job[queue], slots.behind if jobs > 0 else slots.ahead
    slots.ahead[NO_JOB] = state.last[queue]
    for _ in range(abs(jobs)):
        job = links[job]
        while job != NO_JOB and is_bound(ctx, job):
            job = links[job]
    state.next_job[queue] = job
    ctx.episode.weights[ctx.net.since_at + queue] = slots.entered[job]
