"""The fluid model's draining from one state, as a linear program over intervals of time."""

import numpy as np
from scipy import optimize, sparse

from rl_routing.engine import rounded
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.support.arrays import Reals

INTERVALS = 32
LEAST_COST = 1e-4  # of the largest; a queue that costs nothing is still drained in the end


class DrainingProgram:
    """The program of a network, for a state that is scaled to one job.

    In each interval its variables are the jobs that take each option and each activity, and those
    left in each queue at its end. The intervals grow geometrically, from a tenth of a service to
    twice the time that the job needs with spare capacity. Time is in mean gaps between arrivals.
    """

    def __init__(self, network: Network) -> None:
        topology, load = network.topology, capacity(network).load
        queues, options = topology.n_buffers, len(topology.option_queue)
        rates = rounded(network.step_rates / network.arrival_rate)
        arrivals = rounded(network.arrival_rates / network.arrival_rate)
        speeds = rates * topology.units[topology.activity_server]
        longest = 2 * max(1 / (1 - load), 1 / speeds.min())
        ends = np.geomspace(0.1 / speeds.mean(), longest, INTERVALS)
        lengths = rounded(np.diff(ends, prepend=0))

        def marks(rows: np.ndarray, n_rows: int) -> sparse.csr_array:
            columns = np.arange(len(rows))
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (n_rows, len(rows)))

        junction, n_junctions = topology.option_junction, len(topology.junctions)
        served = marks(topology.activity_queue, queues)
        # What takes a junction's options is what came to it, and a draw's options take their share.
        coming = marks(topology.next_junction[topology.activity_queue], n_junctions)
        is_drawn, taking = topology.is_draw[junction], marks(junction, n_junctions)
        shares = sparse.eye_array(options) - sparse.diags_array(network.probabilities) @ (
            taking.T @ taking
        )
        joined = marks(topology.option_queue, queues + 1)[:-1]
        own = sparse.block_array(
            [
                [-joined, served, sparse.eye_array(queues)],
                [taking, -coming, None],
                [shares.tocsr()[np.flatnonzero(is_drawn)], None, None],
            ]
        )
        earlier = sparse.eye_array(queues, own.shape[1], k=own.shape[1] - queues)
        earlier.resize(own.shape)
        each = sparse.eye_array(INTERVALS)
        self.balance = sparse.kron(each, own) - sparse.kron(
            sparse.eye_array(INTERVALS, k=-1), earlier
        )
        supply = np.zeros(own.shape[0])
        supply[queues : queues + topology.n_streams] = arrivals
        self.supply = np.outer(lengths, supply).ravel()
        work = np.zeros((topology.n_servers, own.shape[1]))
        work[topology.activity_server, options + np.arange(len(rates))] = 1 / speeds
        self.work, self.time = sparse.kron(each, work), lengths.repeat(topology.n_servers)
        holding = topology.cost_while_waiting
        holding = np.maximum(holding / (holding.max() or 1), LEAST_COST)
        # The trapezoid rule: a level counts for half of the interval on either side of it.
        times = (lengths + np.append(lengths[1:], lengths[-1])) / 2
        self.cost = np.outer(times, np.append(np.zeros(options + len(rates)), holding)).ravel()
        self.cost_of_start = holding * lengths[0] / 2

    def cut(self, jobs: Reals) -> Reals:
        """The slopes of the plane through 0 that touches √V at a state."""
        supply, jobs = self.supply.copy(), jobs / jobs.sum()
        supply[: len(jobs)] += jobs
        solved = optimize.linprog(
            self.cost, self.work, self.time, self.balance, supply, method="highs-ds"
        )
        if not solved.success:
            raise RuntimeError(f"The fluid model's linear program failed: {solved.message}")
        prices = solved.eqlin.marginals[: len(jobs)] + self.cost_of_start
        value = solved.fun + self.cost_of_start @ jobs
        return prices * np.sqrt(value) / (prices @ jobs)
