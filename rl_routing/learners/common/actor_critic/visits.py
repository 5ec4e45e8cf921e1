"""The visits that a job is still expected to make, if jobs are routed as they have been so far."""

from typing import Any

from scipy import sparse

from rl_routing.network.analysis.flows import routing_matrix, shares
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.support.arrays import Reals


class ExpectedVisits:
    """Estimated flows, as sparse matrices. Every count is raised by 1, so that no share is 0."""

    def __init__(self, estimates: RateEstimates) -> None:
        self.estimates, self.network = estimates, estimates.network()
        self.topology = topology = estimates.topology
        taken = shares(topology.option_junction, estimates.routed + 1)
        self.routing = routing_matrix(topology, taken)
        self.services = estimates.moves[topology.n_options :] + 1  # by activity
        share = shares(topology.activity_queue, self.services)
        places = topology.activity_queue, topology.activity_server
        shape = topology.n_buffers, topology.n_servers
        # [queues, servers]: the share of a queue's jobs that a server takes, and the work that a
        # job there brings it, in units of the server's mean service.
        self.served_by = sparse.csr_array((share, places), shape)
        self.work = sparse.csr_array((share / estimates.speeds(), places), shape)

    def to_come(self, by_queue: Any) -> Reals:
        """[queues, n]: each column, summed over a job's present and expected later visits."""
        steps = sparse.eye_array(by_queue.shape[0], format="csc") - self.routing.tocsc()
        return sparse.linalg.splu(steps).solve(by_queue.toarray())
