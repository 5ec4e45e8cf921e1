"""GSP PI's data: for each job, the state that it found, its route and its time in the network."""

from dataclasses import dataclass

import numpy as np

from rl_routing.engine import TopologyArrays, arrays_of, compiled, view
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals

MAX_STATE_ENTRIES = 5_000_000


@dataclass(frozen=True)
class JobRows:
    states: Integers
    routes: Integers
    system_times: Reals


@compiled
def _system_times(
    topology_arrays: int,
    first_states: Integers,
    moves: Int16s,
    durations: Reals,
    restarts: Flags,
    out: Reals,
) -> None:
    """Write each finished job's time at its arrival's step. Jobs on a route leave in order."""
    net, steps = view(topology_arrays, TopologyArrays), moves.shape[1]
    arrived, behind = np.empty(steps), np.empty(steps, dtype=np.int64)
    first, last = np.empty(net.n_options, dtype=np.int64), np.empty(net.n_options, dtype=np.int64)
    earlier = np.empty(net.n_options, dtype=np.int64)  # jobs from before the sample
    for episode in range(moves.shape[0]):
        now = 0.0
        first[:], earlier[:] = -1, 0
        for buffer in range(net.n_buffers):
            earlier[net.buffer_route[buffer]] += first_states[episode, buffer]
        for step in range(steps):
            move = moves[episode, step]
            now += durations[episode, step]
            if move < net.n_options:
                arrived[step], behind[step] = now, -1
                if first[move] < 0:
                    first[move] = step
                else:
                    behind[last[move]] = step
                last[move] = step
            elif net.move_target[move] == net.n_buffers:
                route = net.buffer_route[move - net.n_options]
                if earlier[route] > 0:
                    earlier[route] -= 1
                else:
                    out[episode, first[route]] = now - arrived[first[route]]
                    first[route] = behind[first[route]]
            if restarts[episode, step]:
                first[:], earlier[:] = -1, 0


def job_rows(sample: Sample) -> JobRows:
    times, topology_arrays = np.full(sample.moves.shape, np.nan), arrays_of(sample.topology)
    _system_times(
        topology_arrays.address,
        sample.first_states,
        sample.moves,
        sample.durations,
        sample.restarts,
        times,
    )
    finished = np.flatnonzero(~np.isnan(times))
    thinning = len(finished) * sample.topology.n_buffers // MAX_STATE_ENTRIES + 1
    kept = np.zeros(times.shape, dtype=bool)
    kept.flat[finished[::thinning]] = True
    return JobRows(sample.states(kept), sample.moves[kept].astype(np.int64), times[kept])
