"""Which queues lead where."""

from collections import deque

import numpy as np

from rl_routing.network.model.topology import Topology
from rl_routing.support.arrays import Integers

NEVER = -1


def steps_to_go(topology: Topology) -> Integers:
    """By queue: the fewest services before a job there can leave, or NEVER."""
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
    """By queue: the first stream whose jobs can come there, or NEVER."""
    streams = [NEVER] * topology.n_buffers + [0]
    for stream in range(topology.n_streams):
        frontier = list(topology.junctions[stream].options)
        while frontier:
            if streams[queue := frontier.pop()] == NEVER:
                streams[queue] = stream
                frontier += topology.junctions[topology.queues[queue].next].options
    return np.array(streams[:-1])


def steps_back(topology: Topology) -> Integers:
    """By option: 1 if it leads to a queue that a search from the streams has passed on its way."""
    starts, targets = topology.option_start.tolist(), topology.option_queue.tolist()
    following = topology.next_junction.tolist()
    is_back, is_open, is_seen = [0] * len(targets), set[int](), set[int]()
    for root in range(len(topology.junctions)):
        if root in is_seen:
            continue
        is_seen.add(root)
        is_open.add(root)
        path = [(root, iter(range(starts[root], starts[root + 1])))]
        while path:
            junction, options = path[-1]
            if (option := next(options, None)) is None:
                is_open.remove(junction)
                path.pop()
            elif targets[option] < topology.n_buffers:
                ahead = following[targets[option]]
                is_back[option] = int(ahead in is_open)
                if ahead not in is_seen:
                    is_seen.add(ahead)
                    is_open.add(ahead)
                    path.append((ahead, iter(range(starts[ahead], starts[ahead + 1]))))
    return np.array(is_back)
