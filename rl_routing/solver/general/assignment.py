"""Placing the preemptive units: in each state a transportation problem, from servers to queues."""

import numpy as np

from rl_routing.engine import compiled, inlined
from rl_routing.solver.general.counting import Ints
from rl_routing.support.arrays import Reals

# Costs are whole numbers, since rounding could make a cycle of exchanges seem to pay for ever.
RESOLUTION = 2.0**50
FAR = 2**62


@inlined
def _cheapest_path(server: Ints, queue: Ints, n_servers: int, edges: Ints, nodes: Ints) -> int:
    """The end of the cheapest path from a free unit to a waiting job, or −1 if none pays.

    It is found by the Bellman-Ford method.
    """
    cost, units, spare, distance, via = edges[0], edges[1], nodes[0], nodes[1], nodes[2]
    for node in range(len(spare)):
        distance[node], via[node] = 0 if node < n_servers and spare[node] > 0 else FAR, -1
    changed = True
    while changed:
        changed = False
        for edge in range(len(server)):
            s, q = server[edge], queue[edge]
            if cost[edge] < 0 and distance[s] < FAR and distance[s] + cost[edge] < distance[q]:
                distance[q], via[q], changed = distance[s] + cost[edge], edge, True
            if units[edge] > 0 and distance[q] < FAR and distance[q] - cost[edge] < distance[s]:
                distance[s], via[s], changed = distance[q] - cost[edge], edge, True
    end, least = -1, 0
    for node in range(n_servers, len(spare)):
        if spare[node] > 0 and distance[node] < least:
            end, least = node, distance[node]
    return end


@inlined
def _move_units(server: Ints, queue: Ints, end: int, edges: Ints, nodes: Ints) -> None:
    """Move as many units along the path as it can take."""
    units, spare, via = edges[1], nodes[0], nodes[2]
    start, amount = server[via[end]], spare[end]
    while via[start] >= 0:
        amount = min(amount, units[via[start]])
        start = server[via[queue[via[start]]]]
    amount = min(amount, spare[start])
    spare[start] -= amount
    spare[end] -= amount
    while True:
        units[via[end]] += amount
        if server[via[end]] == start:
            return
        given_up = via[server[via[end]]]
        units[given_up] -= amount
        end = queue[given_up]


@compiled
def assign(
    drifts: Reals,
    jobs: Ints,
    counts: Ints,
    server: Ints,
    queue: Ints,
    plan: Ints,
    edges: Ints,
    nodes: Ints,
) -> None:
    """Fill `plan` [activities, states] with the units that give the least Σ units × drift.

    Nodes are the servers and then the queues, and `queue` counts so. `edges` [2, activities] and
    `nodes` [3, nodes] are scratch.
    """
    n_servers = len(counts)
    for state in range(plan.shape[1]):
        scale = 1e-200
        for edge in range(len(server)):
            scale = max(scale, -drifts[edge, state])
        for edge in range(len(server)):
            drift = drifts[edge, state]  # a tie goes to serving
            edges[0, edge] = np.int64(drift / scale * RESOLUTION) - 1 if drift <= 0 else 0
            edges[1, edge] = 0
        for node in range(n_servers):
            nodes[0, node] = counts[node]
        for node in range(len(jobs)):
            nodes[0, n_servers + node] = jobs[node, state]
        while True:
            end = _cheapest_path(server, queue, n_servers, edges, nodes)
            if end < 0:
                break
            _move_units(server, queue, end, edges, nodes)
        for edge in range(len(server)):
            plan[edge, state] = edges[1, edge]
