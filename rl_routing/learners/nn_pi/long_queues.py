"""An extra cost of long queues, for the wait that discounting hides.

A return looks about 50 events ahead. A job that joins a long queue is still there by then, so the
return cannot tell a long queue from a very long one, and the greedy policy lets one run away. So
each job beyond a queue's first few costs more than the last. Lowering that convex cost a short way
ahead is what MaxWeight does, which is stable.
"""

import numpy as np

from rl_routing.engine import compiled, inlined
from rl_routing.network.model import Topology
from rl_routing.simulation.replay import Paths, apply_event, source_and_target
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

SHORT = 6  # waiting jobs that cost nothing extra
SLOPE = 0.25  # the n-th job beyond them counts as 1 + n times this


@inlined
def _triangle(jobs: int, free: int) -> float:
    beyond = max(jobs - free, 0)
    return beyond * (beyond + 1) / 2


@compiled
def _replay(paths: Paths, first: Integers, free: Integers, weight: Reals, out: Reals) -> None:
    for episode in range(len(first)):
        x, total = first[episode], 0.0
        for queue in range(paths.outside):
            total += weight[queue] * _triangle(x[queue], free[queue])
        for step in range(out.shape[1]):
            out[episode, step] = total
            source, target = source_and_target(paths, episode, step)
            if source != target:
                total -= weight[source] * max(x[source] - free[source], 0)
                total += weight[target] * max(x[target] + 1 - free[target], 0)
            apply_event(paths, episode, step, x)
            total = 0.0 if paths.restarts[episode, step] else total


def _units_by_queue(topology: Topology) -> Integers:
    units = topology.units[topology.activity_server]
    return np.bincount(topology.activity_queue, units).astype(np.int64)


def extra_costs(sample: Sample, holding: Reals) -> Reals:
    """The extra cost per unit of time during each step, at these holding costs.

    A queue that can lose jobs has none, since it cannot run away.
    """
    topology, out = sample.topology, np.empty(sample.moves.shape)
    first = np.pad(topology.jobs(sample.first_states), ((0, 0), (0, 1)))
    free = np.append(SHORT + _units_by_queue(topology), 0)
    _replay(sample.paths, first, free, np.append(SLOPE * holding * ~topology.can_lose, 0), out)
    return out
