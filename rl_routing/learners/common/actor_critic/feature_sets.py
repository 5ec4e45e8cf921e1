"""Which products of basis functions are features, the most useful first."""

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.aggregates import NOWHERE, Counts, Kind, is_small
from rl_routing.learners.common.actor_critic.visits import Outlook
from rl_routing.support.arrays import Flags, Integers, Reals

MOST_ON_SMALL, MOST_ON_LARGE = 2600, 6000
NEVER = 99


class _Basis:
    """By basis function. The first is the constant, of no kind."""

    def __init__(self, counts: Counts) -> None:
        count = np.repeat(np.arange(len(counts.kind)), 1 + 2 * counts.curved)
        self.count, self.kind, self.queue, self.server = (
            np.append(NOWHERE, field)
            for field in (count, counts.kind[count], counts.queue[count], counts.server[count])
        )
        self.is_plain = np.isin(np.arange(counts.size), counts.first)

    def of(self, *kinds: Kind) -> Flags:
        return np.isin(self.kind, kinds)


def _both(one: Flags, other: Flags | None = None) -> Flags:
    """[basis, basis], in either order."""
    pairs = np.outer(one, one if other is None else other)
    return pairs | pairs.T


def _distances(outlook: Outlook, basis: _Basis) -> Reals:
    """The fewest steps, of both counts' jobs together, after which they are at the same server."""
    topology = outlook.network.topology
    steps = sparse.csgraph.shortest_path(outlook.onward, unweighted=True, indices=basis.queue)
    steps[basis.queue == NOWHERE] = np.inf
    distances = np.full((len(steps),) * 2, np.inf)
    for server in np.unique(topology.activity_server):
        own = steps[:, topology.activity_queue[topology.activity_server == server]].min(axis=1)
        own[basis.server == server], own[basis.of(Kind.FACTOR)] = 0, 1
        distances = np.minimum(distances, own[:, None] + own)
    return np.where(basis.count[:, None] == basis.count, -1, distances)


def _tiers_on_small(basis: _Basis, distances: Reals) -> list[Flags]:
    here = basis.of(Kind.HERE)
    meeting = _both(basis.is_plain) & np.isfinite(distances)
    return [meeting | _both(here, here | basis.is_plain), np.ones_like(meeting)]


def _tiers_on_large(outlook: Outlook, basis: _Basis) -> list[Flags]:
    serves = row_layout_of(outlook.network.topology).serves
    feeds = (outlook.onward @ serves.T).toarray() > 0  # [queues, servers]
    adjacent = serves @ (feeds + serves.T) > 0
    sums = basis.of(Kind.FREE, Kind.HERE, Kind.NEXT, Kind.TO_COME)
    overall, here = (
        basis.of(Kind.TOTAL, Kind.FACTOR),
        basis.of(Kind.HERE, Kind.FREE) & basis.is_plain,
    )
    feeding = np.outer(basis.queue != NOWHERE, here) & feeds[basis.queue][:, basis.server]
    return [
        _both(sums) & (basis.server[:, None] == basis.server) | _both(overall, overall | sums),
        _both(basis.of(Kind.TO_COME)),
        _both(here) & (adjacent | adjacent.T)[basis.server][:, basis.server],
        feeding | feeding.T,
    ]


def choose_products(outlook: Outlook, counts: Counts, most: int | None) -> Integers:
    """[features, 2]: pairs p ≤ q of basis functions."""
    basis, small = _Basis(counts), is_small(outlook.network.topology)
    distances = _distances(outlook, basis) if small else None
    later = (
        _tiers_on_large(outlook, basis) if distances is None else _tiers_on_small(basis, distances)
    )
    constant, everything = basis.kind == NOWHERE, np.ones(counts.size, dtype=bool)
    squares = np.diag(basis.is_plain & (small | basis.of(Kind.HERE, Kind.TO_COME)))
    # The arrival factor alone is part of the average cost, and two events never coincide.
    useless = _both(constant | basis.of(Kind.FACTOR)) | _both(basis.of(Kind.TAKEN))
    useless |= _both(basis.of(Kind.FEE), ~constant)
    conditions = [useless, squares, _both(constant, everything), *later]
    tier = np.select(conditions, np.array([NEVER, *range(len(later) + 2)], np.int8), NEVER)
    p, q = np.nonzero(np.triu(tier < NEVER))
    order = np.lexsort((np.zeros(len(p)) if distances is None else distances[p, q], tier[p, q]))
    kept = np.sort(order[: most or (MOST_ON_SMALL if small else MOST_ON_LARGE)])
    return np.column_stack([p[kept], q[kept]])
