"""How much a network can carry: the linear program over flows."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from rl_routing.network.analysis.flows import Flows, flows_under, normalised_split
from rl_routing.network.analysis.linear_program import LinearProgram, linear_program
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import (
    IN_CAPACITY,
)
from rl_routing.network.model.parts import Junction
from rl_routing.support.arrays import Flags, Reals
from rl_routing.support.errors import OverloadedError, listing

# A load this near 1 is 1 but for rounding.
FULL_LOAD = 1 - 1e-9


@dataclass(frozen=True)
class Capacity:
    """The most that a network can carry, and flows that carry it."""

    rate: float  # the largest total arrival rate that can be carried
    load: float
    flows: Flows  # under which no server's load is above `load`

    @property
    def stabilizable(self) -> bool:
        """Whether the load is below 1."""
        return self.load < FULL_LOAD


def _largest(loads: Any) -> Reals:
    return np.ravel(loads.max(axis=0).toarray())


def _solve(
    program: LinearProgram, load: float, extra: Any, limits: Reals, costs: Reals
) -> tuple[Reals, Reals]:
    """Minimise costs · y over v and y ≥ 0, subject to loads · v / load + extra · y ≤ limits."""
    from scipy import sparse
    from scipy.optimize import linprog

    # The solver's tolerances are absolute, so each variable is measured by its own load.
    loads = program.loads / load
    scale = 1 / np.maximum(_largest(loads), 1.0)
    unused = sparse.csr_array((len(program.supply), len(costs)))
    solution = linprog(
        np.concatenate([np.zeros(len(scale)), costs]),
        A_ub=sparse.hstack([loads * scale, sparse.csr_array(extra)]),
        b_ub=limits,
        A_eq=sparse.hstack([program.balance * scale, unused]),
        b_eq=program.supply,
        method=program.method,
    )
    if not solution.success:
        raise RuntimeError(f"The capacity could not be computed: {solution.message}")
    values, rest = np.split(solution.x, [len(scale)])
    return np.maximum(values, 0) * scale * program.unit, rest


@lru_cache(maxsize=16)
def capacity(network: Network) -> Capacity:
    """A network's capacity, from the static split that minimises the busiest server's load."""
    network.require("The capacity's linear program", IN_CAPACITY)
    topology, program = network.topology, linear_program(network)
    options = topology.n_options
    is_kept = ~topology.turns_away[:options]  # as if no job were lost
    weights = 1 / _largest(program.loads) if topology.has_routes else is_kept.astype(float)
    flows = flows_under(network, normalised_split(topology, weights))
    rough = float(flows.loads.max())
    if rough > 0 and (topology.shares_queues or options > topology.n_routings):
        servers = topology.n_servers
        found, _ = _solve(program, rough, -np.ones((servers, 1)), np.zeros(servers), np.ones(1))
        of_activities = None if topology.has_routes else found[-topology.n_activities :]
        split = normalised_split(topology, found[program.of_options] * is_kept)
        flows = flows_under(network, split, of_activities)
    load = max(float(flows.loads.max()), 1e-300)  # 0 where no job has to be served
    return Capacity(network.arrival_rate / load, load, flows)


def limiting_servers(network: Network) -> Flags:
    """The servers that are full at capacity, whichever split carries it."""
    servers, program, found = network.topology.n_servers, linear_program(network), capacity(network)
    limiting = found.flows.loads > (1 - 1e-5) * found.load
    while limiting.any():
        limits, costs = np.full(servers, 1 + 1e-9), -limiting.astype(float)
        _, slack = _solve(program, found.load, np.eye(servers), limits, costs)
        if not (relieved := limiting & (slack > 1e-5)).any():
            break
        limiting &= ~relieved
    return limiting


@lru_cache(maxsize=16)
def lossless_part(network: Network) -> Network:
    """The network in which every job leaves at the first place where it could be lost.

    A policy can lose all jobs there, by leaving them unserved or by turning them away. So this
    is the least work that the servers have to do.
    """
    topology, outside = network.topology, network.topology.n_buffers
    if not topology.loses_jobs:
        return network
    target = np.append(np.where(topology.can_lose, outside, np.arange(outside)), outside).tolist()
    junctions = [
        replace(j, options=tuple(target[q] for q in j.options)) for j in topology.junctions
    ]
    for stream, junction in enumerate(junctions[: topology.n_streams]):
        if junction.is_choice and outside in junction.options:
            junctions[stream] = Junction((outside,) * len(junction.options), is_draw=True)
    rest = replace(topology, junctions=tuple(junctions), listed_routes=None)
    return replace(network, topology=rest, graph=None)


def is_overloaded(network: Network) -> bool:
    """Whether no policy is stable, however many jobs it loses. A day may have any load."""
    if network.duration:
        return False
    return not (capacity(network).stabilizable or capacity(lossless_part(network)).stabilizable)


def require_stabilizable(network: Network) -> Capacity:
    """The capacity, or else a refusal of a network that is overloaded.

    A load of 1 or more is accepted only if losing jobs can bring it below 1.
    """
    found = capacity(network)
    if not is_overloaded(network):
        return found
    if not network.topology.loses_jobs:
        raise OverloadedError(
            f"Network '{network.name}' is overloaded: its load is {found.load:.4g} (arrival rate "
            f"{network.arrival_rate:.6g}, capacity {found.rate:.6g}), so no policy is stable. "
            "Lower the arrival rate, or set network.load below 1."
        )
    part = lossless_part(network)
    names = [network.topology.servers[server] for server in np.flatnonzero(limiting_servers(part))]
    listed = listing([f"'{name}'" for name in names])
    raise OverloadedError(
        f"Network '{network.name}' is overloaded at {listed}: the jobs that cannot be lost before "
        f"their service there give a load of {capacity(part).load:.4g}, so no policy is stable. "
        f"Lower the arrival rate below {capacity(part).rate:.6g}, or add a room or patience there."
    )
