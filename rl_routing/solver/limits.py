"""What the solver can hold, and what it refuses."""

import math

import numpy as np

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.mechanisms import MARKOVIAN
from rl_routing.solver.general import counting
from rl_routing.solver.merged import state_space
from rl_routing.support.errors import NotApplicableError

LEAST_USEFUL_CAP = 10
BYTES_PER_STATE = 12  # of a classic network: one value, and the previous cap's
# With other times, the best decision also depends on how long each has lasted.
SUPPORTS = MARKOVIAN


def states_in(megabytes: int, topology: Topology) -> int:
    size = BYTES_PER_STATE if topology.is_classic else counting.bytes_per_state(topology)
    return min(megabytes * 2**20 // size, 2**62 if topology.is_classic else 2**31 - 1)


def states_under(topology: Topology, cap: int, most_states: int) -> float:
    """Beyond `most_states`, counting may stop and give infinity."""
    if topology.is_classic:
        return state_space.count_states(topology.n_merged, cap)
    return counting.count_states(topology, cap, most_states)


def require_small(topology: Topology, cap: int, most_states: int) -> None:
    if (states := states_under(topology, cap, most_states)) <= most_states:
        return
    parts = f"{topology.n_buffers:,} queues and {topology.units.sum():,} units"
    jobs = f" for just {cap} jobs" if counting.open_queues(topology).any() else ""
    allowed = f"algorithm.megabytes allows {most_states:,}"
    if states != math.inf:
        shown = f"{states:,}" if states < 10**15 else f"about 1e{math.log10(states):.0f}"
        parts = f"{topology.n_merged} distinct buffers" if topology.is_classic else parts
        reason = f"need {shown} states{jobs}, and {allowed}"
    elif counting.fits_a_key(topology, cap):
        reason = f"need too many states{jobs}: {allowed}"
    else:
        reason = "have more states than the solver can number"
    raise NotApplicableError(f"This network is too large to solve exactly: its {parts} {reason}.")


def require_costly_waiting(network: Network) -> None:
    """Otherwise jobs could be left to fill any cap, and the capped value would mean nothing."""
    topology = network.topology
    is_free = (topology.buffer_cost == 0) & (network.abandon_rates == 0)
    if len(free := np.flatnonzero(is_free & counting.open_queues(topology))):
        raise NotApplicableError(
            "The solver needs a holding cost above 0, room or patience at "
            f"'{topology.queue_names[free[0]]}'. Without any, it costs nothing to leave jobs there "
            "for ever, so the cheapest policy is not stable."
        )


def _usual_jobs(network: Network) -> int:
    topology, found = network.topology, capacity(network)
    waiting = 1 / (1 - found.load) if found.stabilizable and not topology.can_lose.any() else 0
    is_open = counting.open_queues(topology)[topology.activity_queue]
    served = (found.flows.by_activity / network.step_rates)[is_open].sum() / max(found.load, 1)
    return min(round(waiting if topology.is_classic else waiting + served), 10**6)


def require_solvable(network: Network, most_states: int) -> None:
    network.require("algorithm=optimal", SUPPORTS)
    # First without the load, which takes long to find on a large network.
    require_small(network.topology, LEAST_USEFUL_CAP, most_states)
    require_small(network.topology, max(LEAST_USEFUL_CAP, _usual_jobs(network)), most_states)
    require_costly_waiting(network)
