"""Relative value iteration with at most `cap` jobs; arrivals at the cap are lost.

The relative values h and the average cost g solve, in every state x,

    g = cost(x) + Σ_streams λ · min_route Δh + Σ_servers min(0, min_buffer μ · Δh).

States are swept in place, in the order of their numbers. Services then read new values and
arrivals old ones, so a sweep is one step of value iteration on the chain seen at arrivals: it
converges as that does, in far fewer sweeps than with uniformisation. For any h, the least and the
largest right-hand side enclose g.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import Packed, compiled, inlined, shifted, view
from rl_routing.network.model import Network, Topology
from rl_routing.solver.merged.greedy import greedy_policy, states_in_use
from rl_routing.solver.merged.state_space import count_states, merged_queues, next_state, numbering
from rl_routing.solver.problem import Problem
from rl_routing.support.arrays import Integers, Reals

SWEEPS_BETWEEN_CHECKS = 24
BANDS = 16


class _Model(NamedTuple):
    """The merged queues and their rates, in units of the total arrival rate."""

    size: int
    cap: int
    terms: Integers  # see `numbering`
    cost: Reals
    n_streams: int
    stream_rate: Reals
    stream_start: Integers
    entry: Integers  # each route's first queue
    n_servers: int
    server_start: Integers
    queue: Integers  # each server's queues, in turn
    target: Integers  # where a job goes from each of those
    rate: Reals
    fastest: float
    values: Reals


def _model(network: Network, cap: int, values: Reals) -> _Model:
    topology, merged = network.topology, merged_queues(network.topology)
    _, standing_for = np.unique(merged[:-1], return_index=True)
    by_server = np.sort(standing_for)
    _, server_start = np.unique(topology.buffer_server[by_server], return_index=True)
    size = len(standing_for)
    return _Model(
        size=size,
        cap=cap,
        terms=numbering(size, cap),
        cost=topology.buffer_cost[standing_for],
        n_streams=topology.n_streams,
        stream_rate=network.arrival_rates / network.arrival_rate,
        stream_start=topology.choice_start[: topology.n_streams + 1],
        entry=merged[topology.first_buffer],
        n_servers=len(server_start),
        server_start=np.append(server_start, size),
        queue=merged[by_server],
        target=merged[topology.next_buffer[by_server]],
        rate=network.step_rates[by_server] / network.arrival_rate,
        fastest=network.step_rates.max() / network.arrival_rate,
        values=values,
    )


@inlined
def _neighbours(model: _Model, suffix: Integers, down: Integers, up: Integers) -> float:
    """Fill `down` and `up`, and return the state's cost rate.

    Their entry k is how far the state's number moves when queue k − 1 loses or gains a job.
    """
    cost, size = 0.0, model.size
    for k in range(size):
        term = model.terms[suffix[k] * size + k]
        down[k + 1] = down[k] + term - model.terms[max(suffix[k] - 1, 0) * size + k]
        up[k + 1] = up[k] + model.terms[(suffix[k] + 1) * size + k] - term
        cost += model.cost[k] * (suffix[k] - suffix[k + 1])
    return cost


@inlined
def _after_arrival(model: _Model, state: int, jobs: int, up: Integers) -> float:
    """The mean value after the next arrival, on its best route."""
    if jobs == model.cap:
        return model.values[state]
    mean = 0.0
    for stream in range(model.n_streams):
        best = np.inf
        for route in range(model.stream_start[stream], model.stream_start[stream + 1]):
            best = min(best, model.values[state + up[model.entry[route] + 1]])
        mean += model.stream_rate[stream] * best
    return mean


@inlined
def _best_service(
    model: _Model, state: int, here: float, suffix: Integers, down: Integers
) -> tuple[float, float, float]:
    """Σ μ · Δh and Σ μ over the best decisions, and the least lead of one over its runner-up."""
    drift, total_rate, lead = 0.0, 0.0, np.inf
    for server in range(model.n_servers):
        best, second, rate = 0.0, np.inf, 0.0
        for option in range(model.server_start[server], model.server_start[server + 1]):
            queue = model.queue[option]
            has_job = suffix[queue] > suffix[queue + 1]
            after = state - has_job * (down[queue + 1] - down[model.target[option] + 1])
            gain = model.rate[option] * (model.values[after] - here) + 1e300 * (1 - has_job)
            rate = model.rate[option] if gain < best else rate
            best, second = min(best, gain), min(second, max(best, gain))
        drift += best
        total_rate += rate
        lead = min(lead, second - best)
    return drift, total_rate, lead


@inlined
def _split(scratch: Integers, size: int) -> tuple[Integers, Integers, Integers]:
    return shifted(scratch, 0), shifted(scratch, size), shifted(scratch, 2 * size)


@compiled
def _sweep(
    address: int, first: int, last: int, average: float, update: bool, scratch: Integers
) -> tuple[float, float]:
    """Sweep the states with `first` ≤ jobs < `last`; return the range of the right-hand side.

    That range encloses g only without `update`.
    """
    model = view(address, _Model)
    suffix, down, up = _split(scratch, model.size + 1)
    suffix[0] = first
    low, high, cost, top = np.inf, -np.inf, 0.0, model.size - 1
    for state in range(model.terms[first * model.size], model.terms[last * model.size]):
        if top == 0 or suffix[top] == 0:
            cost = _neighbours(model, suffix, down, up)
        else:  # only the last sum has risen, and the number is linear in that one
            cost += model.cost[top] - model.cost[top - 1]
            down[top + 1] = down[top] + 1
        here, arrived = model.values[state], _after_arrival(model, state, suffix[0], up)
        # Newton's method on a piecewise linear equation. Stopping short can make sweeps diverge.
        for _ in range(model.size + 2):
            drift, rate, lead = _best_service(model, state, here, suffix, down)
            right_side = cost + arrived - here + drift
            step = (right_side - average) / (1 + rate) if update else 0.0
            here += step
            if abs(step) * model.fastest <= lead + 1e-12 * abs(here):
                break
        model.values[state] = here
        low, high = min(low, right_side), max(high, right_side)
        next_state(suffix, model.size)
    return low, high


@compiled
def _extrapolate(address: int, jobs: int, scratch: Integers) -> None:
    """Guess the values of the states with this many jobs, in a line along the longest queue."""
    model = view(address, _Model)
    suffix, down, up = _split(scratch, model.size + 1)
    suffix[0] = jobs
    for state in range(model.terms[jobs * model.size], model.terms[(jobs + 1) * model.size]):
        longest = 0
        for k in range(model.size):
            if suffix[k] - suffix[k + 1] > suffix[longest] - suffix[longest + 1]:
                longest = k
        cost = _neighbours(model, suffix, down, up)
        model.values[state] = model.values[state - down[longest + 1]] + cost
        next_state(suffix, model.size)


def _bands(size: int, cap: int) -> list[tuple[int, int]]:
    """Ranges of job counts with about equally many states."""
    states = np.array([count_states(size, jobs - 1) for jobs in range(cap + 2)])
    count = int(np.clip(states[-1] // 20_000, 1, BANDS))
    return list(
        pairwise(np.unique(np.searchsorted(states, np.linspace(0, states[-1], count + 1))).tolist())
    )


class MergedProblem(Problem):
    """The `Problem` on merged queues, solved by relative value iteration."""

    supports = frozenset()
    most_states = 2**62
    policy = staticmethod(greedy_policy)

    def __init__(
        self, network: Network, cap: int, most_states: int = 0, smaller: Any = None
    ) -> None:
        self.cap, self.size = cap, network.topology.n_merged
        self.values = np.zeros(count_states(self.size, cap))
        self._model = Packed(_model(network, cap, self.values))
        self.average: float = smaller.average if smaller else 0.0  # the best guess at g
        self.lower, self.upper = 0.0, np.inf
        self._can_stop = bool(smaller)  # the first cap is quick, and has no bound until solved
        if smaller:
            self.values[: len(smaller.values)] = smaller.values
            for jobs in range(smaller.cap + 1, cap + 1):
                _extrapolate(self._model.address, jobs, self._scratch())

    def _scratch(self) -> Integers:
        return np.zeros(3 * (self.size + 1) + 16, dtype=np.int64)

    def _sweep(self, band: tuple[int, int], update: bool = True) -> tuple[float, float]:
        return _sweep(self._model.address, *band, self.average, update, self._scratch())

    def solve(self, tolerance: float, threads: int, keep_going: Callable[[], bool]) -> bool:
        """Iterate until g is enclosed to a relative `tolerance`; False if stopped before."""
        bands = _bands(self.size, self.cap)
        with ThreadPoolExecutor(threads) as pool:
            run = pool.map if threads > 1 and len(bands) > 1 else map
            while self.upper - self.lower > tolerance * self.lower:
                # Sweeps follow each other two bands apart: they can run at once, yet read the
                # same values as if they ran in turn.
                for front in range(len(bands) + 2 * (SWEEPS_BETWEEN_CHECKS - 1)):
                    due = range(front, front - 2 * SWEEPS_BETWEEN_CHECKS, -2)
                    list(run(self._sweep, [bands[band] for band in due if 0 <= band < len(bands)]))
                    if self._can_stop and not keep_going():
                        return False
                self.values -= self.values[0]
                lows, highs = zip(*run(lambda band: self._sweep(band, update=False), bands))
                self.lower, self.upper = min(lows), max(highs)
                self.average = self._sweep((0, 1), update=False)[0]
        return True

    def handover_is_harmless(self, tolerance: float) -> bool:
        """Always: with preemption and no losses, a settled value implies a rare handover."""
        return True

    def values_in_use(self) -> Reals:
        """The values of the states that one event can reach from below the handover."""
        return self.values[: states_in_use(self.size, self.cap)].copy()

    @staticmethod
    def bytes_per_state(topology: Topology) -> int:
        """The memory for one value, and for its share of the previous cap's."""
        return 12

    @staticmethod
    def count_states(topology: Topology, cap: int, most: int) -> float:
        """The states under a cap, exactly."""
        return count_states(topology.n_merged, cap)

    @staticmethod
    def size_of(topology: Topology) -> str:
        """The number of merged queues, in words."""
        return f"{topology.n_merged} distinct buffers"
