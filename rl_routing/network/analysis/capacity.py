"""How much a network can carry: the linear programme over flows."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rl_routing.network.analysis.flows import Flows, flows_under, normalised_split
from rl_routing.network.model import Network
from rl_routing.support.arrays import Flags, Reals
from rl_routing.support.errors import InputError

# A load this near 1 is 1 but for rounding.
FULL_LOAD = 1 - 1e-9


@dataclass(frozen=True)
class Capacity:
    rate: float  # the largest total arrival rate that can be carried
    load: float
    flows: Flows  # under which no server's load is above `load`

    @property
    def split(self) -> Reals:
        return self.flows.split

    @property
    def stabilizable(self) -> bool:
        return self.load < FULL_LOAD


@dataclass(frozen=True)
class _Programme:
    """Variables v ≥ 0 with balance · v = supply give the servers the loads `loads` · v."""

    loads: Any
    balance: Any
    supply: Reals
    unit: Reals  # the flow that a variable of 1 stands for


def _matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # slow to import, and a mistyped key should not wait

    return sparse.csr_array((np.broadcast_to(values, len(rows)), (rows, columns)), shape=shape)


def _over_routes(network: Network) -> _Programme:
    """A route has one flow at all its steps, so a variable is a route's share of its stream."""
    topology = network.topology
    streams, server, route = topology.route_stream, topology.buffer_server, topology.buffer_route
    work = network.arrival_rates[streams[route]] / (network.step_rates * topology.units[server])
    return _Programme(
        _matrix(work, server, route, (topology.n_servers, len(streams))),
        _matrix(1.0, streams, np.arange(len(streams)), (topology.n_streams, len(streams))),
        np.ones(topology.n_streams),
        np.ones(len(streams)),
    )


def _over_junctions(network: Network) -> _Programme:
    """A variable is the flow of an option that is a choice, of a junction, or of an activity."""
    from scipy import sparse

    topology = network.topology
    junction, queue, served = (
        topology.option_junction,
        topology.option_queue,
        topology.activity_queue,
    )
    n_junctions, n_queues, activities = (
        len(topology.junctions),
        topology.n_buffers,
        np.arange(len(served)),
    )
    options = np.arange(topology.n_options)
    is_chosen = (np.arange(len(queue)) < len(options)) & ~topology.is_draw[junction]
    chosen, drawn = np.flatnonzero(is_chosen), np.flatnonzero(~is_chosen)
    into_queues = [
        _matrix(1.0, queue[chosen], chosen, (n_queues + 1, len(options)))[:-1],
        _matrix(
            network.probabilities[drawn], queue[drawn], junction[drawn], (n_queues + 1, n_junctions)
        )[:-1],
        _matrix(-1.0, served, activities, (n_queues, len(served))),
    ]
    after_service = _matrix(
        -1.0, topology.next_junction[served], activities, (n_junctions, len(served))
    )
    sums = _matrix(1.0, junction[options], options, (topology.n_routings, len(options)))
    balance = sparse.block_array(
        [
            [None, sparse.eye_array(n_junctions), after_service],
            into_queues,
            [sums, -sparse.eye_array(topology.n_routings, n_junctions), None],
        ],
        format="csr",
    )
    supply = np.append(network.arrival_rates, np.zeros(balance.shape[0] - topology.n_streams))
    # Each flow is measured by what it would be under the even split.
    even = flows_under(network, network.probabilities[options])
    unit = np.concatenate(
        [even.by_junction[junction[options]], even.by_junction, even.by_queue[served]]
    )
    unit = np.clip(unit, 1e-6 * network.arrival_rates.min(), 1e3 * network.arrival_rate)
    rows = 1 / abs(balance * unit).max(axis=1).toarray().ravel()
    work = 1 / (network.step_rates * topology.units[topology.activity_server])
    columns = len(unit) - len(served) + activities
    loads = _matrix(work, topology.activity_server, columns, (topology.n_servers, len(unit)))
    return _Programme(loads * unit, balance * unit * rows[:, None], supply * rows, unit)


def _programme(network: Network) -> _Programme:
    return (_over_routes if network.topology.has_routes else _over_junctions)(network)


def _largest(loads: Any) -> Reals:
    return np.ravel(loads.max(axis=0).toarray())


def _solve(
    programme: _Programme, load: float, extra: Any, limits: Reals, costs: Reals
) -> tuple[Reals, Reals]:
    """Minimise costs · y over v and y ≥ 0, subject to loads · v / load + extra · y ≤ limits."""
    from scipy import sparse
    from scipy.optimize import linprog

    # The solver's tolerances are absolute, so each variable is measured by its own load.
    loads = programme.loads / load
    scale = 1 / np.maximum(_largest(loads), 1.0)
    unused = sparse.csr_array((len(programme.supply), len(costs)))
    solution = linprog(
        np.concatenate([np.zeros(len(scale)), costs]),
        A_ub=sparse.hstack([loads * scale, sparse.csr_array(extra)]),
        b_ub=limits,
        A_eq=sparse.hstack([programme.balance * scale, unused]),
        b_eq=programme.supply,
    )
    if not solution.success:
        raise RuntimeError(f"The capacity could not be computed: {solution.message}")
    values, rest = np.split(solution.x, [len(scale)])
    return np.maximum(values, 0) * scale * programme.unit, rest


@lru_cache(maxsize=16)
def capacity(network: Network) -> Capacity:
    """Minimise the busiest server's load over all static splits."""
    topology, programme = network.topology, _programme(network)
    options = topology.n_options
    weights = 1 / _largest(programme.loads) if topology.has_routes else np.ones(options)
    flows = flows_under(network, normalised_split(topology, weights))
    rough = float(flows.loads.max())
    if rough > 0 and (topology.shares_queues or options > topology.n_routings):
        servers = topology.n_servers
        found, _ = _solve(programme, rough, -np.ones((servers, 1)), np.zeros(servers), np.ones(1))
        of_activities = None if topology.has_routes else found[-topology.n_activities :]
        flows = flows_under(network, normalised_split(topology, found[:options]), of_activities)
    load = max(float(flows.loads.max()), 1e-300)  # a policy may be able to turn every job away
    return Capacity(network.arrival_rate / load, load, flows)


def limiting_servers(network: Network) -> Flags:
    """The servers that are full at capacity, whichever split carries it."""
    servers, programme, found = network.topology.n_servers, _programme(network), capacity(network)
    limiting = found.flows.loads > (1 - 1e-5) * found.load
    while limiting.any():
        limits, costs = np.full(servers, 1 + 1e-9), -limiting.astype(float)
        _, slack = _solve(programme, found.load, np.eye(servers), limits, costs)
        if not (relieved := limiting & (slack > 1e-5)).any():
            break
        limiting &= ~relieved
    return limiting


def require_stabilizable(network: Network) -> Capacity:
    """Where jobs can be lost, any load is accepted, and the verdict decides."""
    found = capacity(network)
    if not found.stabilizable and not network.topology.can_lose.any():
        raise InputError(
            f"Network '{network.name}' is overloaded: its load is {found.load:.4g} (arrival rate "
            f"{network.arrival_rate:.6g}, capacity {found.rate:.6g}), so no policy is stable. "
            "Lower the arrival rate, or set network.load below 1."
        )
    return found
