"""Fast updates of a potential, such as θ·φ or V, for a small change of the state.

A potential is a quadratic form ½ zᵀ M z in the basis z, with the gradient M z. A change of the
state moves only a few basis functions, by Δz, and the potential by

    ΔV = Δzᵀ (M z) + ½ Δzᵀ M Δz

So with the gradient at hand, ΔV costs only the square of those few. Changes are pushed on a stack,
so that they can be tried and popped again. A *mark* is an earlier height of the stack.
"""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import called, inlined, shifted
from rl_routing.support.arrays import Integers, Reals

MOST_DENSE = 160  # basis functions; beyond so many, most of M is 0
SATURATED = 255  # beyond this value of an aggregate, both of its curves are 1
FAST, SLOW = 1 - np.exp(-np.arange(SATURATED + 1) / np.array([[1.0], [4.0]]))


def _wide_curves(t: Any) -> tuple[Any, Any]:
    """A smooth step from 0 to 1 at t = 0, and its integral, which is a smooth max(t, 0)."""
    root = np.sqrt(1 + t * t)
    return (1 + t / root) / 2, (t + root) / 2


_compiled_wide_curves = inlined(_wide_curves)


def curves(values: Integers, widths: Any = 0.0) -> tuple[Reals, Reals]:
    """The two curves of each value of an aggregate; see features.py."""
    narrow, (step, ramp) = (
        np.clip(values, 0, SATURATED),
        _wide_curves(values / np.maximum(widths, 1)),
    )
    return np.where(widths, step, FAST[narrow]), np.where(widths, ramp, SLOW[narrow])


class BasisArrays(NamedTuple):
    """The basis and the features, for compiled code. M is a flat table of size × size."""

    size: int
    empty: Reals  # z without any job
    is_curved: Integers  # by basis function: it is an aggregate, and its two curves follow it
    width: Reals  # of those curves
    # Row by row, the sparse matrix of what each change adds to the aggregates.
    change_start: Integers
    change_basis: Integers
    change_step: Reals
    # By basis function: ranges that cover its *partners*, those with which it forms a feature.
    run_start: Integers
    run_from: Integers
    run_to: Integers
    n_features: int
    first: Integers  # by feature: its two factors
    second: Integers


class Stack(NamedTuple):
    """The basis z after some changes, with an entry for each step that a basis function took."""

    z: Reals
    gradient: Reals  # the actor's, at the bottom of the stack
    top: Reals  # the number of entries; all are floats, since a rule's cache holds nothing else
    basis: Reals  # by entry
    step: Reals
    before: Reals


def new_stack(basis: BasisArrays, most_changes: int) -> Stack:
    """An empty stack, in the state without jobs."""
    entries = np.zeros((3, most_changes * (3 * int(np.diff(basis.change_start).max()) + 1)))
    z, gradient = basis.empty.copy(), np.zeros(basis.size)
    return Stack(z, gradient, top=np.zeros(1), basis=entries[0], step=entries[1], before=entries[2])


class FeatureSums(NamedTuple):
    """Sums of weight × Δφ, for each feature.

    After `complete_sums`, the sum for the feature z_p · z_q is table[p, q] + table[q, p].

    Δ(z_p z_q) = Δz_p Δz_q + z_p Δz_q + z_q Δz_p. The last two terms cost most, so Δz is first
    summed over all the changes from one state, and multiplied by z once.
    """

    table: Reals
    pending: Reals  # by basis function: Σ weight × Δz, not yet multiplied
    is_listed: Integers
    listed: Integers  # those that have something pending
    n_listed: Integers


def new_sums(size: int) -> FeatureSums:
    """Sums of 0, for a basis of this size."""
    return FeatureSums(
        table=np.zeros((size, size)),
        pending=np.zeros(size),
        is_listed=np.zeros(size, np.int64),
        listed=np.zeros(size, np.int64),
        n_listed=np.zeros(1, np.int64),
    )


@inlined
def _set(stack: Stack, top: int, p: int, value: float) -> int:
    stack.basis[top], stack.step[top], stack.before[top] = p, value - stack.z[p], stack.z[p]
    stack.z[p] = value
    return top + 1


@inlined
def _curves_at(basis: BasisArrays, p: int, value: float) -> tuple[float, float]:
    if basis.width[p]:
        return _compiled_wide_curves(value / basis.width[p])
    n = min(max(int(value), 0), SATURATED)
    return FAST[n], SLOW[n]


@inlined
def _times(basis: BasisArrays, row: Reals, entry: int, steps: Reals) -> float:
    """A row of M times the steps of a change's entry: its aggregate's, and those of any curves."""
    q = basis.change_basis[entry]
    if basis.is_curved[q]:
        return row[q] * steps[0] + (row[q + 1] * steps[1] + row[q + 2] * steps[2])
    return row[q] * steps[0]


@called
def push(basis: BasisArrays, stack: Stack, change: int, amount: float) -> None:
    """Update z for `amount` times a change."""
    top = int(stack.top[0])
    for entry in range(basis.change_start[change], basis.change_start[change + 1]):
        p = basis.change_basis[entry]
        top = _set(stack, top, p, stack.z[p] + amount * basis.change_step[entry])
        if basis.is_curved[p]:
            one, other = _curves_at(basis, p, stack.z[p])
            top = _set(stack, _set(stack, top, p + 1, one), p + 2, other)
    stack.top[0] = top


@inlined
def pop(stack: Stack, mark: int) -> None:
    """Take back the changes above the mark."""
    for place in range(int(stack.top[0]) - 1, mark - 1, -1):
        stack.z[int(stack.basis[place])] = stack.before[place]
    stack.top[0] = mark


