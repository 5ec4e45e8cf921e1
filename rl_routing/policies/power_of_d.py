"""The probabilities of `power_of_d` routing, whose compiled rule knows only the options it drew."""

from typing import Any

import numpy as np

from rl_routing.engine import row_layout_of
from rl_routing.network.model import Network
from rl_routing.policies.rules.pair import RulePair
from rl_routing.policies.rules.speeds import CLOSED, speeds_in
from rl_routing.support.arrays import Reals


class PowerOfD(RulePair):
    """Routing to the shortest of d options that are drawn at random, with any scheduling rule."""

    def __init__(self, network: Network, scheduling_rule: str, d: int) -> None:
        super().__init__(network, "power_of_d", scheduling_rule, d=d)

    def weights(self, states: Any) -> Reals:
        """The rule's weights, with those of the options averaged over all draws."""
        topology, weights = self.topology, super().weights(states)
        options = slice(topology.n_options)
        is_away = np.append(topology.turns_away[options], np.zeros(topology.n_activities, bool))
        is_admitted = topology.sum_by_decision(weights * is_away)[:, options] == 0
        np.copyto(weights[:, options], self._probabilities(states), where=is_admitted)
        return weights

    def _probabilities(self, states: Any) -> Reals:
        from scipy.stats import hypergeom  # slow to import

        topology, layout, own = self.topology, row_layout_of(self.topology), self.rule_parameters
        rows = layout.rows(states)
        backlogs, units = rows[:, layout.backlog + layout.server_set], speeds_in(own.speed, rows)
        per_unit = (np.pad(backlogs, ((0, 0), (0, 1))) + (units == CLOSED)) / units
        scores = per_unit[:, topology.option_queue[: topology.n_options]]
        scores[:, topology.turns_away[: topology.n_options]] = np.inf  # never among the d
        by_junction = []
        for rivals in np.split(scores, topology.option_start[1 : topology.n_routings], axis=1):
            size = np.isfinite(rivals).sum(axis=1, keepdims=True)
            shorter = (rivals[:, None] < rivals[:, :, None]).sum(axis=2)
            ties = (rivals[:, None] == rivals[:, :, None]).sum(axis=2)
            # No option that is shorter is drawn, but one of the ties is.
            none_of = [
                hypergeom.pmf(0, size, np.minimum(n, size), np.minimum(own.d, size))
                for n in (shorter, shorter + ties)
            ]
            by_junction.append((none_of[0] - none_of[1]) / ties)
        return np.hstack(by_junction)
