"""The network's scores and their 95% intervals, from the totals of an evaluation's episodes."""

import math
from typing import NamedTuple

import numpy as np

from rl_routing.evaluation import rare_events, tails
from rl_routing.network.model import Network
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Reals
from rl_routing.support.intervals import half_width


class Score(NamedTuple):
    """A score in each episode. Its estimate is their mean."""

    values: Reals
    missed: float = 0.0  # the part of the half-width that allows for events too rare to be seen

    @property
    def half_width(self) -> float:
        return math.hypot(half_width(self.values) or 0.0, self.missed)

    def named(self, name: str) -> dict[str, float]:
        return {name: float(self.values.mean()), f"{name}_ci95": self.half_width}


def unseen_waiting(network: Network, measured: Totals) -> tuple[Reals, Reals]:
    """By queue, over all episodes: the waiting time, and what longer services would add."""
    topology = network.topology
    in_service = np.bincount(topology.activity_queue, measured.busy_time.sum(axis=0))
    waited = np.maximum(measured.job_time.sum(axis=0) - in_service, 0)
    return waited, waited * tails.unseen_waiting(network, measured.services(topology))


def plain_scores(network: Network, measured: Totals, by_stream: StreamTotals) -> dict[str, Score]:
    """By name, without the control variate."""
    topology, time = network.topology, measured.time
    job_time, lost = measured.job_time.sum(axis=1), by_stream.lost.sum(axis=1)
    entered, arrivals = (
        np.maximum(n.sum(axis=1), 1) for n in (by_stream.entered, by_stream.arrivals)
    )
    unseen = unseen_waiting(network, measured)[1]
    unseen_holding = unseen @ topology.buffer_cost
    bursts = rare_events.loss_bursts(network)
    burst, dearest = bursts.max(), (bursts * topology.loss_cost).max()
    unseen_losses = rare_events.missed(measured.lost @ topology.loss_cost, dearest)
    return {
        "system_time": Score(job_time / entered, unseen.sum() / entered.sum()),
        "mean_jobs": Score(job_time / time, unseen.sum() / time.sum()),
        "holding_cost": Score(measured.holding_cost(topology) / time, unseen_holding / time.sum()),
        "cost": Score(
            measured.cost(topology) / time, math.hypot(unseen_holding, unseen_losses) / time.sum()
        ),
        "loss_share": Score(lost / arrivals, rare_events.missed(lost, burst) / arrivals.sum()),
    }
