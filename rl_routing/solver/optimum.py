"""Raising the cap until the capped value settles at the optimum, or a budget is spent."""

import math
import time
from bisect import bisect_right
from dataclasses import dataclass
from functools import cache
from typing import Annotated

from pydantic import AfterValidator

from rl_routing.network.files.description import build_network
from rl_routing.network.model import Network, Topology
from rl_routing.solver import limits
from rl_routing.solver.general.counting import open_queues
from rl_routing.solver.problem import Problem
from rl_routing.support.arrays import Reals
from rl_routing.support.interrupts import raise_if_interrupted
from rl_routing.support.progress import progress
from rl_routing.support.sections import Count, Positive, Section

FIRST_CAP = 4
STATES_GROWTH = 2.5
CAP_GROWTH = 1.5
FINEST_TOLERANCE = 1e-7


class SolverSettings(Section):
    """The keys of every algorithm that calls the solver."""

    tolerance: Annotated[Positive, AfterValidator(lambda share: max(share, FINEST_TOLERANCE))]
    megabytes: Count


@dataclass(frozen=True)
class Solution:
    """The result of `solve`."""

    cap: int | None  # None where rooms bound every queue
    cost: float  # a lower bound on that of any policy
    values: Reals  # those of h that the greedy policy needs
    limited_by: str | None  # "memory" or "time"; None once the value has settled


def _next_cap(topology: Topology, cap: int, most_states: int) -> int:
    """The next cap to solve, which is the same cap if no larger one fits."""

    def states(jobs: int) -> float:
        return limits.states_under(topology, jobs, most_states)

    if states(cap + 2) > most_states:
        return cap
    room = min(STATES_GROWTH * states(cap), most_states)
    further = range(cap + 3, math.ceil(CAP_GROWTH * cap) + 1)
    return cap + 2 + bisect_right(further, room, key=states)


def remaining_rise(caps: list[int], values: list[float], noise: float) -> float:
    """How much further the value will rise, if its slope goes on falling geometrically."""
    if len(caps) < 3:
        return math.inf
    (a, b, c), (first, second, third) = caps[-3:], values[-3:]
    if third - second <= noise * third:
        return 0.0
    earlier, later = (second - first) / (b - a), (third - second) / (c - b)
    if later >= earlier:
        return math.inf
    decay = math.log(earlier / later) / ((c - a) / 2)
    return (third - second) / math.expm1(decay * (c - b))


def _has_settled(solved: Problem, caps: list[int], values: list[float], tolerance: float) -> bool:
    rise = remaining_rise(caps, values, tolerance / 10)
    return rise <= tolerance * solved.lower and solved.handover_is_harmless(tolerance)


@cache
def compile_kernels(solver: type[Problem]) -> None:
    """Compile a solver on one queue, since with rooms even a network's first cap may be slow."""
    queue = build_network({"arrival_rate": 1, "servers": {"s": 4}, "routes": [["s"]]}, "M/M/1")
    problem = solver(queue, 2, 0, solver(queue, 1, 0))
    problem.solve(0.1, 1, lambda: True)
    problem.handover_is_harmless(0.1)


def solve(
    network: Network,
    tolerance: float,
    most_states: int,
    seconds: float = math.inf,
    threads: int = 1,
) -> Solution:
    """The optimum under the first cap at which it settles, or the largest within the budgets.

    `limits.states_in` says how many states of this network fit in some memory.
    """
    topology, precision = network.topology, tolerance / 5
    network.require("The solver", limits.SUPPORTS)
    limits.require_costly_waiting(network)
    limits.require_small(topology, FIRST_CAP, most_states)
    solver = limits.solver_for(topology)
    compile_kernels(solver)
    started = time.monotonic()
    solved = solver(network, FIRST_CAP, most_states)
    is_capped = open_queues(topology).any()
    with progress("Solving") as advance:

        def in_time() -> bool:
            raise_if_interrupted()
            spent, where = time.monotonic() - started, f"cap {solved.cap}: " if is_capped else ""
            advance(spent / seconds, f"{where}cost at least {solved.lower:.5g}")
            return spent < seconds

        limited_by = None if solved.solve(precision, threads, in_time) else "time"
        caps, values, took = [solved.cap], [solved.average], 0.0
        while is_capped and not limited_by and not _has_settled(solved, caps, values, tolerance):
            cap = _next_cap(topology, solved.cap, most_states)
            if cap == solved.cap:
                limited_by = "memory"
                break
            began = time.monotonic()
            expected = took * solver.count_states(topology, cap, most_states) / len(solved.values)
            fits = began - started + expected < seconds
            larger = solver(network, cap, most_states, solved) if fits else None
            if larger is None or not larger.solve(precision, threads, in_time):
                limited_by = "time"
                break
            solved, took = larger, time.monotonic() - began
            caps.append(solved.cap)
            values.append(solved.average)
    return Solution(
        cap=solved.cap if is_capped else None,
        cost=solved.lower,
        values=solved.values_in_use(),
        limited_by=limited_by,
    )
