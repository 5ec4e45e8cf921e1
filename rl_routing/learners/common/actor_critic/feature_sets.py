"""The two sets of features: `BY_QUEUE` for a small network, and `BY_SERVER` for a large one.

Sums by server leave out too much on a re-entrant line, and products of single queues grow as the
square of their number, so both are needed. Each set ranks the products of its basis functions, and
takes as many of the first as it is allowed features.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic import first_potential
from rl_routing.learners.common.actor_critic.aggregates import (
    NOWHERE,
    AggregateKind,
    Aggregates,
    Allocated,
    aggregates_by_queue,
    aggregates_by_server,
    distinct_queues,
)
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.visits import ExpectedVisits
from rl_routing.markov.servers import shares_a_queue
from rl_routing.network.model import Topology
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.support.arrays import Flags, Integers, Reals

FEW_QUEUES, MOST_QUEUES, FEW_SERVERS = 10, 60, 24
LEAST_FEATURES_PER_QUEUE = 4
NEVER = 99  # the tier of a product that is no feature


class _Labels:
    """Each basis function's aggregate, with its kind, queue and server. The constant has none."""

    def __init__(self, aggregates: Aggregates) -> None:
        own = np.repeat(np.arange(len(aggregates.kind)), 1 + 2 * aggregates.curved)
        self.aggregate, self.kind, self.queue, self.server = (
            np.append(NOWHERE, field)
            for field in (own, aggregates.kind[own], aggregates.queue[own], aggregates.server[own])
        )
        self.is_linear = np.isin(np.arange(aggregates.size), aggregates.first)  # and not a curve
        self.is_wide = np.append(False, aggregates.widths[own] > 0)

    def of(self, *kinds: AggregateKind) -> Flags:
        return np.isin(self.kind, kinds)


class _Ranking(NamedTuple):
    """An order of the products: some squares, each basis function alone, and then the tiers."""

    squared: Flags  # by basis function
    tiers: list[Flags]  # each [basis, basis]
    distances: Reals  # [basis, basis]; within a tier, the least comes first


def _products(one: Flags, other: Flags | None = None) -> Flags:
    """[basis, basis]: the pairs of one and the other, in either order; or of one and itself."""
    pairs = np.outer(one, one if other is None else other)
    return pairs | pairs.T


def _distances(visits: ExpectedVisits, labels: _Labels) -> Reals:
    """[basis, basis]: the fewest moves that bring a job of each of two aggregates to one server.

    The moves of both jobs count. Two functions of the same aggregate get −1, and so come first.
    """
    topology = visits.topology
    steps = sparse.csgraph.shortest_path(visits.routing, unweighted=True, indices=labels.queue)
    steps[labels.queue == NOWHERE] = np.inf
    distances = np.full((len(steps),) * 2, np.inf)
    for server in np.unique(topology.activity_server):
        own = steps[:, topology.activity_queue[topology.activity_server == server]].min(axis=1)
        own[labels.server == server], own[labels.of(AggregateKind.FACTOR)] = 0, 1
        distances = np.minimum(distances, own[:, None] + own)
    return np.where(labels.aggregate[:, None] == labels.aggregate, -1, distances)


def _ranking_by_queue(visits: ExpectedVisits, labels: _Labels) -> _Ranking:
    """First the aggregates whose jobs can meet, and the products with a backlog; then the rest."""
    backlog, distances = labels.of(AggregateKind.BACKLOG), _distances(visits, labels)
    meeting = _products(labels.is_linear) & np.isfinite(distances)
    tiers = [meeting | _products(backlog, backlog | labels.is_linear), np.ones_like(meeting)]
    return _Ranking(labels.is_linear, tiers, distances)


def _ranking_by_server(visits: ExpectedVisits, labels: _Labels) -> _Ranking:
    """Four tiers of products.

    First come those of one server's sums, and those with all jobs or a profile's factor. Then those
    of two workloads, of two neighbours' backlogs, and of a queue and a backlog that it feeds.
    """
    serves = row_layout_of(visits.topology).serves
    feeds = (visits.routing @ serves.T).toarray() > 0  # [queues, servers]
    adjacent = serves @ (feeds + serves.T) > 0
    sums = labels.of(
        AggregateKind.FREE_UNITS, AggregateKind.BACKLOG, AggregateKind.NEXT, AggregateKind.WORKLOAD
    )
    overall = labels.of(AggregateKind.TOTAL, AggregateKind.FACTOR)
    backlog = labels.of(AggregateKind.BACKLOG, AggregateKind.FREE_UNITS) & labels.is_linear
    feeding = np.outer(labels.queue != NOWHERE, backlog) & feeds[labels.queue][:, labels.server]
    at_one_server = labels.server[:, None] == labels.server
    tiers = [
        _products(sums) & at_one_server | _products(overall, overall | sums),
        _products(labels.of(AggregateKind.WORKLOAD)),
        _products(backlog) & (adjacent | adjacent.T)[labels.server][:, labels.server],
        feeding | feeding.T,
    ]
    squared = labels.is_linear & labels.of(AggregateKind.BACKLOG, AggregateKind.WORKLOAD)
    return _Ranking(squared, tiers, np.broadcast_to(0.0, feeding.shape))


