"""A potential ½ zᵀ M z of the basis z, and how a move changes it.

A move changes a few basis functions, by δ. With the slope g = M z, the potential then rises by
δᵀg + ½ δᵀM δ. Moves are pushed on a stack, so that they can be tried and undone.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import called, inlined
from rl_routing.support.arrays import Integers, Reals

SATURATED = 255  # beyond this count, both exponentials are 0
FAST, SLOW = 1 - np.exp(-np.arange(SATURATED + 1) / np.array([[1.0], [4.0]]))


def curves(counts: Integers) -> tuple[Reals, Reals]:
    """The two exponentials of each count. Both are 0 for a count below 0."""
    counts = np.clip(counts, 0, SATURATED)
    return FAST[counts], SLOW[counts]


class Layout(NamedTuple):
    size: int  # of the basis. M is a table of size × size, of which only the runs are read.
    empty: Reals  # z without any job
    is_curved: Integers  # by basis function: it is a count, and its two exponentials follow
    move_start: Integers  # in the next two
    move_basis: Integers
    move_step: Reals
    run_start: Integers  # by basis function, in the next two: the stretches of its partners
    run_from: Integers
    run_to: Integers
    n_features: int
    first: Integers  # by feature: its two factors
    second: Integers


class Stack(NamedTuple):
    z: Reals  # with all that is on the stack
    top: Reals
    basis: Reals
    step: Reals
    before: Reals


class Sums(NamedTuple):
    """Of weight × Δφ. A feature's sum lies in two cells of the table, once it is `spread`."""

    table: Reals
    drift: Reals  # by basis function: Σ weight × δ
    is_listed: Integers
    listed: Integers
    n_listed: Integers


@inlined
def _set(stack: Stack, top: int, p: int, value: float) -> int:
    stack.basis[top], stack.step[top], stack.before[top] = p, value - stack.z[p], stack.z[p]
    stack.z[p] = value
    return top + 1


@called
def push(layout: Layout, stack: Stack, move: int, times: float) -> None:
    top = int(stack.top[0])
    for entry in range(layout.move_start[move], layout.move_start[move + 1]):
        p = layout.move_basis[entry]
        top = _set(stack, top, p, stack.z[p] + times * layout.move_step[entry])
        if layout.is_curved[p]:
            count = min(max(int(stack.z[p]), 0), SATURATED)
            top = _set(stack, _set(stack, top, p + 1, FAST[count]), p + 2, SLOW[count])
    stack.top[0] = top


@inlined
def undo(stack: Stack, mark: int) -> None:
    for place in range(int(stack.top[0]) - 1, mark - 1, -1):
        stack.z[int(stack.basis[place])] = stack.before[place]
    stack.top[0] = mark


@called
def rise(layout: Layout, stack: Stack, form: Reals, slope: Reals, mark: int) -> float:
    """By what lies above the mark. The slope is that at the bottom of the stack."""
    total = 0.0
    for place in range(mark, int(stack.top[0])):
        p = int(stack.basis[place])
        row, halfway = p * layout.size, slope[p]
        for below in range(place):
            halfway += stack.step[below] * form[row + int(stack.basis[below])]
        total += stack.step[place] * (halfway + 0.5 * stack.step[place] * form[row + p])
    return total


@called
def _add_runs(
    layout: Layout, p: int, times: float, values: Reals, at: int, out: Reals, out_at: int
) -> None:
    for run in range(layout.run_start[p], layout.run_start[p + 1]):
        for q in range(layout.run_from[run], layout.run_to[run]):
            out[out_at + q] += times * values[at + q]


@inlined
def commit(layout: Layout, stack: Stack, form: Reals, slope: Reals) -> None:
    """Empty the stack into the slope."""
    for place in range(int(stack.top[0])):
        p = int(stack.basis[place])
        _add_runs(layout, p, stack.step[place], form, p * layout.size, slope, 0)
    stack.top[0] = 0


@called
def find_slope(layout: Layout, stack: Stack, form: Reals, slope: Reals) -> None:
    for p in range(layout.size):
        slope[p] = 0.0
    for p in range(layout.size):
        if stack.z[p] != 0:
            _add_runs(layout, p, stack.z[p], form, p * layout.size, slope, 0)


@called
def note(layout: Layout, stack: Stack, sums: Sums, weight: float, mark: int) -> None:
    """Add weight × Δφ, of what lies above the mark."""
    for place in range(mark, int(stack.top[0])):
        p, step = int(stack.basis[place]), weight * stack.step[place]
        for below in range(mark, place):
            sums.table[p * layout.size + int(stack.basis[below])] += step * stack.step[below]
        sums.table[p * layout.size + p] += 0.5 * step * stack.step[place]
        sums.drift[p] += step
        if not sums.is_listed[p]:
            sums.is_listed[p], sums.listed[sums.n_listed[0]] = 1, p
            sums.n_listed[0] += 1


@called
def spread(layout: Layout, stack: Stack, sums: Sums) -> None:
    """In the state from which the noted moves started."""
    for place in range(sums.n_listed[0]):
        p = sums.listed[place]
        _add_runs(layout, p, sums.drift[p], stack.z, 0, sums.table, p * layout.size)
        sums.drift[p], sums.is_listed[p] = 0.0, 0
    sums.n_listed[0] = 0


@inlined
def take_sums(layout: Layout, sums: Sums, out: Reals, row: int) -> None:
    for feature in range(layout.n_features):
        p, q = layout.first[feature], layout.second[feature]
        one, other = p * layout.size + q, q * layout.size + p
        out[row, feature] = sums.table[one] + sums.table[other]
        sums.table[one] = sums.table[other] = 0.0
