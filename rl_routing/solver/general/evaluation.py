"""Policy evaluation: the change of h that makes a chain's drift the same in all its states.

The *residual* is a state's drift less that of the empty network. Both methods follow the chain
for a random time that does not depend on the state. So they work where it has several closed
classes, as when a policy idles for ever at the cap, and the largest drift never rises.
"""

from collections.abc import Callable

import numpy as np

from rl_routing.engine import compiled
from rl_routing.solver.general.chain import PolicyChain
from rl_routing.solver.general.counting import Ints
from rl_routing.support.arrays import Reals

# Some ticks change nothing, which keeps the chain that is seen at ticks aperiodic.
SPARE_TICKS = 1.05
MOVES_BETWEEN_CHECKS = 20_000_000


@compiled
def _sweep(
    start: Ints,
    target: Ints,
    weight: Reals,
    own_weight: Reals,
    source: Reals,
    change: Reals,
    times: int,
) -> None:
    for _ in range(times):
        for state in range(len(change)):
            total = source[state] + own_weight[state] * change[state]
            for move in range(np.uint64(start[state]), np.uint64(start[state + 1])):
                total += weight[move] * change[np.uint32(target[move])]
            change[state] = total


def _origins(chain: PolicyChain) -> Ints:
    return np.repeat(np.arange(len(chain.members), dtype=np.int32), np.diff(chain.start))


def by_sweeps(
    chain: PolicyChain, residual: Reals, sweeps: int, keep_going: Callable[[], bool]
) -> Reals:
    """The change of h, by Gauss-Seidel sweeps.

    A sweep follows the chain up to a *tick*: a move to a later state, or a spare tick. Spare ticks
    make the rate of ticks the same in every state.
    """
    size, origin = len(residual), _origins(chain)
    rising = np.bincount(origin, chain.rate * (chain.target > origin), size)
    ticks = SPARE_TICKS * (rising.max() or chain.rate.max(initial=1.0))
    total = np.bincount(origin, chain.rate, size) - rising + ticks
    terms = chain.rate / total[origin], (ticks - rising) / total, residual / total
    change, at_once = np.zeros(size), 1 + MOVES_BETWEEN_CHECKS // (size + len(origin))
    for done in range(0, sweeps, at_once):
        _sweep(chain.start, chain.target, *terms, change, min(at_once, sweeps - done))
        if not keep_going():
            break
    return change


def by_factoring(chain: PolicyChain, residual: Reals, horizon: float) -> Reals:
    """The change of h over an exponential time with the mean `horizon`, by sparse LU."""
    from scipy import sparse  # slow to import, and a mistyped key should not wait
    from scipy.sparse.linalg import splu

    size = len(residual)
    rates = sparse.csr_array((chain.rate, chain.target, chain.start), shape=(size, size))
    matrix = (sparse.diags_array(rates.sum(axis=1) + 1 / horizon) - rates).tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    # The diagonal dominates, so no pivoting is needed, and the fill stays as it was planned.
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return factors.solve(residual)


@compiled
def _walk(start: Ints, target: Ints, rate: Reals, state: int, draws: Reals, spent: Reals) -> None:
    for step in range(len(draws)):
        total = 0.0
        for move in range(start[state], start[state + 1]):
            total += rate[move]
        if total == 0:
            spent[state] = 1e300  # for ever
            return
        spent[state] += 1 / total
        move, left = start[state], draws[step] * total
        while left >= rate[move] and move + 1 < start[state + 1]:
            move, left = move + 1, left - rate[move]
        state = target[move]


def share_of_time(chain: PolicyChain, events: int) -> Reals:
    """Each member's share of the time, on one fixed walk that starts with the empty network."""
    draws, spent = np.random.default_rng(0).random(events), np.zeros(len(chain.members))
    _walk(chain.start, chain.target, chain.rate, int(chain.place[0]), draws, spent)
    return spent / spent.sum()
