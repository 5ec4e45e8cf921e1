"""Correcting relative values so that a chain's drift becomes the same in all its states.

Both ways follow the chain for a random time that does not depend on the state. So they work where
it has several closed classes, as when a policy idles for ever at the cap, and the largest drift
never rises.
"""

from collections.abc import Callable

import numpy as np

from rl_routing.engine import compiled
from rl_routing.solver.general.chain import Chain
from rl_routing.solver.general.counting import Wholes
from rl_routing.support.arrays import Reals

# Some ticks change nothing, which keeps the chain that is seen at ticks aperiodic.
SPARE_TICKS = 1.05
MOVES_BETWEEN_CHECKS = 20_000_000


@compiled
def _sweep(
    start: Wholes,
    target: Wholes,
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


def _origins(chain: Chain) -> Wholes:
    return np.repeat(np.arange(len(chain.members), dtype=np.int32), np.diff(chain.start))


def by_sweeps(chain: Chain, excess: Reals, sweeps: int, keep_going: Callable[[], bool]) -> Reals:
    """A sweep in place follows the chain up to a *tick*: a move to a later state, or a spare one.

    Spare ticks make their rate the same in every state.
    """
    size, origin = len(excess), _origins(chain)
    rising = np.bincount(origin, chain.rate * (chain.target > origin), size)
    ticks = SPARE_TICKS * (rising.max() or chain.rate.max(initial=1.0))
    total = np.bincount(origin, chain.rate, size) - rising + ticks
    terms = chain.rate / total[origin], (ticks - rising) / total, excess / total
    change, at_once = np.zeros(size), 1 + MOVES_BETWEEN_CHECKS // (size + len(origin))
    for done in range(0, sweeps, at_once):
        _sweep(chain.start, chain.target, *terms, change, min(at_once, sweeps - done))
        if not keep_going():
            break
    return change


def by_factoring(chain: Chain, excess: Reals, horizon: float) -> Reals:
    """Follows the chain for an exponential time with the mean `horizon`."""
    from scipy import sparse  # slow to import, and a mistyped key should not wait
    from scipy.sparse.linalg import splu

    size = len(excess)
    rates = sparse.csr_array((chain.rate, chain.target, chain.start), shape=(size, size))
    matrix = (sparse.diags_array(rates.sum(axis=1) + 1 / horizon) - rates).tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    # The diagonal dominates, so no pivoting is needed, and the fill stays as it was planned.
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return factors.solve(excess)


@compiled
def _walk(
    start: Wholes, target: Wholes, rate: Reals, state: int, draws: Reals, spent: Reals
) -> None:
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


def share_of_time(chain: Chain, events: int) -> Reals:
    """By member, on one walk that starts with the empty network and is always the same."""
    draws, spent = np.random.default_rng(0).random(events), np.zeros(len(chain.members))
    _walk(chain.start, chain.target, chain.rate, int(chain.place[0]), draws, spent)
    return spent / spent.sum()
