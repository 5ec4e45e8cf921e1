"""Writing a `FullTrace`."""

from rl_routing.engine.compiler import called, inlined
from rl_routing.engine.jobs.state import NO_JOB, Context


@inlined
def has_memory(ctx: Context) -> bool:
    """Whether there is room for one more job, and for what the next event adds to the path."""
    slots = ctx.slots
    if ctx.is_traced and (
        ctx.trace.n_changes[0] > ctx.trace.most_changes
        or ctx.trace.n_placements[0] > ctx.trace.most_placements
    ):
        return False
    return slots.free[0] != NO_JOB or slots.used[0] + 1 < slots.capacity[0]


@inlined
def record_change(ctx: Context, column: int, steps_ahead: int) -> None:
    """Record the present value of a column of x, as holding from `steps_ahead` steps on."""
    ep, trace = ctx.episode, ctx.trace
    row = 3 * trace.n_changes[0]
    trace.changes[row] = ep.events[0] - trace.first_event[0] + steps_ahead
    trace.changes[row + 1], trace.changes[row + 2] = column, ep.x[column]
    trace.n_changes[0] += 1


@inlined
def record_units(ctx: Context, activity: int) -> None:
    """Record an activity's busy units, if they have changed."""
    recorded, column = ctx.state.recorded_units, ctx.parameters.units_at + activity
    if recorded[activity] != ctx.episode.x[column]:
        recorded[activity] = ctx.episode.x[column]
        record_change(ctx, column, 0)


@called
def record_placement(ctx: Context, activity: int, units: int) -> None:
    """Record that an activity got free units. It joins the last row, if that says the same."""
    trace = ctx.trace
    if not ctx.net.waiting_at:
        return
    step, row = ctx.episode.events[0] - trace.first_event[0], 3 * trace.n_placements[0]
    if row and trace.placements[row - 3] == step and trace.placements[row - 2] == activity:
        trace.placements[row - 1] += units
        return
    trace.placements[row], trace.placements[row + 1] = step, activity
    trace.placements[row + 2] = units
    trace.n_placements[0] += 1


@inlined
def record_event(ctx: Context, option: int) -> None:
    """Record the event that has just happened."""
    ep, state, trace = ctx.episode, ctx.state, ctx.trace
    step = ep.events[0] - trace.first_event[0]
    trace.moves[step] = state.move[0]
    trace.taken[step] = option
    trace.joined[step] = state.target[0]
    trace.durations[step] = ep.now[0] - ep.last_event[0]
