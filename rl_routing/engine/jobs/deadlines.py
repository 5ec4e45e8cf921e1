"""Patience that is not exponential: each job has a deadline of its own.

A waiting job's `deadline` is the time at which it gives up. That of a job in service is the
patience that it has left. A queue's waiting jobs form a pairing heap (Fredman, Sedgewick, Sleator
and Tarjan, 1986), whose root gives up first.
"""

from rl_routing.engine.compiler import called, inlined
from rl_routing.engine.jobs.state import NO_JOB, Context
from rl_routing.engine.variates import draw_time


@inlined
def has_deadlines(ctx: Context, queue: int) -> bool:
    """Whether a queue's jobs have deadlines."""
    return ctx.parameters.any_deadlines > 0 and ctx.parameters.patience_shape[queue] != 1


@called
def _meld(ctx: Context, one: int, other: int) -> int:
    """Join two heaps, either of which may be empty, and return the root."""
    slots = ctx.slots
    if one == NO_JOB or other == NO_JOB:
        return one + other
    if slots.deadline[other] < slots.deadline[one]:
        one, other = other, one
    slots.sibling[other], slots.before[other] = slots.child[one], one
    slots.before[slots.child[one]] = other
    slots.child[one] = other
    return one


@called
def start_waiting(ctx: Context, job: int, queue: int, now: float) -> None:
    """Let the patience that a job has left run from now."""
    slots, roots = ctx.slots, ctx.state.least_patient
    slots.deadline[job] += now
    slots.child[job] = NO_JOB
    roots[queue] = _meld(ctx, roots[queue], job)


@called
def draw_patience(ctx: Context, job: int, queue: int, now: float) -> None:
    """Give a job that has joined a queue its deadline."""
    parameters, generator = ctx.parameters, ctx.episode.service_generator
    mean, shape = 1 / parameters.abandon_rate[queue], parameters.patience_shape[queue]
    ctx.slots.deadline[job] = draw_time(generator, mean, shape, ctx.dynamics.shapes)
    start_waiting(ctx, job, queue, now)


@called
def stop_waiting(ctx: Context, job: int, queue: int, now: float) -> None:
    """Take a job out of its queue's heap. It keeps the patience that it has left."""
    slots, roots = ctx.slots, ctx.state.least_patient
    slots.deadline[job] = max(slots.deadline[job] - now, 0.0)
    if job == roots[queue]:
        roots[queue] = NO_JOB
    else:
        before, after = slots.before[job], slots.sibling[job]
        links = slots.child if slots.child[before] == job else slots.sibling
        links[before], slots.before[after] = after, before
    # Its children are joined in pairs, and the pairs then from the last to the first.
    one, pairs = slots.child[job], NO_JOB
    while one != NO_JOB:
        other = slots.sibling[one]
        following = NO_JOB if other == NO_JOB else slots.sibling[other]
        pair = _meld(ctx, one, other)
        slots.sibling[pair] = pairs
        one, pairs = following, pair
    joined = NO_JOB
    while pairs != NO_JOB:
        following = slots.sibling[pairs]
        joined = _meld(ctx, joined, pairs)
        pairs = following
    roots[queue] = _meld(ctx, roots[queue], joined)
