"""What lies ahead of a job, if jobs go on as they have so far."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.neighbours import onward
from rl_routing.learners.common.rate_estimates import RateEstimates
from rl_routing.network.analysis.flows import shares
from rl_routing.network.model import Network
from rl_routing.support.arrays import Reals


@dataclass
class Outlook:
    estimates: RateEstimates

    @cached_property
    def network(self) -> Network:
        return self.estimates.network()

    @cached_property
    def onward(self) -> Any:
        """Sparse [queues, queues]. Every option is counted once more than it was taken."""
        topology = self.network.topology
        return onward(topology, shares(topology.option_junction, self.estimates.routed + 1))

    @cached_property
    def served_by(self) -> Any:
        """Sparse [queues, servers]: the share of a queue's jobs."""
        return self.by_server(self._shares)

    @cached_property
    def work(self) -> Any:
        """Sparse [queues, servers]: what a job there brings, in the server's mean services."""
        return self.by_server(self._shares / self.estimates.speeds())

    @cached_property
    def services(self) -> Reals:
        """By activity, and one more than were seen."""
        return self.estimates.moves[self.network.topology.n_options :] + 1

    @cached_property
    def _shares(self) -> Reals:
        return shares(self.network.topology.activity_queue, self.services)

    def by_server(self, by_activity: Reals) -> Any:
        topology = self.network.topology
        places = topology.activity_queue, topology.activity_server
        return sparse.csr_array((by_activity, places), (topology.n_buffers, topology.n_servers))

    def to_come(self, by_queue: Any) -> Reals:
        """[queues, n]: each column summed over the queues that a job will visit, its own too."""
        steps = sparse.eye_array(by_queue.shape[0], format="csc") - self.onward.tocsc()
        return sparse.linalg.splu(steps).solve(by_queue.toarray())


def input_flows(estimates: RateEstimates) -> Reals:
    """About how often each input of the counts changes, for each unit of time."""
    topology, columns = estimates.topology, row_layout_of(estimates.topology)
    served = Outlook(estimates).services / estimates.time
    served += 0.1 * served.mean()
    flows = np.zeros(columns.waiting)
    flows[: topology.n_buffers] = np.bincount(topology.activity_queue, served)
    flows[columns.units :][: len(served)] = served
    # One weight alone prices a loss, against the many that price a job, so it must move freely.
    return np.concatenate([flows, served, [0.01 * served.mean()]])
