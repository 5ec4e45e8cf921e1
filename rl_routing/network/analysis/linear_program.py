"""The static splits of a network, as the solutions of linear equations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rl_routing.network.analysis.flows import flows_under
from rl_routing.network.model import Network
from rl_routing.support.arrays import Integers, Reals


@dataclass(frozen=True)
class LinearProgram:
    """The constraints of a linear program whose solutions are a network's static flows.

    Variables v ≥ 0 with `balance` · v = `supply` give the servers the loads `loads` · v.
    """

    loads: Any
    balance: Any
    supply: Reals
    unit: Reals  # the flow that a variable of 1 stands for
    of_options: Integers  # by option that is a choice: the variable that is in proportion to it
    method: str = "highs"


def _matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # slow to import, and a mistyped key should not wait

    return sparse.csr_array((np.broadcast_to(values, len(rows)), (rows, columns)), shape=shape)


def _over_routes(network: Network) -> LinearProgram:
    """A route has one flow at all its steps, so a variable is a route's share of its stream."""
    topology = network.topology
    streams, server, route = topology.route_stream, topology.buffer_server, topology.buffer_route
    work = network.arrival_rates[streams[route]] / (
        network.step_rates * topology.mean_units[server]
    )
    return LinearProgram(
        _matrix(work, server, route, (topology.n_servers, len(streams))),
        _matrix(1.0, streams, np.arange(len(streams)), (topology.n_streams, len(streams))),
        np.ones(topology.n_streams),
        np.ones(len(streams)),
        np.arange(len(streams)),
    )


def _over_junctions(network: Network) -> LinearProgram:
    """A variable is the flow of an option that is a choice, of a junction, or of an activity."""
    from scipy import sparse

    topology = network.topology
    junction, queue = topology.option_junction, topology.option_queue
    n_junctions, n_queues = len(topology.junctions), topology.n_buffers
    served, activities = topology.activity_queue, np.arange(topology.n_activities)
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
    kept = options[~topology.turns_away[options]]  # as if no job were lost
    sums = _matrix(1.0, junction[kept], kept, (topology.n_routings, len(options)))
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
    work = 1 / (network.step_rates * topology.mean_units[topology.activity_server])
    columns = len(unit) - len(served) + activities
    loads = _matrix(work, topology.activity_server, columns, (topology.n_servers, len(unit)))
    return LinearProgram(loads * unit, balance * unit * rows[:, None], supply * rows, unit, options)


def _over_hops(network: Network) -> LinearProgram:
    """A variable is a queue's flow. What enters a node for a destination must also leave it."""
    topology, queues = network.topology, np.arange(network.topology.n_buffers)
    # A stream's junction has the same options as its origin's, and the exit's comes last.
    _, node = np.unique(topology.option_queue[topology.option_start[:-1]], return_inverse=True)
    tails = np.empty(len(queues) + 1, dtype=np.int64)
    tails[topology.option_queue] = node[topology.option_junction]
    shape, unit = (node.max() + 1, len(queues)), network.arrival_rate / topology.n_streams
    leaving = _matrix(1.0, tails[:-1], queues, shape)
    entering = _matrix(1.0, node[topology.next_junction], queues, shape)
    work = unit / (network.step_rates * topology.mean_units[topology.buffer_server])
    return LinearProgram(
        _matrix(work, topology.buffer_server, queues, (topology.n_servers, len(queues))),
        (leaving - entering)[:-1],
        np.bincount(node[: topology.n_streams], network.arrival_rates, node.max()) / unit,
        np.full(len(queues), unit),
        topology.option_queue[: topology.n_options],
        "highs-ipm",  # the simplex method is slow among so many equally good splits
    )


def linear_program(network: Network) -> LinearProgram:
    """The constraints on a network's flows, in the fewest variables that its form allows."""
    if network.topology.has_routes:
        return _over_routes(network)
    return _over_hops(network) if network.graph else _over_junctions(network)
