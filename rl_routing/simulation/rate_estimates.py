"""Rates estimated from all the sample paths so far."""

from typing import Any

import numpy as np

from rl_routing.engine import rounded
from rl_routing.network.analysis.flows import shares
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.schedule import Schedule
from rl_routing.network.model.times import Distribution
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Integers, Reals


class RateEstimates:
    """Totals of events and of time, and the rates that they estimate.

    A service rate is completions / busy time, which is right under preemption too. A rate without
    a single observation is the given first guess, or else a typical observed one, which keeps it in
    the network's unit of time.
    """

    def __init__(
        self,
        topology: Topology,
        service_guess: float | None = None,
        arrival_guess: float | None = None,
    ) -> None:
        self.topology = topology
        self.service_guess, self.arrival_guess = service_guess, arrival_guess
        self.moves = np.zeros(topology.n_choices)
        self.busy_time = np.zeros(topology.n_activities)
        self.time = 0.0
        self.abandoned, self.job_time = np.zeros((2, topology.n_buffers))
        self.routed = np.zeros(len(topology.option_queue))

    def add(self, totals: Totals) -> None:
        """Add a sample's totals."""
        self.moves += totals.moves.sum(axis=0)
        self.busy_time += totals.busy_time.sum(axis=0)
        self.time += float(totals.time.sum())
        self.abandoned += totals.abandoned.sum(axis=0)
        self.job_time += totals.job_time.sum(axis=0)
        self.routed += totals.routed.sum(axis=0)

    def _arrivals(self) -> Reals:
        topology = self.topology
        options = slice(topology.option_start[topology.n_streams])
        return np.bincount(topology.option_junction[options], self.moves[options]).astype(float)

    @property
    def mean_step(self) -> float:
        """The mean time from one arrival or service to the next."""
        return float(self.time / max(self.moves.sum(), 1))

    @property
    def mean_jobs(self) -> float:
        """The mean number of jobs in the network."""
        return float(self.job_time.sum() / self.time)

    def _abandon_rates(self) -> Reals:
        topology = self.topology
        waited = self.job_time - np.bincount(topology.activity_queue, self.busy_time)
        waited, seen = np.maximum(waited, 0), self.abandoned > 0
        # Where none was seen, the first abandonment is taken to come one typical patience later.
        typical = 1 / self.pooled_rates().mean()
        if seen.any():
            typical = waited[seen].sum() / self.abandoned.sum()
        return topology.impatient * np.maximum(self.abandoned, 1) / (waited + typical * ~seen)

    def weaken(self) -> None:
        """Keep the estimates, but as little more than a guess, for the next sample to replace."""
        arrivals = self._arrivals()
        factor = 2.0 ** -np.floor(np.log2(arrivals[arrivals > 0].min(initial=2**40)))  # exact
        self.load_state({key: total * factor for key, total in self.state().items()})

    def _service_rates(self, groups: Integers, count: int) -> Reals:
        completions = np.bincount(groups, self.moves[self.topology.n_options :], count)
        busy_time = np.bincount(groups, self.busy_time, count)
        seen = (completions > 0) & (busy_time > 0)
        typical = completions.sum() / busy_time.sum() if seen.any() else 1.0
        rates = np.full(count, self.service_guess or typical)
        rates[seen] = completions[seen] / busy_time[seen]
        return rates

    def pooled_rates(self) -> Reals:
        """By server: its rate over all its activities."""
        return self._service_rates(self.topology.activity_server, self.topology.n_servers)

    def speeds(self) -> Reals:
        """By activity: its rate over its server's pooled one."""
        return rounded(self._step_rates() / self.pooled_rates()[self.topology.activity_server])

    def _step_rates(self) -> Reals:
        groups = self.topology.rate_group
        return self._service_rates(groups, groups.max() + 1)[groups]

    def network(self) -> Network:
        """The estimated network, with exponential times and steady rates."""
        topology = self.topology
        if self.time > 0:
            arrival_rates = np.maximum(self._arrivals(), 0.5) / self.time
        else:
            arrival_rates = np.full(
                topology.n_streams, (self.arrival_guess or 1) / topology.n_streams
            )
        step_rates, service_rates = self._step_rates(), self.pooled_rates()
        # In a network, a server's rate is that of the steps which have none of their own.
        service_rates[topology.activity_server[~topology.own_rate]] = step_rates[~topology.own_rate]
        return Network(
            name="estimated",
            topology=topology,
            arrival_rates=arrival_rates,
            service_rates=service_rates,
            step_rates=step_rates,
            services=(Distribution(),) * topology.n_servers,
            gaps=(Distribution(),) * topology.n_streams,
            profiles=(Schedule((1.0,), (1.0,), repeats=False),) * len(topology.varying_streams),
            abandon_rates=self._abandon_rates(),
            probabilities=self.probabilities(),
        )

    def probabilities(self) -> Reals:
        """By option: the share of the draws that took it, or an even share where none is drawn."""
        junction = self.topology.option_junction
        return shares(junction, self.routed * self.topology.is_draw[junction])

    def events_in_a_stay(self, sample: Sample) -> float:
        """The events that pass during a job's stay in this sample, by Little's law."""
        jobs = sample.totals.job_time.sum() / sample.totals.time.sum()
        return float(jobs * self.time / max(self._arrivals().sum(), 1) / self.mean_step)

    def parameters(self) -> dict[str, Any]:
        """The rates, for `result.json`."""
        network = self.network()
        found = {
            "arrival_rate": network.arrival_rate,
            "service_rates": self.pooled_rates().tolist(),
        }
        if self.topology.own_rate.any():
            found["step_rates"] = network.step_rates.tolist()
        return found

    def metrics(self) -> dict[str, float]:
        """The rates, for TensorBoard."""
        network = self.network()
        rates = zip(self.topology.servers, self.pooled_rates().tolist())
        return {"arrival_rate": network.arrival_rate} | {f"service_rate/{s}": r for s, r in rates}

    def state(self) -> dict[str, Any]:
        """The totals that the rates need, for a checkpoint."""
        more = () if self.topology.is_classic else ("abandoned", "job_time", "routed")
        return {key: getattr(self, key) for key in ("moves", "busy_time", "time", *more)}

    def load_state(self, state: dict[str, Any]) -> None:
        """Restore the totals."""
        self.time = state["time"]
        for key in self.state().keys() - {"time"}:
            getattr(self, key)[:] = state[key]

    @classmethod
    def from_state(cls, topology: Topology, state: dict[str, Any]) -> "RateEstimates":
        """New estimates with a copy of these totals."""
        estimates = cls(topology)
        estimates.load_state(state)
        return estimates