def _best_products(labels: _Labels, ranking: _Ranking, most: int) -> Integers:
    """[features, 2]: pairs p ≤ q of basis functions."""
    constant = labels.kind == NOWHERE
    # No event changes a function of the factors alone, two units never take a job at once, and a
    # loss costs the same in every state.
    useless = _products(constant | labels.of(AggregateKind.FACTOR)) | _products(
        labels.of(AggregateKind.TAKE)
    )
    useless |= _products(labels.of(AggregateKind.LOSS), ~constant)
    tiers = [np.diag(ranking.squared), _products(constant, ~constant), *ranking.tiers]
    if labels.is_wide.any():
        # Of wide aggregates, the products are few enough to be fitted from few independent states.
        queues = labels.is_linear & ~labels.of(AggregateKind.CONFINED, AggregateKind.GROUP)
        group = labels.of(AggregateKind.GROUP)
        own = _products(labels.is_wide) & (labels.aggregate[:, None] == labels.aggregate)
        own |= _products(group & ~labels.is_linear, queues | labels.is_wide & ~labels.is_linear)
        useless |= _products(labels.is_wide, ~constant) & ~(own | _products(queues))
        tiers.insert(2, own)
    tier = np.select([useless, *tiers], np.array([NEVER, *range(len(tiers))], np.int8), NEVER)
    p, q = np.nonzero(np.triu(tier < NEVER))
    kept = np.sort(np.lexsort((ranking.distances[p, q], tier[p, q]))[:most])
    return np.column_stack([p[kept], q[kept]])


def may_idle(topology: Topology) -> Flags:
    """By server: whether waiting could pay, for a better server, a costlier job or room ahead.

    Among many servers, idling for the sake of others costs more exploration than it gains.
    """
    costs_differ = topology.can_lose.any() or np.ptp(topology.cost_while_waiting) > 0
    return shares_a_queue(topology) | (costs_differ and topology.n_servers <= FEW_SERVERS)


@dataclass(frozen=True)
class FeatureSet:
    """A recipe for the features and for the first θ."""

    by_queue: bool
    most_features: int  # by default
    aggregates: Callable[[ExpectedVisits, Allocated], Aggregates]
    ranking: Callable[[ExpectedVisits, _Labels], _Ranking]
    squared_workloads: Callable[[ExpectedVisits, Aggregates], Reals]

    def build(
        self,
        estimates: RateEstimates,
        most: int,
        whole_potential: bool = False,
        allocated: Allocated | None = None,
    ) -> tuple[Features, Reals]:
        """At most so many features, and the first θ on them.

        With `whole_potential`, every product in the first potential is a feature too.
        """
        topology, visits = estimates.topology, ExpectedVisits(estimates)
        allocated = allocated or Allocated(np.zeros(topology.n_servers, dtype=bool), np.zeros(0))
        own, idling = self.aggregates(visits, allocated), may_idle(topology)
        matrix = first_potential.matrix(visits, own, self.squared_workloads(visits, own), idling)
        labels = _Labels(own)
        pairs = _best_products(labels, self.ranking(visits, labels), most)
        if whole_potential:
            pairs = np.unique(np.vstack([pairs, np.argwhere(np.triu(matrix))]), axis=0)
        basis = own.weights, own.offsets, own.curved
        features = Features(
            topology, *basis, pairs, idling, self.by_queue, own.widths, allocated.servers
        )
        return features, features.weights(matrix)


BY_QUEUE = FeatureSet(
    by_queue=True,
    most_features=2600,
    aggregates=aggregates_by_queue,
    ranking=_ranking_by_queue,
    squared_workloads=first_potential.squares_by_queue,
)
BY_SERVER = FeatureSet(
    by_queue=False,
    most_features=6000,
    aggregates=aggregates_by_server,
    ranking=_ranking_by_server,
    squared_workloads=first_potential.squares_by_server,
)


def feature_set_for(topology: Topology) -> FeatureSet:
    """The set for a network. Sums lose little where servers are many, or have a queue each."""
    queues, servers = distinct_queues(topology).max() + 1, topology.n_servers
    has_few_servers = servers < queues and servers <= FEW_SERVERS
    is_small = queues <= FEW_QUEUES or (queues <= MOST_QUEUES and has_few_servers)
    return BY_QUEUE if is_small else BY_SERVER


def least_features(topology: Topology) -> int:
    """The number of features that a network needs at least."""
    return LEAST_FEATURES_PER_QUEUE * int(distinct_queues(topology).max() + 1)
