"""The controlled scores: the time average of c + LV, less (V at the end − V at the start) / T."""

import numpy as np

from rl_routing.evaluation import rare_events
from rl_routing.evaluation.control_variate.fit import MEAN_GAP, Costs, ValueFunction, cost_rates
from rl_routing.evaluation.control_variate.probing import Prober
from rl_routing.evaluation.sums import Sum, Sums
from rl_routing.simulation.backends.compiled import CompiledSimulator
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Integers

# The probes see one event in MEAN_GAP, so they may miss the losses of a queue that has fewer.
RARE_LOSSES = 100 * MEAN_GAP


class ControlledScores:
    """The running sums of each episode's controlled scores.

    Make it when the warm-up ends, and run the episodes by its `prober` from then on.
    """

    def __init__(self, values: ValueFunction, episodes: CompiledSimulator) -> None:
        self.values, self.episodes = values, episodes
        self.prober = Prober(episodes, values.chain.controller, MEAN_GAP, self._add)
        self._at_start = values.at(episodes.rows)
        self._time = np.zeros(episodes.count)
        self._sums = np.zeros((len(Costs._fields), episodes.count))

    def _add(self, rows: Integers, episode: Integers) -> None:
        """Add probes: each one's mean duration, and that times c + LV."""
        chain, count = self.values.chain, self.episodes.count
        rates = chain.rates(rows)
        durations = 1 / np.einsum("pj->p", rates)
        integrands = cost_rates(chain, rows, rates) + self.values.drifts(rows, rates)
        self._time += np.bincount(episode, durations, count)
        self._sums += [np.bincount(episode, durations * own, count) for own in integrands.T]

    def _missed(self, measured: Totals) -> Costs:
        """An upper confidence limit on each mean's error, if the probes missed every rare loss."""
        bursts, topology = rare_events.loss_bursts(self.episodes.network), self.episodes.topology
        is_rare = (bursts > 0) & (measured.lost.sum(axis=0) < RARE_LOSSES)
        if not is_rare.any():
            return Costs(*np.zeros(len(Costs._fields)))
        lost, loss_costs = measured.lost[:, is_rare], topology.loss_cost[is_rare]
        losses = rare_events.upper_limit(lost.sum(axis=1), bursts[is_rare].max())
        paid = rare_events.upper_limit(lost @ loss_costs, (bursts[is_rare] * loss_costs).max())
        # A loss adds its own cost to c, and up to the value of one job to LV.
        own = np.array([0, 0, 0, paid, losses, losses])
        return Costs(*((own + losses * self.values.largest_step) / measured.time.sum()))

    def sums(self, measured: Totals) -> Sums:
        """Each episode's controlled means since the warm-up, as sums over one unit of time.

        They stand in for the plain sums of `evaluation/sums.py`, whose ratios are the scores. Each
        `Sum` carries the limit on what the probes may have missed, which widens its interval.
        """
        self.prober.hand_on()
        change = self.values.at(self.episodes.rows) - self._at_start
        mean = Costs(*(self._sums / self._time - change.T / measured.time))
        ones, arrivals = np.ones(self.episodes.count), self.episodes.network.arrival_rate
        missed = Costs(*(len(ones) * own for own in self._missed(measured)))
        return {
            "time": Sum(ones),
            "arrivals": Sum(arrivals * ones),
            "entered": Sum(arrivals - mean.kept_out, missed.kept_out),
            "lost": Sum(mean.lost, missed.lost),
            "job_time": Sum(mean.jobs, missed.jobs),
            "holding_cost": Sum(mean.holding, missed.holding),
            "cost": Sum(
                mean.holding + mean.waiting + mean.loss_costs + self.episodes.topology.wages,
                missed.holding + missed.waiting + missed.loss_costs,
            ),
        }
