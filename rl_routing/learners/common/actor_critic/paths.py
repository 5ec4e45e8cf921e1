"""An episode's sample path, and how the scratch state follows it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rl_routing.engine import called, inlined, row_layout_of
from rl_routing.learners.common.actor_critic.lookahead import Scratch, count_jobs, put_units
from rl_routing.learners.common.actor_critic.potential import commit, push
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers


class Path(NamedTuple):
    n_steps: int
    first: Integers  # a rule's x
    moves: Integers
    sources: Integers
    options: Integers
    targets: Integers
    restarts: Integers
    is_own: Integers  # the shield was not in control
    shifts_at: Integers  # one more than there are steps
    probes: Integers  # their steps; the last is past the end
    changes: Integers  # see `Sample.column_changes`; the last is past the end
    next_change: Integers


def paths_of(
    sample: Sample, gap: float, shifts_at: Integers, rng: np.random.Generator
) -> Iterator[Path]:
    parts = sample.sources, sample.options, sample.targets, sample.restarts, sample.unshielded()
    shifts_at = np.pad(shifts_at, ((0, 0), (0, 1)))
    first, steps = row_layout_of(sample.topology).rows(sample.first_states), sample.moves.shape[1]
    for episode, (row, *path) in enumerate(zip(first, sample.moves, *parts, shifts_at)):
        # Two at random in each stretch of the path: a fair sample, yet nearly an even one.
        stretches = max(int(steps / gap / 2), 1)
        places = np.arange(stretches).repeat(2) + rng.random(2 * stretches)
        probes = np.append(np.sort(places) * steps / stretches, steps + 1)
        changes = np.append(sample.column_changes(episode), [steps + 1, 0, 0])
        yield Path._make((steps, row, *path, probes, changes, np.zeros(1)))


@inlined
def keep(s: Scratch, with_slope: bool) -> None:
    """What is on the stack has happened."""
    if with_slope:
        top = s.stack.top[0]
        commit(s.actor.layout, s.stack, s.actor.form, s.slope)
        s.stack.top[0] = top
        commit(s.actor.layout, s.stack, s.critic_form, s.critic_slope)
    s.stack.top[0], s.n_logged[0] = 0, 0


@called
def add_jobs(s: Scratch, queue: int, change: int, with_slope: bool) -> None:
    push(s.actor.layout, s.stack, queue, float(change))
    count_jobs(s, queue, change)
    keep(s, with_slope)


@called
def set_column(s: Scratch, column: int, value: int, with_slope: bool) -> None:
    net, activity, change = s.actor.net, column - s.plan.units_at, value - s.x[column]
    if change and 0 <= activity < net.n_choices - net.n_options:
        put_units(s, activity, change)
    elif change:
        push(s.actor.layout, s.stack, column, float(change))
        s.x[column] = value
    keep(s, with_slope)


@called
def go_to(s: Scratch, x: Integers) -> None:
    """From whatever state the scratch is in. The slopes are left behind."""
    for queue in range(s.actor.net.n_buffers):
        if x[queue] != s.x[queue]:
            add_jobs(s, queue, x[queue] - s.x[queue], False)
    for column in range(s.actor.net.n_buffers + 1, s.plan.waiting_at):
        set_column(s, column, x[column], False)


@inlined
def begin(s: Scratch, path: Path) -> None:
    go_to(s, path.first)
    path.next_change[0], s.shifts_at[0] = 0, path.shifts_at[0]
    apply_changes(s, path, 0, False)


@called
def apply_changes(s: Scratch, path: Path, step: int, with_slope: bool) -> None:
    while path.changes[path.next_change[0]] <= step:
        at = path.next_change[0]
        set_column(s, path.changes[at + 1], path.changes[at + 2], with_slope)
        path.next_change[0] += 3


@called
def follow_job(s: Scratch, path: Path, step: int, with_slope: bool) -> None:
    net, source, target = s.actor.net, path.sources[step], path.targets[step]
    s.shifts_at[0] = path.shifts_at[step + 1]
    if source < net.n_buffers and target < net.n_buffers:
        push(s.actor.layout, s.stack, s.actor.moves.way_at[source] + path.options[step], 1.0)
        count_jobs(s, source, -1)
        count_jobs(s, target, 1)
        keep(s, with_slope)
    else:
        add_jobs(s, min(source, target), 1 if target < source else -1, with_slope)
    for queue in range(net.n_buffers * path.restarts[step]):
        add_jobs(s, queue, -s.x[queue], with_slope)
