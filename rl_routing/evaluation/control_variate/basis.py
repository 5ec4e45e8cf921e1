"""The features φ, and their drift Lφ = Σ over the jumps of  rate · (φ after − φ before).

The basis ψ is up to three functions of each queue's length, and then the constant 1. The features
are all the products ψᵢψⱼ with j ≤ i, and such a product has the index i (i + 1) / 2 + j. They are
not the learners' features, and in the learners ψ means something else.
"""

import numpy as np

from rl_routing.engine import compiled
from rl_routing.support.arrays import Integers, Reals

# The key is the number of functions of each queue. The first function is always its length n. Each
# scale s in the value adds the function exp(−n / (1 + s · the queue's mean length)).
SCALES = {1: (), 2: (0.5,), 3: (0.25, 1.0)}
LONGEST = 1024  # the exponentials are tabulated up to this length, and constant beyond


def feature_count(queues: int, per_queue: int) -> int:
    """The number of features, with so many functions of each queue."""
    return (queues * per_queue + 1) * (queues * per_queue + 2) // 2


@compiled
def _features_and_drifts(
    table: Reals,
    jobs: Integers,
    rates: Reals,
    sources: Integers,
    targets: Integers,
    features: Reals,
    drifts: Reals,
) -> None:
    """Fill Lφ by L(ψᵢψⱼ) = ψᵢ Lψⱼ + ψⱼ Lψᵢ + Σ rate · Δψᵢ Δψⱼ, and φ if `features` has rows.

    `down` and `up` are Δψ when a job leaves or joins the function's queue, and `leaving` and
    `joining` are the rates at which that happens. `drift` is Lψ.
    """
    queues, last, each = table.shape[0], table.shape[1] - 1, table.shape[2]
    size = queues * each + 1
    psi, drift, down, up = np.ones(size), np.zeros(size), np.zeros(size), np.zeros(size)
    leaving, joining = np.zeros(queues + 1), np.zeros(queues + 1)
    for row in range(len(jobs)):
        leaving[:], joining[:] = 0.0, 0.0
        for jump in range(len(sources)):
            if sources[jump] != targets[jump]:
                leaving[sources[jump]] += rates[row, jump]
                joining[targets[jump]] += rates[row, jump]
        for queue in range(queues):
            n = jobs[row, queue]
            below, at, above = min(max(n - 1, 0), last), min(n, last), min(n + 1, last)
            for k in range(each):
                i = queue * each + k
                if k == 0:
                    psi[i], down[i], up[i] = n - table[queue, 0, 0], -1.0, 1.0
                else:
                    psi[i] = table[queue, at, k]
                    down[i], up[i] = (
                        table[queue, below, k] - psi[i],
                        table[queue, above, k] - psi[i],
                    )
                drift[i] = leaving[queue] * down[i] + joining[queue] * up[i]
        # The first two terms. Unsigned indices spare a test for negative ones, so the loop is fast.
        out = drifts[row]
        for i in range(size):
            start, a, b = i * (i + 1) // 2, psi[i], drift[i]
            for j in range(i + 1):
                out[np.uint64(start + j)] = a * drift[np.uint64(j)] + b * psi[np.uint64(j)]
        # The last term, for two functions of one queue ...
        for queue in range(queues):
            if leaving[queue] + joining[queue] > 0:
                for i in range(queue * each, (queue + 1) * each):
                    for j in range(queue * each, i + 1):
                        out[i * (i + 1) // 2 + j] += (
                            leaving[queue] * down[i] * down[j] + joining[queue] * up[i] * up[j]
                        )
        # ... and for functions of two queues, which change together when a job moves between them.
        for jump in range(len(sources)):
            source, target, rate = sources[jump], targets[jump], rates[row, jump]
            if rate > 0 and source != target and max(source, target) < queues:
                for i in range(source * each, (source + 1) * each):
                    for j in range(target * each, (target + 1) * each):
                        high = max(i, j)
                        out[high * (high + 1) // 2 + min(i, j)] += rate * down[i] * up[j]
        if len(features):
            for i in range(size):
                for j in range(i + 1):
                    features[row, i * (i + 1) // 2 + j] = psi[i] * psi[j]


class Basis:
    """The basis ψ, centred on the queue lengths in `jobs` and scaled to them.

    `sources` and `targets` are those of the jumps whose rates its methods are given.
    """

    def __init__(
        self, jobs: Integers, per_queue: int, sources: Integers, targets: Integers
    ) -> None:
        self.sources, self.targets = sources, targets
        self.count = feature_count(jobs.shape[1], per_queue)
        means, lengths = jobs.mean(axis=0), np.arange(LONGEST + 1)
        self.table = np.zeros((len(means), len(lengths), per_queue))  # [queue, length, function]
        self.table[:, 0, 0] = means  # the length's column holds only the mean that centres it
        for k, share in enumerate(SCALES[per_queue], 1):
            values = np.exp(-lengths / (1 + share * means[:, None]))
            seen = np.take_along_axis(values, np.minimum(jobs.T, LONGEST), axis=1)
            self.table[:, :, k] = values - seen.mean(axis=1, keepdims=True)

    def _fill(self, jobs: Integers, rates: Reals, feature_rows: int) -> tuple[Reals, Reals]:
        features, drifts = np.empty((feature_rows, self.count)), np.empty((len(jobs), self.count))
        jobs, rates = np.ascontiguousarray(jobs), np.ascontiguousarray(rates)
        _features_and_drifts(self.table, jobs, rates, self.sources, self.targets, features, drifts)
        return features, drifts

    def drifts(self, rows: Integers, rates: Reals) -> Reals:
        """[rows, features]: Lφ, given the rates [rows, jumps]."""
        return self._fill(rows, rates, 0)[1]

    def features_and_drifts(self, rows: Integers, rates: Reals) -> tuple[Reals, Reals]:
        """φ and Lφ, each [rows, features]."""
        return self._fill(rows, rates, len(rows))

    def features(self, rows: Integers) -> Reals:
        """[rows, features]: φ."""
        return self._fill(rows, np.zeros((len(rows), len(self.sources))), len(rows))[0]
