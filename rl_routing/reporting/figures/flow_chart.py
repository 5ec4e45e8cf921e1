"""The nodes and arrows of a network's drawing, and where each node stands.

Nodes are numbered: the servers, a source for each stream, the exit, and then the queues. A network
with routes is drawn without its queues, which are only its steps.
"""

from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np

from rl_routing.network.analysis.flows import Flows
from rl_routing.network.analysis.reach import steps_back
from rl_routing.network.model import Topology
from rl_routing.reporting.data.groups import grouped
from rl_routing.support.arrays import Reals

COLUMN = 1.45  # the distance between columns, where rows are 1 apart
SWEEPS = 4  # in each direction, of moving nodes to the mean height of their neighbours

Arrows = dict[tuple[int, int], float]  # jobs for each unit of time, from one node to another
Places = tuple[dict[int, int], dict[int, float]]  # each node's column, and its height for sorting


def exit_node(topology: Topology) -> int:
    """The number of the node at which jobs leave."""
    return topology.n_servers + topology.n_streams


def chart_arrows(flows: Flows, served: Reals) -> Arrows:
    """The arrows of a network's flows. `served` is each activity's throughput."""
    topology = flows.network.topology
    leaving = exit_node(topology)
    boxes = leaving + 1 + np.arange(topology.n_buffers)
    node_of = [*(topology.only_server if topology.has_routes else boxes).tolist(), leaving]
    arrows: Arrows = defaultdict(float)

    def branch(node: int, junction: int, rate: float) -> None:
        shares = flows.option_shares[topology.option_start[junction] :]
        for queue, share in zip(topology.junctions[junction].options, shares):
            arrows[node, node_of[queue]] += rate * share

    for stream, rate in enumerate(flows.network.arrival_rates):
        branch(topology.n_servers + stream, stream, rate)
    for activity, rate in zip(topology.activities, served):
        if not topology.has_routes:
            arrows[node_of[activity.queue], activity.server] += rate
        branch(activity.server, topology.queues[activity.queue].next, rate)
    return arrows


def _along_routes(topology: Topology) -> Places:
    """Place each node as far right as any route first reaches it, level with its routes."""
    column: dict[int, int] = defaultdict(int)
    routes = defaultdict(list)
    for number, route in enumerate(topology.routes):
        nodes = dict.fromkeys([topology.n_servers + route.stream, *route.servers])
        for step, node in enumerate(nodes):
            column[node] = max(column[node], step)
            routes[node].append(number)
    return column, {node: float(np.mean(own)) for node, own in routes.items()}


def _depths(topology: Topology) -> list[int]:
    """By queue: the most services that a job can have had before, without a step back."""
    is_back = steps_back(topology)
    earlier = {queue: set[int]() for queue in range(topology.n_buffers)}
    for queue, junction in enumerate(topology.next_junction):
        for option in range(*topology.option_start[junction : junction + 2]):
            if topology.option_queue[option] < topology.n_buffers and not is_back[option]:
                earlier[topology.option_queue[option]].add(queue)
    depths = [0] * topology.n_buffers
    for queue in TopologicalSorter(earlier).static_order():
        depths[queue] = 1 + max((depths[other] for other in earlier[queue]), default=-1)
    return depths


def _by_depth(topology: Topology, arrows: Arrows, served: Reals) -> Places:
    """Place each server after the queue that it serves most, near its neighbours' height."""
    depths = _depths(topology)
    column = dict.fromkeys(range(topology.n_servers, exit_node(topology)), 0)
    column |= {exit_node(topology) + 1 + queue: 2 * depth + 1 for queue, depth in enumerate(depths)}
    for activity in np.argsort(served):
        own = topology.activities[activity]
        column[own.server] = 2 * depths[own.queue] + 2
    neighbours = defaultdict(list)
    for start, end in (arrow for arrow in arrows if exit_node(topology) not in arrow):
        neighbours[start].append(end)
        neighbours[end].append(start)
    height = {node: float(number) for number, node in enumerate(column)}
    for sweep in range(2 * SWEEPS + 1):
        side = 1 if sweep % 2 else -1  # first by the neighbours to the left
        for node in sorted(column, key=lambda node: -side * column[node]):
            near = [height[n] for n in neighbours[node] if side * (column[n] - column[node]) > 0]
            if near:
                height[node] = float(np.mean(near))
    return column, height


def chart_positions(topology: Topology, arrows: Arrows, served: Reals) -> dict[int, Reals]:
    """The position of each node that is drawn."""
    column, height = (
        _along_routes(topology) if topology.has_routes else _by_depth(topology, arrows, served)
    )
    column[exit_node(topology)] = max(column.values()) + 1
    in_order = sorted(column, key=lambda node: height.get(node, 0))
    return {
        node: np.array([COLUMN * column[node], (len(nodes) - 1) / 2 - row])
        for nodes in grouped(in_order, column.get)
        for row, node in enumerate(nodes)
    }
