"""The static splits of a network, as the solutions of linear equations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rl_routing.network.analysis.flows import flows_under
from rl_routing.network.model import Network
from rl_routing.support.arrays import Reals


@dataclass(frozen=True)
class Programme:
    """Variables v ≥ 0 with balance · v = supply give the servers the loads `loads` · v."""

    loads: Any
    balance: Any
    supply: Reals
    unit: Reals  # the flow that a variable of 1 stands for


def _matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # slow to import, and a mistyped key should not wait

    return sparse.csr_array((np.broadcast_to(values, len(rows)), (rows, columns)), shape=shape)


def _over_routes(network: Network) -> Programme:
    """A route has one flow at all its steps, so a variable is a route's share of its stream."""
    topology = network.topology
    streams, server, route = topology.route_stream, topology.buffer_server, topology.buffer_route
    work = network.arrival_rates[streams[route]] / (network.step_rates * topology.units[server])
    return Programme(
        _matrix(work, server, route, (topology.n_servers, len(streams))),
        _matrix(1.0, streams, np.arange(len(streams)), (topology.n_streams, len(streams))),
        np.ones(topology.n_streams),
        np.ones(len(streams)),
    )


def _over_junctions(network: Network) -> Programme:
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
    return Programme(loads * unit, balance * unit * rows[:, None], supply * rows, unit)


def programme_of(network: Network) -> Programme:
    return (_over_routes if network.topology.has_routes else _over_junctions)(network)
