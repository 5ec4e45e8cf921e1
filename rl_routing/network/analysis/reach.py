"""Which queues lead to which: searches over a topology's junctions."""

from collections import deque

import numpy as np

from rl_routing.network.model.topology import Topology
from rl_routing.support.arrays import Integers

NEVER = -1


def steps_to_go(topology: Topology) -> Integers:
    """The fewest services before a job in each queue can leave, or NEVER."""
    leading_to: list[list[int]] = [[] for _ in range(topology.n_buffers + 1)]
    for number, queue in enumerate(topology.queues):
        for option in topology.junctions[queue.next].options:
            leading_to[option].append(number)
    steps, frontier = [NEVER] * topology.n_buffers + [0], deque([topology.n_buffers])
    while frontier:
        for earlier in leading_to[reached := frontier.popleft()]:
            if steps[earlier] == NEVER:
                steps[earlier] = steps[reached] + 1
                frontier.append(earlier)
    return np.array(steps[:-1])


def first_stream(topology: Topology) -> Integers:
    """The first stream whose jobs can come to each queue, or NEVER."""
    streams = [NEVER] * topology.n_buffers + [0]
    for stream in range(topology.n_streams):
        frontier = list(topology.junctions[stream].options)
        while frontier:
            if streams[queue := frontier.pop()] == NEVER:
                streams[queue] = stream
                frontier += topology.junctions[topology.queues[queue].next].options
    return np.array(streams[:-1])


def steps_back(topology: Topology) -> Integers:
    """A 1 for each option that is a back edge in a depth-first search, and else a 0.

    The search takes junctions and options in their order. Every loop has a back edge, which is an
    edge whose end the search finishes no sooner than its start.
    """
    is_back = np.zeros(len(topology.option_queue), dtype=np.int64)
    if topology.has_routes:
        return is_back
    import networkx as nx  # slow to import, and routes have no loops

    stays = topology.option_queue < topology.n_buffers
    starts = topology.option_junction[stays]
    ends = topology.next_junction[topology.option_queue[stays]]
    graph = nx.empty_graph(len(topology.junctions), nx.DiGraph)
    graph.add_edges_from(zip(starts.tolist(), ends.tolist()))
    finished = np.argsort(list(nx.dfs_postorder_nodes(graph)))
    is_back[stays] = finished[ends] >= finished[starts]
    return is_back
