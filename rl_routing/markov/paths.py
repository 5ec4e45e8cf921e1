"""Replaying an episode's sample path on a `State`.

After `start`, each step is `move_job` and then `update_columns`. To visit the servers' decisions
between the two, call `read_ahead`, and make each one's `actual_choice`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rl_routing.engine import called, inlined, row_layout_of
from rl_routing.markov.jumps import NONE
from rl_routing.markov.state import State, apply
from rl_routing.network.model.events import EventKind
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers


class EpisodePath(NamedTuple):
    """One episode of a `Sample`, for compiled code."""

    n_steps: int
    first: Integers  # x
    # By step.
    served: Integers  # the activity whose service ended, or NONE
    sources: Integers
    options: Integers
    targets: Integers
    restarts: Integers  # the episode held too many jobs, and starts again empty
    unshielded: Integers  # the learner's own policy decided, and not the shield that backs it up
    # Triples of a step, a column of x and its new value. The last is past the path's end.
    updates: Integers
    next_update: Integers


def paths_of(sample: Sample) -> Iterator[EpisodePath]:
    """A sample's episodes."""
    events, n_steps = sample.topology.events, sample.moves.shape[1]
    served = np.where(events.kind == EventKind.SERVICE, events.owner, NONE)[sample.moves]
    sources, options, targets = sample.sources, sample.options, sample.targets
    unshielded = sample.unshielded()
    for episode, first in enumerate(row_layout_of(sample.topology).rows(sample.first_states)):
        yield EpisodePath(
            n_steps=n_steps,
            first=first,
            served=served[episode],
            sources=sources[episode],
            options=options[episode],
            targets=targets[episode],
            restarts=sample.restarts[episode],
            unshielded=unshielded[episode],
            updates=np.append(sample.column_changes(episode), [n_steps + 1, 0, 0]),
            next_update=np.zeros(1, np.int64),
        )


@called
def set_column(state: State, column: int, value: int) -> None:
    """Give a column of x a value, and keep the columns that follow from it right."""
    if value != state.x[column]:
        apply(state, state.jumps.size + column, value - state.x[column])


@inlined
def go_to(state: State, x: Integers) -> None:
    """Change the state to the one that starts with these columns."""
    for column in range(state.jumps.n_columns):
        set_column(state, column, x[column])


@called
def update_columns(state: State, path: EpisodePath, step: int) -> None:
    """Set the columns that no jump changes, such as the units, to their values during a step."""
    at = path.next_update[0]
    while path.updates[at] <= step:
        set_column(state, path.updates[at + 1], path.updates[at + 2])
        at += 3
    path.next_update[0] = at


@called
def start(state: State, path: EpisodePath) -> None:
    """Go to the state of the path's first step."""
    go_to(state, path.first)
    path.next_update[0] = 0
    update_columns(state, path, 0)
    for activity in range(state.net.n_choices - state.net.n_options):
        state.actual_units[activity] = state.x[state.jumps.units_at + activity]


@called
def move_job(state: State, path: EpisodePath, step: int) -> None:
    """Move the job of the event that ends a step. A lost job is logged as one that left."""
    jumps, source, outside = state.jumps, path.sources[step], state.net.n_buffers
    if path.targets[step] < outside:
        apply(state, jumps.offset[source] + path.options[step], 1)
    elif source < outside:
        apply(state, jumps.size + source, -1)
    if path.restarts[step]:
        for queue in range(outside):
            set_column(state, queue, 0)


@inlined
def read_ahead(state: State, path: EpisodePath, step: int) -> None:
    """As `update_columns`, but the step's units are noted in `actual_units`, and not placed."""
    at = path.next_update[0]
    while path.updates[at] <= step:
        activity = path.updates[at + 1] - state.jumps.units_at
        if 0 <= activity < state.net.n_choices - state.net.n_options:
            state.actual_units[activity] = path.updates[at + 2]
        else:
            set_column(state, path.updates[at + 1], path.updates[at + 2])
        at += 3
