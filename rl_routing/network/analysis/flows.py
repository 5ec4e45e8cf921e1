"""The long-run flows under a static split, if no job were lost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rl_routing.network.model import Network, Topology
from rl_routing.support.arrays import Integers, Reals


def shares(groups: Integers, weights: Reals) -> Reals:
    """Each weight as a share of its group's sum. A group without any is split evenly."""
    weights = np.where(np.bincount(groups, weights)[groups] > 0, weights, 1.0)
    return weights / np.bincount(groups, weights)[groups]


def normalised_split(topology: Topology, weights: Reals) -> Reals:
    """Weights of the options that are choices, scaled so that each junction's sum to 1."""
    return shares(topology.option_junction[: topology.n_options], weights)


def routing_matrix(topology: Topology, probabilities: Reals) -> Any:
    """Sparse [queues, queues]: where a served job goes, given the probability of each option."""
    from scipy import sparse  # slow to import

    shape = len(topology.junctions), topology.n_buffers + 1
    places = topology.option_junction, topology.option_queue
    return sparse.csr_array((probabilities, places), shape)[topology.next_junction][:, :-1]


@dataclass(frozen=True)
class Flows:
    """The jobs that pass each part of a network in a unit of time, under a static split."""

    network: Network
    split: Reals  # by option that is a choice; that of a draw is not read
    activity_shares: Reals  # of its queue's jobs

    @cached_property
    def option_shares(self) -> Reals:
        """Each option's share of its junction's jobs, whether it is chosen or drawn."""
        topology, given = self.network.topology, self.network.probabilities
        chosen = np.append(self.split, given[topology.n_options :])
        return np.where(topology.is_draw[topology.option_junction], given, chosen)

    @cached_property
    def traffic_equations(self) -> Any:
        """The LU factors of I − Pᵀ."""
        from scipy import sparse  # slow to import, and a mistyped key should not wait

        topology, size = self.network.topology, len(self.network.topology.junctions)
        stays = topology.option_queue < topology.n_buffers
        ends = topology.next_junction[topology.option_queue[stays]], topology.option_junction[stays]
        onward = sparse.csc_array((self.option_shares[stays], ends), shape=(size, size))
        try:
            return sparse.linalg.splu(sparse.eye_array(size, format="csc") - onward)
        except RuntimeError:  # the split sends jobs round for ever
            return sparse.linalg.splu(sparse.eye_array(size, format="csc") - (1 - 1e-9) * onward)

    @cached_property
    def by_junction(self) -> Reals:
        """The flow through each junction."""
        entering = np.zeros(len(self.network.topology.junctions))
        entering[: len(self.network.arrival_rates)] = self.network.arrival_rates
        return np.abs(self.traffic_equations.solve(entering))

    @cached_property
    def by_option(self) -> Reals:
        """The flow along each option."""
        return self.by_junction[self.network.topology.option_junction] * self.option_shares

    @cached_property
    def by_queue(self) -> Reals:
        """The flow into each queue."""
        topology = self.network.topology
        flows = np.bincount(topology.option_queue, self.by_option, topology.n_buffers + 1)
        return flows[:-1].astype(float)

    @cached_property
    def by_activity(self) -> Reals:
        """The flow that each activity serves."""
        return self.by_queue[self.network.topology.activity_queue] * self.activity_shares

    @cached_property
    def loads(self) -> Reals:
        """Each server's load ρ."""
        topology = self.network.topology
        work = self.by_activity / self.network.step_rates
        return np.bincount(topology.activity_server, work, topology.n_servers) / topology.mean_units


def flows_under(network: Network, split: Reals, activity_weights: Reals | None = None) -> Flows:
    """The flows under a split.

    Without weights, a shared queue's jobs go to its servers in proportion to their speed.
    """
    topology = network.topology
    if activity_weights is None:
        activity_weights = network.step_rates * topology.mean_units[topology.activity_server]
    return Flows(network, split, shares(topology.activity_queue, activity_weights))
