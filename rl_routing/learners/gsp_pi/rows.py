"""GSP PI's data: for each job, the state that it found, its route and its time in the network."""

from dataclasses import dataclass

import numpy as np

from rl_routing.engine import TopologyArrays, arrays_of, compiled
from rl_routing.simulation.replay import Paths, source_and_target
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

MAX_STATE_ENTRIES = 5_000_000


@dataclass(frozen=True)
class JobRows:
    """A row for each job that both arrived and left within a sample."""

    states: Integers
    routes: Integers
    system_times: Reals


@compiled
def _system_times(
    net: TopologyArrays, paths: Paths, first_states: Integers, durations: Reals, out: Reals
) -> None:
    """Write each finished job's time at its arrival's step. Jobs on a route leave in order."""
    episodes, steps = durations.shape
    arrived, behind = np.empty(steps), np.empty(steps, dtype=np.int64)
    first, last = np.empty(net.n_options, dtype=np.int64), np.empty(net.n_options, dtype=np.int64)
    earlier = np.empty(net.n_options, dtype=np.int64)  # jobs from before the sample
    for episode in range(episodes):
        now = 0.0
        first[:], earlier[:] = -1, 0
        for queue in range(net.n_buffers):
            earlier[net.buffer_route[queue]] += first_states[episode, queue]
        for step in range(steps):
            move = paths.moves[episode, step]
            source, target = source_and_target(paths, episode, step)
            now += durations[episode, step]
            if source == paths.outside:  # the move is the route
                arrived[step], behind[step] = now, -1
                if first[move] < 0:
                    first[move] = step
                else:
                    behind[last[move]] = step
                last[move] = step
            elif target == paths.outside:
                route = net.buffer_route[source]
                if earlier[route] > 0:
                    earlier[route] -= 1
                else:
                    out[episode, first[route]] = now - arrived[first[route]]
                    first[route] = behind[first[route]]
            if paths.restarts[episode, step]:
                first[:], earlier[:] = -1, 0


def job_rows(sample: Sample) -> JobRows:
    """A sample's rows, thinned evenly so that their states have at most MAX_STATE_ENTRIES."""
    times, net = np.full(sample.moves.shape, np.nan), arrays_of(sample.topology)
    _system_times(net.reference, sample.paths, sample.first_states, sample.durations, times)
    finished = np.flatnonzero(~np.isnan(times))
    thinning = len(finished) * sample.topology.n_buffers // MAX_STATE_ENTRIES + 1
    kept = np.zeros(times.shape, dtype=bool)
    kept.flat[finished[::thinning]] = True
    routes = sample.moves[kept].astype(np.int64)
    return JobRows(states=sample.states(kept), routes=routes, system_times=times[kept])
