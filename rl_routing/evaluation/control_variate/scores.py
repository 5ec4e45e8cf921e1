"""The scores less a martingale, V(end) − V(start) − ∫ LV dt, whose mean is 0 whatever V is."""

import numpy as np

from rl_routing.evaluation import rare_events
from rl_routing.evaluation.control_variate.fit import MEAN_GAP, Values
from rl_routing.evaluation.control_variate.jumps import Costs
from rl_routing.evaluation.control_variate.probing import Prober
from rl_routing.evaluation.sums import Sum, Sums
from rl_routing.simulation.episodes import Episodes
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Integers

# The probes see one event in MEAN_GAP, so they may miss the losses of a queue that has fewer.
RARE_LOSSES = 100 * MEAN_GAP


class ControlledScores:
    """Make one when the warm-up ends, and run the episodes by its `prober` from then on."""

    def __init__(self, values: Values, episodes: Episodes) -> None:
        self.values, self.episodes = values, episodes
        self.prober = Prober(episodes, values.jumps.controller, MEAN_GAP, self._add)
        self._at_start = values.at(episodes.state.x)
        self._time = np.zeros(episodes.count)
        self._sums = np.zeros((len(Costs._fields), episodes.count))

    def _add(self, rows: Integers, episode: Integers) -> None:
        jumps, count = self.values.jumps, self.episodes.count
        rates = jumps.rates(rows)
        lasts = 1 / np.einsum("pj->p", rates)
        levelled = jumps.costs(rows, rates) + self.values.drifts(rows, rates)
        self._time += np.bincount(episode, lasts, count)
        self._sums += [np.bincount(episode, lasts * own, count) for own in levelled.T]

    def _missed(self, measured: Totals) -> Costs:
        """The most that each mean is off by, if the probes have missed all the rare losses."""
        bursts, topology = rare_events.loss_bursts(self.episodes.network), self.episodes.topology
        is_rare = (bursts > 0) & (measured.lost.sum(axis=0) < RARE_LOSSES)
        if not is_rare.any():
            return Costs(*np.zeros(len(Costs._fields)))
        lost, loss_costs = measured.lost[:, is_rare], topology.loss_cost[is_rare]
        losses = rare_events.upper_limit(lost.sum(axis=1), bursts[is_rare].max())
        paid = rare_events.upper_limit(lost @ loss_costs, (bursts[is_rare] * loss_costs).max())
        # A loss has its own cost, and V does not rise as it would have with one more job.
        own = np.array([0, 0, paid, losses, losses])
        return Costs(*((own + losses * self.values.largest_rise) / measured.time.sum()))

    def sums(self, measured: Totals) -> Sums:
        """Each sum for one unit of time, from the end of the warm-up until now."""
        self.prober.hand_on()
        rise = self.values.at(self.episodes.state.x) - self._at_start
        mean = Costs(*(self._sums / self._time - rise.T / measured.time))
        ones, arrivals = np.ones(self.episodes.count), self.episodes.network.arrival_rate
        missed = Costs(*(len(ones) * own for own in self._missed(measured)))
        return {
            "time": Sum(ones),
            "arrivals": Sum(arrivals * ones),
            "entered": Sum(arrivals - mean.kept_out, missed.kept_out),
            "lost": Sum(mean.lost, missed.lost),
            "job_time": Sum(mean.jobs, missed.jobs),
            "holding_cost": Sum(mean.holding, missed.holding),
            "cost": Sum(mean.holding + mean.fees, missed.holding + missed.fees),
        }
