"""The flow of least congestion through a graph, when any link may be used.

This is the multi-commodity flow problem, with a commodity for each destination. Its congestion is
the load of the busiest link.
"""

from collections import Counter
from functools import lru_cache

import numpy as np

from rl_routing.network.analysis.paths import PathFinder
from rl_routing.network.model import Network

NO_FLOW = 1e-9  # of a destination's demand
SLACK = 1e-6  # of the least congestion, for the solver's rounding
COST_OF_A_CLOSER_LINK = 1e-3  # any other link costs 1


def least_load_at_nodes(network: Network) -> float:
    """A lower bound on the congestion: jobs must leave their origin and enter their destination."""
    assert network.graph
    rates = (network.service_rates * network.topology.mean_units).tolist()
    load = 0.0
    for side in range(2):
        demand, room = Counter[str](), Counter[str]()
        for pair, rate in zip(network.graph.pairs, network.arrival_rates.tolist()):
            demand[pair[side]] += rate
        for ends, rate in zip(network.graph.ends, rates):
            room[ends[side]] += rate
        load = max(load, *(demand[node] / room[node] for node in demand))
    return load


@lru_cache(maxsize=4)
def least_congestion(network: Network) -> tuple[float, dict[str, tuple[int, ...]]]:
    """The least load, and the links of a loop-free flow that has it, by destination.

    Of all such flows it has the least traffic on links that lead no closer. A destination that
    needs none of those is left out.
    """
    from scipy import sparse  # slow to import, and a mistyped key should not wait
    from scipy.optimize import linprog

    graph = network.graph
    assert graph
    finders = {end: PathFinder(graph, end) for end in dict.fromkeys(end for _, end in graph.pairs)}
    totals = dict.fromkeys(finders, 0.0)
    for (_, destination), rate in zip(graph.pairs, network.arrival_rates.tolist()):
        totals[destination] += rate

    # A variable is the share of a destination's jobs that takes a link. A row balances a node.
    hops = [(end, link) for end, own in finders.items() for link in own.usable_links()]
    places = ((end, node) for end, own in finders.items() for node in own.distances if node != end)
    rows, ends = {place: number for number, place in enumerate(places)}, graph.ends
    signs, nodes, columns = zip(
        *(
            (sign, rows[destination, node], column)
            for column, (destination, link) in enumerate(hops)
            for sign, node in zip((1.0, -1.0), ends[link])
            if node != destination
        )
    )
    balance = sparse.csr_array((signs, (nodes, columns)), shape=(len(rows), len(hops) + 1))
    supply = np.zeros(len(rows))
    for (origin, destination), rate in zip(graph.pairs, network.arrival_rates):
        supply[rows[destination, origin]] += rate / totals[destination]

    # The last variable is the congestion, in units of its lower bound.
    unit, links = least_load_at_nodes(network), np.array([link for _, link in hops])
    rates = network.service_rates * network.topology.mean_units
    work = np.array([totals[destination] for destination, _ in hops]) / (unit * rates[links])
    loads = sparse.csr_array((work, (links, np.arange(len(hops)))), shape=(len(rates), len(hops)))
    limits = sparse.hstack([loads, sparse.csr_array(-np.ones((len(rates), 1)))])

    def solve(costs: list[float], most: float) -> list[float]:
        bounds = [(0, np.inf)] * len(hops) + [(0, most)]
        found = linprog(costs, limits, np.zeros(len(rates)), balance, supply, bounds, "highs-ipm")
        if not found.success:
            raise RuntimeError(f"The least congestion could not be computed: {found.message}")
        return list(found.x)

    congestion = solve([0.0] * len(hops) + [1.0], np.inf)[-1]
    closer = {
        (destination, link)
        for destination, own in finders.items()
        for leaving in own.closer_links().values()
        for link in leaving
    }
    # Every link has a cost, so no flow goes round in a loop.
    costs = [COST_OF_A_CLOSER_LINK if hop in closer else 1.0 for hop in hops]
    used: dict[str, list[int]] = {destination: [] for destination in finders}
    for (destination, link), share in zip(hops, solve([*costs, 0.0], congestion * (1 + SLACK))):
        if share > NO_FLOW:
            used[destination].append(link)
    flows = {
        destination: own.leading_there(used[destination]) for destination, own in finders.items()
    }
    return congestion * unit, {
        destination: flow
        for destination, flow in flows.items()
        if any((destination, link) not in closer for link in flow)
    }
