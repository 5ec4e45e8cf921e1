"""Raising the cap until the capped value settles at the optimum, or a budget is spent."""

import math
import time
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

from rl_routing.network.model import Network, Topology
from rl_routing.solver.state_space import count_states
from rl_routing.solver.value_iteration import CappedProblem
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import InputError
from rl_routing.support.progress import progress
from rl_routing.support.sections import Count, Positive, Section

FIRST_CAP = 4
LEAST_USEFUL_CAP = 10
STATES_GROWTH = 2.5
CAP_GROWTH = 1.5
FINEST_TOLERANCE = 1e-7
BYTES_PER_STATE = 12  # one value, and the previous cap's


class SolverSettings(Section):
    tolerance: Annotated[Positive, AfterValidator(lambda share: max(share, FINEST_TOLERANCE))]
    megabytes: Count

    @property
    def most_states(self) -> int:
        return self.megabytes * 2**20 // BYTES_PER_STATE


@dataclass(frozen=True)
class Solution:
    cap: int
    holding_cost: float  # a lower bound on that of any policy
    values: Reals
    limited_by: str | None  # "memory" or "time"; None once the value has settled


def require_small(topology: Topology, cap: int, most_states: int) -> None:
    size = topology.n_merged
    if (states := count_states(size, cap)) > most_states:
        shown = f"{states:,}" if states < 10**15 else f"about 1e{math.log10(states):.0f}"
        raise InputError(
            f"This network is too large to solve exactly: its {size} distinct buffers need {shown} "
            f"states for just {cap} jobs, and algorithm.megabytes allows {most_states:,}."
        )


def _next_cap(size: int, cap: int, most_states: int) -> int:
    """The same cap if no larger one fits."""
    room = min(STATES_GROWTH * count_states(size, cap), most_states)
    larger = cap + 2 if count_states(size, cap + 2) <= most_states else cap
    while larger < CAP_GROWTH * cap and count_states(size, larger + 1) <= room and larger > cap:
        larger += 1
    return larger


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


def solve(
    network: Network,
    tolerance: float,
    most_states: int,
    seconds: float = math.inf,
    threads: int = 1,
) -> Solution:
    precision, solved = tolerance / 5, CappedProblem(network, FIRST_CAP)
    solved.solve(precision, threads, lambda: True)
    CappedProblem(network, FIRST_CAP + 1, solved)  # so that all is compiled before the clock starts
    started = time.monotonic()
    caps, values, took = [solved.cap], [solved.average], 0.0
    limited_by = None
    with progress("Solving") as advance:

        def in_time() -> bool:
            spent = time.monotonic() - started
            advance(spent / seconds, f"cap {solved.cap}: holding cost at least {solved.lower:.5g}")
            return spent < seconds

        while remaining_rise(caps, values, precision / 2) > tolerance * solved.lower:
            cap = _next_cap(solved.size, solved.cap, most_states)
            if cap == solved.cap:
                limited_by = "memory"
                break
            began = time.monotonic()
            expected = took * count_states(solved.size, cap) / len(solved.values)
            larger = (
                CappedProblem(network, cap, solved)
                if began - started + expected < seconds
                else None
            )
            if larger is None or not larger.solve(precision, threads, in_time):
                limited_by = "time"
                break
            solved, took = larger, time.monotonic() - began
            caps.append(solved.cap)
            values.append(solved.average)
    return Solution(solved.cap, solved.lower, solved.values, limited_by)
