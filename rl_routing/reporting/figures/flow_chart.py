"""The nodes and arrows of a network's drawing, and where each node stands.

Nodes are numbered: the servers, a source for each stream, the exit, and then the queues. A network
with routes is drawn without its queues, which are only its steps.
"""

from collections import defaultdict
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from rl_routing.network.analysis.flows import Flows
from rl_routing.network.analysis.reach import steps_back
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Reals

COLUMN = 1.45
SWEEPS = 4

Arrows = dict[tuple[int, int], float]


@dataclass(frozen=True)
class FlowChart:
    arrows: Arrows  # jobs for each unit of time
    positions: dict[int, Reals]


def exit_node(topology: Topology) -> int:
    return topology.n_servers + topology.n_streams


def _arrows(flows: Flows, served: Reals) -> Arrows:
    topology, leaving = flows.network.topology, exit_node(flows.network.topology)
    queues = (
        topology.only_server if topology.has_routes else leaving + 1 + np.arange(topology.n_buffers)
    )
    node_of, arrows = [*queues.tolist(), leaving], defaultdict[tuple[int, int], float](float)

    def branch(node: int, junction: int, rate: float) -> None:
        for option in range(*topology.option_start[junction : junction + 2]):
            arrows[node, node_of[topology.option_queue[option]]] += (
                rate * flows.option_shares[option]
            )

    for stream, rate in enumerate(flows.network.arrival_rates):
        branch(topology.n_servers + stream, stream, rate)
    for activity, rate in zip(topology.activities, served):
        if not topology.has_routes:
            arrows[node_of[activity.queue], activity.server] += rate
        branch(activity.server, topology.queues[activity.queue].next, rate)
    return arrows


def _along_routes(topology: Topology) -> tuple[dict[int, int], dict[int, float]]:
    """A node stands as far right as any route first reaches it, level with its routes."""
    column: dict[int, int] = defaultdict(int)
    routes = defaultdict(list)
    for number, route in enumerate(topology.routes):
        for step, node in enumerate(
            dict.fromkeys([topology.n_servers + route.stream, *route.servers])
        ):
            column[node] = max(column[node], step)
            routes[node].append(number)
    return column, {node: float(np.mean(own)) for node, own in routes.items()}


def _depths(topology: Topology) -> list[int]:
    """By queue: the most services that a job can have had before, without a step back."""
    is_back, earlier = (
        steps_back(topology),
        {queue: set[int]() for queue in range(topology.n_buffers)},
    )
    for queue, junction in enumerate(topology.next_junction):
        for option in range(*topology.option_start[junction : junction + 2]):
            if topology.option_queue[option] < topology.n_buffers and not is_back[option]:
                earlier[topology.option_queue[option]].add(queue)
    depths = [0] * topology.n_buffers
    for queue in TopologicalSorter(earlier).static_order():
        depths[queue] = 1 + max((depths[other] for other in earlier[queue]), default=-1)
    return depths


def _by_depth(
    topology: Topology, arrows: Arrows, served: Reals
) -> tuple[dict[int, int], dict[int, float]]:
    """A server follows the queue that it serves most, near the height of its neighbours."""
    depths, first_queue = _depths(topology), exit_node(topology) + 1
    column = dict.fromkeys(range(topology.n_servers, exit_node(topology)), 0)
    column |= {first_queue + queue: 2 * depth + 1 for queue, depth in enumerate(depths)}
    for activity in np.argsort(served):
        column[topology.activities[activity].server] = (
            2 * depths[topology.activities[activity].queue] + 2
        )
    neighbours = defaultdict(list)
    for start, end in (arrow for arrow in arrows if exit_node(topology) not in arrow):
        neighbours[start].append(end)
        neighbours[end].append(start)
    height = {node: float(number) for number, node in enumerate(column)}
    for sweep in range(2 * SWEEPS + 1):
        side = 1 if sweep % 2 else -1  # first by the neighbours to the left
        for node in sorted(column, key=lambda node: -side * column[node]):
            if near := [
                height[n] for n in neighbours[node] if side * (column[n] - column[node]) > 0
            ]:
                height[node] = float(np.mean(near))
    return column, height


def flow_chart(flows: Flows, served: Reals) -> FlowChart:
    """`served` is each activity's throughput."""
    topology, arrows = flows.network.topology, _arrows(flows, served)
    column, height = (
        _along_routes(topology) if topology.has_routes else _by_depth(topology, arrows, served)
    )
    column[exit_node(topology)], height[exit_node(topology)] = max(column.values()) + 1, 0
    by_column = defaultdict(list)
    for node in sorted(column, key=height.__getitem__):
        by_column[column[node]].append(node)
    positions = {
        node: np.array([COLUMN * x, (len(nodes) - 1) / 2 - row])
        for x, nodes in by_column.items()
        for row, node in enumerate(nodes)
    }
    return FlowChart(arrows, positions)
