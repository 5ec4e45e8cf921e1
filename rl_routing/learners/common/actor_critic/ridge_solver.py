"""Solving (A + ridge · R) u = b for a change u of the weights, without forming the matrix A.

A is the Fisher matrix for the actor, and the matrix of the LSTD equations for the critic.

Raw features are nearly collinear, so the basis is first standardised: each aggregate is centred and
scaled, and its curves are made orthonormal to it. The products of the new functions are then about
orthonormal, and a few steps of GMRES are enough.

R is diagonal in the new features. Its entry is a feature's *roughness*: the mean of rate · (Δφ)²
over the events. All means are over a mix of the states that were seen and of *broad states*, whose
queues are longer. So R also penalises a change that is small where samples go but large beyond.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.potential import curves
from rl_routing.support.arrays import Integers, Reals

LEAST_ROUGHNESS = 1e-3  # of the median
SHARE_NEAR_BEND = 0.2  # of a curved aggregate's distribution, which is put on the values around 0


class BroadStates(NamedTuple):
    """States in which each aggregate is geometric, with about twice the mean that was seen."""

    share: float  # of the mix
    least: float  # a mean that was seen is raised to this many times the curved aggregates' average


def _orthonormal(
    seen: Integers, lowest: int, broad_mean: float, broad_share: float
) -> tuple[Reals, Reals]:
    """Three orthonormal functions of a curved aggregate n, and their mean squared steps to n + 1.

    The functions are [3, 4] coefficients on 1, n and its two curves. The curves bend only near 0.
    If n is seldom there, the ridge would hardly penalise a huge jump at 0, and a few samples would
    set it. So the distribution always has mass near 0.
    """
    histogram = np.bincount(seen - lowest, minlength=int(8 * broad_mean) + 16 - lowest)
    n = np.arange(len(histogram)) + lowest
    geometric, near_bend = (broad_mean / (1 + broad_mean)) ** (n - lowest), 0.5 ** abs(n)
    law = (1 - broad_share) * histogram / len(seen) + broad_share * geometric / geometric.sum()
    law += SHARE_NEAR_BEND * (near_bend / near_bend.sum() - law)
    return _orthonormal_under(law, n, 0.0)


def _wide_orthonormal(seen: Integers, width: float, broad_share: float) -> tuple[Reals, Reals]:
    """The same for an aggregate with wide curves, whose broad states spread twice as far."""
    n = np.arange(int(min(seen.min(), 0) - 4 * width), int(max(seen.max(), 0) + 4 * width))
    spread = 2 * max(seen.std(), width)
    broad, near_bend = np.exp(-(((n - seen.mean()) / spread) ** 2) / 2), np.exp(-abs(n) / width)
    law = (1 - broad_share) * np.bincount(seen - n[0], minlength=len(n)) / len(seen)
    law += broad_share * broad / broad.sum()
    law += SHARE_NEAR_BEND * (near_bend / near_bend.sum() - law)
    return _orthonormal_under(law, n, width)


def _orthonormal_under(law: Reals, n: Integers, width: float) -> tuple[Reals, Reals]:
    raw = np.array([np.ones(len(n)), n, *curves(n, width)])
    mixes = np.linalg.inv(np.linalg.cholesky(raw * law @ raw.T))[1:]
    return mixes, np.diff(mixes @ raw) ** 2 @ law[:-1]


def _standard_basis(features: Features, bases: Reals, broad: BroadStates) -> tuple[Any, Reals]:
    """Sparse [new, old] basis. And each new function's mean squared step as its aggregate moves."""
    first, seen = features.first, bases[:, features.first]
    # An aggregate is at least its offset, or 0. Only units that go off duty take it lower.
    lowest = np.minimum(features.offsets.clip(max=0), seen.min(axis=0)).astype(np.int64)
    seen_mean = seen.mean(axis=0, dtype=float) - lowest
    narrow = seen_mean[features.curved & (features.widths == 0)]
    broad_mean = 2 * np.maximum(seen_mean, broad.least * narrow.sum() / max(len(narrow), 1)) + 1
    mean = (1 - broad.share) * seen_mean + broad.share * broad_mean
    square = (1 - broad.share) * (seen.var(axis=0, dtype=float) + seen_mean**2)
    variance = square + broad.share * broad_mean * (1 + 2 * broad_mean) - mean**2
    mean += lowest
    mean[features.is_event], variance[features.is_event] = 0, 1
    mixes, steps = sparse.eye_array(features.size, format="lil"), np.zeros(features.size)
    mixes[first, first], mixes[first, 0] = variance**-0.5, -mean * variance**-0.5
    steps[first] = 1 / variance
    for own in np.flatnonzero(features.curved):
        p, values, width = first[own], seen[:, own].astype(int), features.widths[own]
        if width:
            found = _wide_orthonormal(values, width, broad.share)
        else:
            found = _orthonormal(values, lowest[own], broad_mean[own], broad.share)
        mixes[p : p + 3, [0, p, p + 1, p + 2]], steps[p : p + 3] = found
    return sparse.csr_array(mixes), steps


def _multiplied_out(features: Features, mixes: Any) -> Any:
    """Sparse [features, new features]: each product of new functions, in terms of the old ones."""
    (p, q), size = features.pairs.T, features.size
    left = mixes[p].tocoo()
    both = mixes[q][left.row].tocoo()
    one, other = left.col[both.row], both.col
    numbers = sparse.csr_array((np.arange(len(p)) + 1, (p, q)), (size, size))
    row = numbers[np.minimum(one, other), np.maximum(one, other)] - 1
    values, column, exists = left.data[both.row] * both.data, left.row[both.row], row >= 0
    return sparse.csr_array((values[exists], (row[exists], column[exists])), (len(p), len(p)))


class RidgeSolver:
    """Solves in coordinates in which R is the identity. `bases` is z in each state seen."""

    def __init__(
        self, features: Features, bases: Reals, input_rates: Reals, broad: BroadStates
    ) -> None:
        mixes, steps = _standard_basis(features, bases, broad)
        steps[1:] *= np.repeat(features.aggregates.power(2) @ input_rates, 1 + 2 * features.curved)
        p, q = features.pairs.T
        roughness = (steps[p] + steps[q]) * (1 + (p == q))
        roughness = np.maximum(roughness, LEAST_ROUGHNESS * np.median(roughness))
        self.to_raw = _multiplied_out(features, mixes) @ sparse.diags_array(roughness**-0.5)

    def solve(
        self, times: Callable[[Reals], Reals], right: Reals, ridge: float, steps: int
    ) -> Reals:
        """u, after at most so many steps of GMRES. `times` multiplies by A, and `right` is b."""
        back = self.to_raw.T.tocsr()

        def product(vector: Reals) -> Reals:
            return back @ times((self.to_raw @ vector).astype(np.float32)) + ridge * vector

        operator = sparse.linalg.LinearOperator(back.shape, product, dtype=float)
        found, _ = sparse.linalg.gmres(operator, back @ right, rtol=0.01, restart=steps, maxiter=1)
        return self.to_raw @ found
