"""The joint allocation of a connected group's units to its jobs.

It is a transportation problem: maximise Σ weight × flow over the activities, within each node's
*supply*. The *nodes* are the servers and the queues, and a supply is the units or jobs that are not
bound to each other without preemption. A node's *slack* is what the flows leave of its supply. The
flows are optimal if there are *prices* of at least 0 such that

    the prices of an activity's server and queue add up to at least its weight,
    to exactly its weight if it has a flow, and
    a node with slack has the price 0.

A call starts from the present units and the last call's prices. It restores the first two
conditions, and then the third by shortest augmenting paths (Ahuja, Magnanti and Orlin, "Network
Flows", 1993). An event changes one job, so under fixed weights one short path is usually enough.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rl_routing.engine import (
    ALLOCATED,
    TopologyArrays,
    called,
    inlined,
    on_duty,
    row_layout_of,
    shifted,
    waiting,
)
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Flags, Integers, Reals

TIGHT = 1e-13  # prices that are this near a weight, in proportion, equal it
# Weights are raised by up to this share, so that the earlier server and queue win a tie.
TIE_BREAK = 1e-8
ARRAYS_BY_NODE = 6


class Transportation(NamedTuple):
    """A topology as a bipartite graph. Nodes are the servers, and then the queues."""

    n_nodes: int
    units_at: int  # in x
    preempts: Integers  # by server; if not, only its free units are placed
    group: Integers
    # By group: where its servers, and then its queues, begin in `nodes`.
    group_start: Integers
    queues_start: Integers
    nodes: Integers
    # By node: where its activities begin in the next two.
    edge_start: Integers
    edge_activity: Integers
    edge_end: Integers  # the activity's other node
    # By activity.
    both_ends: Integers  # the sum of its two nodes
    tie_break: Reals


class _Solution(NamedTuple):
    """The arrays in the rule's cache. All but the first two are by node."""

    weight: Reals
    flow: Reals
    price: Reals
    supply: Reals
    slack: Reals
    # Of a search.
    distance: Reals
    via: Reals  # 1 + the activity by which it was reached, or 0
    reached: Reals  # a list of nodes


def with_choices(topology: Topology) -> Flags:
    """By server: whether its group has more than one activity, and so anything to allocate."""
    group = topology.server_group
    return np.bincount(group[topology.activity_server], minlength=len(group))[group] > 1


def cache_size(topology: Topology) -> int:
    """The numbers that `allocate` keeps. They must start at 0."""
    return topology.n_activities + ARRAYS_BY_NODE * (topology.n_servers + topology.n_buffers)


@lru_cache(maxsize=16)
def transportation_of(topology: Topology, preempts: bool) -> Transportation:
    """A topology's graph. Unless it `preempts`, even a preemptive server places only free units."""
    servers, queues = topology.activity_server, topology.activity_queue
    n_nodes = topology.n_servers + topology.n_buffers
    ends = np.array([servers, topology.n_servers + queues])
    group = np.append(topology.server_group, np.zeros(topology.n_buffers, dtype=np.int64))
    group[ends[1]] = topology.server_group[servers]
    group_start, edges = (
        np.cumsum([0, *np.bincount(group)]),
        np.argsort(ends.ravel(), kind="stable"),
    )
    # Products, since a sum would cancel between two ways of pairing the same servers and queues.
    earlier = (2 - servers / topology.n_servers) * (2 - queues / topology.n_buffers) / 4
    jitter = np.random.default_rng(0).random(len(servers)) / 1000
    return Transportation(
        n_nodes=n_nodes,
        units_at=row_layout_of(topology).units,
        preempts=topology.preemptive * int(preempts),
        group=topology.server_group,
        group_start=group_start,
        queues_start=group_start[:-1] + np.bincount(topology.server_group),
        nodes=np.argsort(group, kind="stable"),
        edge_start=np.cumsum([0, *np.bincount(ends.ravel(), minlength=n_nodes)]),
        edge_activity=edges % len(servers),
        edge_end=ends[::-1].ravel()[edges],
        both_ends=ends.sum(axis=0),
        tie_break=1 + TIE_BREAK * (earlier + jitter),
    )


NO_TRANSPORTATION = Transportation(0, 0, *[np.zeros(0)] * 10)  # type: ignore[arg-type]


@inlined
def _edges(graph: Transportation, node: int) -> range:
    return range(graph.edge_start[node], graph.edge_start[node + 1])


@inlined
def group_servers(graph: Transportation, server: int) -> range:
    """The places in `nodes` of the servers that are connected to this one."""
    return range(graph.group_start[graph.group[server]], graph.queues_start[graph.group[server]])


@inlined
def group_queues(graph: Transportation, server: int) -> range:
    """The places in `nodes` of the queues that those servers serve."""
    group = graph.group[server]
    return range(graph.queues_start[group], graph.group_start[group + 1])


