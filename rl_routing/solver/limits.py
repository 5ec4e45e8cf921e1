"""What the solver can hold, and what it refuses."""

import math

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.solver.general.counting import fits_a_key, open_queues
from rl_routing.solver.general.problem import GeneralProblem
from rl_routing.solver.merged.value_iteration import MergedProblem
from rl_routing.solver.problem import Problem
from rl_routing.support.errors import NotApplicableError

LEAST_USEFUL_CAP = 10
SOLVERS: tuple[type[Problem], ...] = (MergedProblem, GeneralProblem)  # the cheaper first
SUPPORTS = SOLVERS[-1].supports


def solver_for(topology: Topology) -> type[Problem]:
    """The first solver that supports the topology, which `SUPPORTS` must allow."""
    return next(solver for solver in SOLVERS if topology.mechanisms <= solver.supports)


def states_in(megabytes: int, topology: Topology) -> int:
    """The most states of this topology that fit in so much memory."""
    solver = solver_for(topology)
    return min(megabytes * 2**20 // solver.bytes_per_state(topology), solver.most_states)


def states_under(topology: Topology, cap: int, most_states: int) -> float:
    """The states under a cap. Beyond `most_states`, counting may stop and give infinity."""
    return solver_for(topology).count_states(topology, cap, most_states)


def require_small(topology: Topology, cap: int, most_states: int) -> None:
    """Refuse a topology that has more than `most_states` under this cap."""
    if (states := states_under(topology, cap, most_states)) <= most_states:
        return
    parts = solver_for(topology).size_of(topology)
    jobs = f" for just {cap} jobs" if open_queues(topology).any() else ""
    allowed = f"algorithm.megabytes allows {most_states:,}"
    if states != math.inf:
        shown = f"{states:,}" if states < 10**15 else f"about 1e{math.log10(states):.0f}"
        reason = f"need {shown} states{jobs}, and {allowed}"
    elif fits_a_key(topology, cap):
        reason = f"need too many states{jobs}: {allowed}"
    else:
        reason = "have more states than the solver can number"
    raise NotApplicableError(f"This network is too large to solve exactly: its {parts} {reason}.")


def require_costly_waiting(network: Network) -> None:
    """Refuse an open queue where waiting is free, since its jobs could fill any cap."""
    topology = network.topology
    is_free = (topology.cost_while_waiting == 0) & (network.abandon_rates == 0)
    if len(free := np.flatnonzero(is_free & open_queues(topology))):
        raise NotApplicableError(
            "The solver needs a holding cost above 0, room or patience at "
            f"'{topology.queue_names[free[0]]}'. Without any, it costs nothing to leave jobs there "
            "for ever, so the cheapest policy is not stable."
        )


def _usual_jobs(network: Network) -> int:
    topology, found = network.topology, capacity(network)
    waiting = 1 / (1 - found.load) if found.stabilizable and not topology.can_lose.any() else 0
    is_open = open_queues(topology)[topology.activity_queue]
    served = (found.flows.by_activity / network.step_rates)[is_open].sum() / max(found.load, 1)
    may_pool = Mechanism.POOLS in solver_for(topology).supports  # else few jobs are in service
    return min(round(waiting + served if may_pool else waiting), 10**6)


def require_solvable(network: Network, most_states: int) -> None:
    """Refuse a network that is too large for a useful cap, or where waiting is free."""
    # First without the load, which takes long to find on a large network.
    require_small(network.topology, LEAST_USEFUL_CAP, most_states)
    require_small(network.topology, max(LEAST_USEFUL_CAP, _usual_jobs(network)), most_states)
    require_costly_waiting(network)
