"""Raising the cap until the capped value settles at the optimum, or a budget is spent."""

import math
import time
from bisect import bisect_right
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator

from rl_routing.network.files.description import build_network
from rl_routing.network.model import Network, Topology
from rl_routing.solver.general.counting import open_queues
from rl_routing.solver.general.handover import harm_above
from rl_routing.solver.general.policy_iteration import WiderProblem
from rl_routing.solver.limits import (
    SUPPORTS,
    require_costly_waiting,
    require_small,
    states_under,
)
from rl_routing.solver.merged.value_iteration import CappedProblem
from rl_routing.support.arrays import Reals
from rl_routing.support.interrupts import raise_if_interrupted
from rl_routing.support.progress import progress
from rl_routing.support.sections import Count, Positive, Section

FIRST_CAP = 4
STATES_GROWTH = 2.5
CAP_GROWTH = 1.5
FINEST_TOLERANCE = 1e-7
# Near the cap, losing a job is free and the solution is perverse, so back-pressure takes over.
HANDOVER = 0.85

Problem = CappedProblem | WiderProblem


class SolverSettings(Section):
    tolerance: Annotated[Positive, AfterValidator(lambda share: max(share, FINEST_TOLERANCE))]
    megabytes: Count


@dataclass(frozen=True)
class Solution:
    cap: int | None  # None where rooms bound every queue
    cost: float  # a lower bound on that of any policy
    values: Reals
    limited_by: str | None  # "memory" or "time"; None once the value has settled


def handover(cap: int) -> int:
    return int(HANDOVER * cap)


def _next_cap(topology: Topology, cap: int, most_states: int) -> int:
    """The same cap if no larger one fits."""

    def states(jobs: int) -> float:
        return states_under(topology, jobs, most_states)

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
    if remaining_rise(caps, values, tolerance / 10) > tolerance * solved.lower:
        return False
    if not isinstance(solved, WiderProblem):
        return True
    # Beside large loss costs, the value may barely rise while cheap jobs are left to fill the cap.
    # And even a rare handover is dear, if it ties a job to a very slow server.
    harm, allowed = harm_above(solved, handover(solved.cap)), max(tolerance, 1e-4)
    return harm.share <= 2 * allowed and harm.cost <= allowed * solved.lower


def _problem(network: Network, cap: int, most_states: int, smaller: Any = None) -> Problem:
    if network.topology.is_classic:
        return CappedProblem(network, cap, smaller)
    return WiderProblem(network, cap, most_states, smaller)


def compile_for(network: Network) -> None:
    if network.topology.is_classic:
        CappedProblem(network, 2, CappedProblem(network, 1)).solve(1.0, 1, lambda: False)
        return
    # On a network of its own, since with rooms even the first cap may take long.
    desk = {"arrival_rate": 1, "servers": {"desk": {"rate": 4, "count": 2}}, "routes": [["desk"]]}
    small = build_network(desk, "desk")
    problem = WiderProblem(small, 2, 0, WiderProblem(small, 1, 0))
    problem.solve(0.1, 1, lambda: True)
    harm_above(problem, 0, events=10)


def solve(
    network: Network,
    tolerance: float,
    most_states: int,
    seconds: float = math.inf,
    threads: int = 1,
) -> Solution:
    """`limits.states_in` says how many states of this network fit in some memory."""
    topology, precision = network.topology, tolerance / 5
    network.require("The solver", SUPPORTS)
    require_costly_waiting(network)
    if not topology.is_classic:
        require_small(topology, FIRST_CAP, most_states)
    compile_for(network)
    started = time.monotonic()
    solved = _problem(network, FIRST_CAP, most_states)
    is_capped = open_queues(topology).any()
    with progress("Solving") as advance:

        def in_time() -> bool:
            raise_if_interrupted()
            spent, where = time.monotonic() - started, f"cap {solved.cap}: " if is_capped else ""
            advance(spent / seconds, f"{where}cost at least {solved.lower:.5g}")
            return spent < seconds

        # A classic network's first cap takes no time, and has no bound until it is solved.
        is_solved = solved.solve(precision, threads, lambda: topology.is_classic or in_time())
        limited_by = None if is_solved else "time"
        caps, values, took = [solved.cap], [solved.average], 0.0
        while is_capped and not limited_by and not _has_settled(solved, caps, values, tolerance):
            cap = _next_cap(topology, solved.cap, most_states)
            if cap == solved.cap:
                limited_by = "memory"
                break
            began = time.monotonic()
            expected = took * states_under(topology, cap, most_states) / len(solved.values)
            fits = began - started + expected < seconds
            larger = _problem(network, cap, most_states, solved) if fits else None
            if larger is None or not larger.solve(precision, threads, in_time):
                limited_by = "time"
                break
            solved, took = larger, time.monotonic() - began
            caps.append(solved.cap)
            values.append(solved.average)
    return Solution(solved.cap if is_capped else None, solved.lower, solved.values, limited_by)
