"""The scores less a martingale, V(end) − V(start) − ∫ LV dt, whose mean is 0 whatever V is."""

import numpy as np

from rl_routing.simulation.control_variate.fit import MEAN_GAP, Values
from rl_routing.simulation.control_variate.jumps import Costs
from rl_routing.simulation.control_variate.probing import Prober
from rl_routing.simulation.episodes import Episodes
from rl_routing.support.arrays import Integers, Reals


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

    def by_episode(self, time: Reals) -> dict[str, Reals]:
        """`time` is how long each episode was measured."""
        self.prober.hand_on()
        rise = self.values.at(self.episodes.state.x) - self._at_start
        mean, arrivals = (
            Costs(*(self._sums / self._time - rise.T / time)),
            self.episodes.network.arrival_rate,
        )
        return {
            "system_time": mean.jobs / (arrivals - mean.kept_out),  # Little's law
            "mean_jobs": mean.jobs,
            "holding_cost": mean.holding,
            "cost": mean.holding + mean.fees,
            "loss_share": mean.lost / arrivals,
        }