@called
def difference(
    basis: BasisArrays, stack: Stack, matrix: Reals, gradient: Reals, mark: int
) -> float:
    """ΔV for the changes above the mark. The gradient is that at the bottom of the stack."""
    total = 0.0
    for place in range(mark, int(stack.top[0])):
        p = int(stack.basis[place])
        row, partial = p * basis.size, gradient[p]
        for below in range(place):
            partial += stack.step[below] * matrix[row + int(stack.basis[below])]
        total += stack.step[place] * (partial + 0.5 * stack.step[place] * matrix[row + p])
    return total


@inlined
def difference_alone(basis: BasisArrays, stack: Stack, matrix: Reals, change: int) -> float:
    """ΔV for one change, on an empty stack. It equals `push` and `difference`, in less time."""
    start, gradient, total = basis.change_start[change], stack.gradient, 0.0
    for entry in range(start, basis.change_start[change + 1]):
        p, steps = basis.change_basis[entry], shifted(stack.step, 3 * (entry - start))
        row, step = shifted(matrix, p * basis.size), basis.change_step[entry]
        steps[0], partial = step, gradient[p] + 0.5 * step * row[p]
        if not basis.is_curved[p]:
            for earlier in range(start, entry):
                partial += _times(basis, row, earlier, shifted(stack.step, 3 * (earlier - start)))
            total += step * partial
            continue
        # The same for the aggregate and its two curves at once.
        one, two = _curves_at(basis, p, stack.z[p] + step)
        steps[1], steps[2] = one, two = one - stack.z[p + 1], two - stack.z[p + 2]
        row_one, row_two = shifted(row, basis.size), shifted(row, 2 * basis.size)
        of_one = gradient[p + 1] + step * row[p + 1] + 0.5 * one * row_one[p + 1]
        of_two = (
            gradient[p + 2] + step * row[p + 2] + one * row_one[p + 2] + 0.5 * two * row_two[p + 2]
        )
        for earlier in range(start, entry):
            theirs = shifted(stack.step, 3 * (earlier - start))
            partial += _times(basis, row, earlier, theirs)
            of_one += _times(basis, row_one, earlier, theirs)
            of_two += _times(basis, row_two, earlier, theirs)
        total += step * partial + one * of_one + two * of_two
    return total


@called
def _add_runs(
    basis: BasisArrays, p: int, times: float, values: Reals, at: int, out: Reals, out_at: int
) -> None:
    """out[out_at + q] += times · values[at + q], for each partner q of p."""
    for run in range(basis.run_start[p], basis.run_start[p + 1]):
        first = basis.run_from[run]
        source, target = shifted(values, at + first), shifted(out, out_at + first)
        for q in range(basis.run_to[run] - first):
            target[q] += times * source[q]


@called
def update_gradient(basis: BasisArrays, stack: Stack, matrix: Reals, gradient: Reals) -> None:
    """Add M Δz, for all that is on the stack. The caller then empties the stack."""
    place = 0
    while place < stack.top[0]:
        p, steps = int(stack.basis[place]), shifted(stack.step, place)
        if basis.is_curved[p] and basis.size <= MOST_DENSE:  # the three rows in one pass
            row, step, one, two = shifted(matrix, p * basis.size), steps[0], steps[1], steps[2]
            for q in range(basis.size):
                gradient[q] += (
                    step * row[q] + one * row[basis.size + q] + two * row[2 * basis.size + q]
                )
            place += 3
        else:
            _add_runs(basis, p, steps[0], matrix, p * basis.size, gradient, 0)
            place += 1


@called
def find_gradient(basis: BasisArrays, stack: Stack, matrix: Reals, gradient: Reals) -> None:
    """Compute M z afresh."""
    for p in range(basis.size):
        gradient[p] = 0.0
    for p in range(basis.size):
        if stack.z[p] != 0:
            _add_runs(basis, p, stack.z[p], matrix, p * basis.size, gradient, 0)


@called
def add_to_sums(
    basis: BasisArrays, stack: Stack, sums: FeatureSums, weight: float, mark: int
) -> None:
    """Add weight × Δφ, for the changes above the mark."""
    for place in range(mark, int(stack.top[0])):
        p, step = int(stack.basis[place]), weight * stack.step[place]
        for below in range(mark, place):
            sums.table[p * basis.size + int(stack.basis[below])] += step * stack.step[below]
        sums.table[p * basis.size + p] += 0.5 * step * stack.step[place]
        sums.pending[p] += step
        if not sums.is_listed[p]:
            sums.is_listed[p], sums.listed[sums.n_listed[0]] = 1, p
            sums.n_listed[0] += 1


@called
def complete_sums(basis: BasisArrays, stack: Stack, sums: FeatureSums) -> None:
    """Multiply what is pending by z. Call it in the state from which those changes started."""
    for place in range(sums.n_listed[0]):
        p = sums.listed[place]
        _add_runs(basis, p, sums.pending[p], stack.z, 0, sums.table, p * basis.size)
        sums.pending[p], sums.is_listed[p] = 0.0, 0
    sums.n_listed[0] = 0


@inlined
def take_sums(basis: BasisArrays, sums: FeatureSums, out: Reals, row: int) -> None:
    """Move each feature's completed sum to a row of `out`."""
    for feature in range(basis.n_features):
        p, q = basis.first[feature], basis.second[feature]
        one, other = p * basis.size + q, q * basis.size + p
        out[row, feature] = sums.table[one] + sums.table[other]
        sums.table[one] = sums.table[other] = 0.0
