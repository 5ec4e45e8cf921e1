"""Replaying sample paths in compiled code."""

from typing import NamedTuple

import numpy as np

from rl_routing.engine.compiler import compiled, inlined
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals


class Paths(NamedTuple):
    """How a sample's jobs move, for compiled code. Read it through the functions below."""

    outside: int
    moves: Int16s | Integers  # [episodes, steps]
    restarts: Flags
    joined: Integers  # [episodes, steps], or without steps if each move has one target
    move_source: Integers
    move_target: Integers  # only if each move has one


@inlined
def source_and_target(paths: Paths, episode: int, step: int) -> tuple[int, int]:
    """The queue that a step's job left and the one that it joined. Either may be the outside."""
    move = paths.moves[episode, step]
    if paths.joined.shape[1]:
        return paths.move_source[move], paths.joined[episode, step]
    return paths.move_source[move], paths.move_target[move]


@inlined
def apply_event(paths: Paths, episode: int, step: int, x: Integers) -> None:
    """Replay a step's event on the jobs with which x starts. One more element must follow them."""
    source, target = source_and_target(paths, episode, step)
    x[source] -= source != paths.outside
    x[target] += target != paths.outside
    if paths.restarts[episode, step]:
        for queue in range(paths.outside):
            x[queue] = 0


@compiled
def replay_rows(
    paths: Paths,
    first: Integers,
    changes: Integers,
    change_start: Integers,
    wanted: Flags,
    out: Integers,
) -> None:
    """Write the start of a rule's x during each wanted step. It overwrites the `first` rows."""
    row = 0
    for episode in range(len(first)):
        x, change, last_change = first[episode], change_start[episode], change_start[episode + 1]
        for step in range(wanted.shape[1]):
            while change < last_change and changes[change, 0] <= step:
                if changes[change, 1] < len(x):  # else it is no column of the state
                    x[changes[change, 1]] = changes[change, 2]
                change += 1
            if wanted[episode, step]:
                for column in range(out.shape[1]):
                    out[row, column] = x[column]
                row += 1
            apply_event(paths, episode, step, x)


@compiled
def replay_sums(paths: Paths, first: Reals, weights: Reals, out: Reals) -> None:
    """Write Σ weight · jobs during each step, from each episode's `first` sum."""
    for episode in range(len(first)):
        total = first[episode]
        for step in range(out.shape[1]):
            out[episode, step] = total
            source, target = source_and_target(paths, episode, step)
            change = weights[target] - weights[source]
            total = 0.0 if paths.restarts[episode, step] else total + change


@compiled
def replay_columns(changes: Integers, weights: Reals, out: Reals) -> None:
    """Write Σ weight · column during each step of one episode, of the columns that it lists."""
    values, total, change = np.zeros(len(weights)), 0.0, 0
    for step in range(len(out)):
        while change < len(changes) and changes[change, 0] <= step:
            column = changes[change, 1]
            total += weights[column] * (changes[change, 2] - values[column])
            values[column] = changes[change, 2]
            change += 1
        out[step] = total


@compiled
def unit_changes(serving: Int16s, idle: int, units_at: int) -> Integers:
    """The changes of the units' columns, from the queue that each server serves at each step."""
    steps, servers = serving.shape
    count, out = 0, np.empty((0, 3), dtype=np.int64)
    for is_counted in (False, True):
        count, out = 0, np.empty((count, 3), dtype=np.int64)
        for step in range(steps):
            for server in range(servers):
                before, now = serving[step - 1, server] if step else idle, serving[step, server]
                for units in range(2 * (before != now)):
                    queue = now if units else before
                    if queue != idle and is_counted:
                        out[count, 0], out[count, 1], out[count, 2] = step, units_at + queue, units
                    count += queue != idle
    return out