@inlined
def _price_queue(graph: Transportation, own: _Solution, node: int) -> None:
    """Give a queue the least price that the first condition allows, and drop what flow it must."""
    price, slack = 0.0, own.supply[node]
    for edge in _edges(graph, node):
        server = graph.edge_end[edge]
        gain = own.weight[graph.edge_activity[edge]] - own.price[server]
        price = max(price, gain if own.supply[server] > 0 else 0.0)
    for edge in _edges(graph, node):
        activity, server = graph.edge_activity[edge], graph.edge_end[edge]
        is_tight = (price + own.price[server]) * (1 - TIGHT) <= own.weight[activity]
        flow = own.flow[activity] = is_tight * min(own.flow[activity], slack, own.slack[server])
        own.slack[server] -= flow
        slack -= flow
    own.price[node], own.slack[node] = price, slack


@inlined
def _augment(
    graph: Transportation, own: _Solution, start: int, end: int, servers: int, most: float
) -> None:
    """Send as much along the path as it can carry. Its activities gain and lose flow in turn."""
    node = end
    while node != start:
        activity = int(own.via[node]) - 1
        if (node < servers) == (start < servers):
            most = min(most, own.flow[activity])
        node = graph.both_ends[activity] - node
    own.slack[start] -= most
    own.slack[end] += most if (end < servers) == (start < servers) else -most
    node = end
    while node != start:
        activity = int(own.via[node]) - 1
        own.flow[activity] += -most if (node < servers) == (start < servers) else most
        node = graph.both_ends[activity] - node


@called
def _search(graph: Transportation, own: _Solution, start: int, servers: int) -> None:
    """Lower the price or the slack of a node that has both, by Dijkstra's method.

    The path ends at a node of the other kind with slack, or at one of its own kind whose price has
    fallen to 0, and which then takes the slack over.
    """
    own.reached[0], own.distance[start], own.via[start] = start, 0.0, -1.0
    best, end, done, count = own.price[start], start, 0, 1
    while done < count:
        nearest = done
        for place in range(done + 1, count):
            if own.distance[int(own.reached[place])] < own.distance[int(own.reached[nearest])]:
                nearest = place
        node = int(own.reached[nearest])
        if own.distance[node] >= best:
            break
        own.reached[nearest], own.reached[done] = own.reached[done], node
        done += 1
        gains = (node < servers) == (start < servers)
        for edge in _edges(graph, node):
            activity, other = graph.edge_activity[edge], graph.edge_end[edge]
            distance = own.distance[node]
            if gains and own.supply[other] > 0:
                distance += max(own.price[node] + own.price[other] - own.weight[activity], 0.0)
            elif gains or own.flow[activity] == 0:
                continue
            if distance < best and (own.via[other] == 0 or distance < own.distance[other]):
                own.reached[count] = other
                count += own.via[other] == 0
                own.distance[other], own.via[other] = distance, activity + 1
                if gains and own.slack[other] > 0:
                    best, end = distance, other
                elif not gains and distance + own.price[other] < best:
                    best, end = distance + own.price[other], other
    if (end < servers) != (start < servers):
        _augment(graph, own, start, end, servers, min(own.slack[start], own.slack[end]))
    else:
        _augment(graph, own, start, end, servers, own.slack[start])
        own.price[end] = 0.0
    for place in range(count):
        node = int(own.reached[place])
        change = max(best - own.distance[node], 0.0)
        falls = (node < servers) == (start < servers)
        own.price[node] = max(own.price[node] + (-change if falls else change), 0.0)
        own.via[node] = 0.0


@called
def allocate(
    graph: Transportation, net: TopologyArrays, x: Integers, server: int, out: Reals, cache: Reals
) -> int:
    """Turn the weights of a server's group, which are in `out` by choice, into changes of units."""
    n, by_node = graph.n_nodes, shifted(cache, net.n_choices - net.n_options)
    own = _Solution(
        weight=shifted(out, net.n_options),
        flow=cache,
        price=by_node,
        supply=shifted(by_node, n),
        slack=shifted(by_node, 2 * n),
        distance=shifted(by_node, 3 * n),
        via=shifted(by_node, 4 * n),
        reached=shifted(by_node, 5 * n),
    )
    members, queues = group_servers(graph, server), group_queues(graph, server)
    for place in queues:
        own.supply[graph.nodes[place]] = waiting(net, x, graph.nodes[place] - net.n_servers)
    for place in members:
        node = graph.nodes[place]
        supply = on_duty(net, x, node)
        for edge in _edges(graph, node):
            activity = graph.edge_activity[edge]
            movable = x[graph.units_at + activity] * graph.preempts[node]
            supply -= x[graph.units_at + activity] - movable
            own.supply[graph.edge_end[edge]] += movable
            own.flow[activity] = movable
            own.weight[activity] *= graph.tie_break[activity]
        own.supply[node] = own.slack[node] = max(supply, 0)
    for place in queues:
        _price_queue(graph, own, graph.nodes[place])
    for place in range(members.start, queues.stop):
        node = graph.nodes[place]
        while own.slack[node] > 0 and own.price[node] > 0:
            _search(graph, own, node, net.n_servers)
    for place in members:
        for edge in _edges(graph, graph.nodes[place]):
            activity = graph.edge_activity[edge]
            movable = x[graph.units_at + activity] * graph.preempts[graph.nodes[place]]
            own.weight[activity] = own.flow[activity] - movable
    return ALLOCATED
