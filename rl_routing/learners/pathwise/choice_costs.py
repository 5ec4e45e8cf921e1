"""From the marginal values v to q, the rate at which each choice changes the future cost."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from rl_routing.learners.common.tensor_jumps import TensorJumps
from rl_routing.learners.pathwise.shares import Shares
from rl_routing.learners.pathwise.value_fit import ValueFit
from rl_routing.simulation.tensor.operations import column, indices, rows, sums
from rl_routing.simulation.tensor.rollout import Rollout


class Onward(NamedTuple):
    """Where served jobs go in some states. Each part is None on a network that needs none."""

    chance: Tensor | None  # by jump: that the job attempts it, and is not lost
    loss: Tensor | None  # by queue: the mean loss cost of a served job


class ChoiceCosts:
    """q, at the rates that a simulator's rollouts have shown, in its unit of time."""

    def __init__(self, rollout: Rollout, shares: Shares) -> None:
        topology, device, unit = rollout.topology, rollout.device, rollout.time_unit
        network, totals = rollout.estimates.rates.network(), rollout.totals
        self.device, self.shares, self.jumps = device, shares, TensorJumps(topology, device)
        self.mean_rate = unit * float(network.step_rates.mean())
        self.rate = column(unit * network.step_rates[np.argsort(topology.activity_queue)], device)
        self.theta = column(unit * network.abandon_rates, device)
        waiting = topology.waiting_cost
        self._waiting_cost = column(waiting, device) if waiting.any() else None
        self.has_patience = bool(topology.impatient.any())
        # By option that is chosen: the mean flow into its junction.
        routed = np.bincount(topology.option_junction, totals.routed.sum(axis=0))
        flows = routed[topology.option_junction[shares.chosen]] / totals.time.sum()
        self.flow = column(unit * flows, device)

        # Costs accrue for each mean gap, so one that is paid at once is divided by a gap's length.
        loss = np.append(topology.loss_cost, 0) / unit
        self.loss = column(loss, device)
        self._if_blocked = column(loss[self.jumps.target], device)
        self._if_turned_away = column(loss[self.jumps.lost_at], device)

        served = slice(self.jumps.n_served)
        self._source, self._target = self.jumps.sources[served], self.jumps.targets[served]
        # After a service, a jump's chance is a draw's probability, or else the policy's.
        option, place = self.jumps.option[served], np.full(len(topology.option_queue), -1)
        place[shares.chosen] = np.arange(len(shares.chosen))
        is_chosen = place[option] >= 0
        self._drawn = column(np.where(is_chosen, 0, network.probabilities[option]), device)
        self._is_chosen = column(is_chosen, device) if is_chosen.any() else None
        self._place = indices(np.maximum(place[option], 0), device)

    def onward(self, weights: Tensor, blocked: Tensor | None) -> Onward:
        """Where served jobs go under these weights, if these jumps are blocked."""
        n_served, n_queues = self.jumps.n_served, len(self.rate)
        if n_served == n_queues and blocked is None:
            return Onward(None, None)
        chance = self._drawn.expand(*weights.shape[:-2], -1, -1)
        if self._is_chosen is not None:
            chosen = rows(self.shares.of_options(weights), self._place)
            chance = chosen.mul_(self._is_chosen).add_(chance)
        if blocked is None:
            return Onward(chance, None)
        lost = chance * blocked[..., :n_served, :]
        loss = sums(lost * self._if_blocked[:n_served], self._source, n_queues)
        return Onward(chance - lost, loss)

    def ahead(self, v: Tensor) -> Tensor:
        """v at the end of each jump after a service."""
        return rows(v, self._target)

    def of_services(self, own: Tensor, ahead: Tensor, onward: Onward) -> Tensor:
        """q of serving each queue, from its own v and v `ahead`, which is overwritten."""
        if onward.chance is not None:
            ahead = sums(ahead.mul_(onward.chance), self._source, len(own))
        if onward.loss is not None:
            ahead += onward.loss
        q = ahead.sub_(own).mul_(self.rate)
        if self.has_patience:  # a job in service does not give up
            q.addcmul_(self.theta, own - self.loss[:-1])
        return q if self._waiting_cost is None else q.sub_(self._waiting_cost)

    def __call__(
        self, x: Tensor, v: Tensor, weights: Tensor, fit: ValueFit
    ) -> tuple[Tensor, Tensor]:
        """q of each service, and of each option that is chosen, in a batch of states.

        Serving queue k compares two states that each have one job more than x − e[k], so it needs
        v at x − e[k]. The regression says how v differs there.
        """
        n_served, device = self.jumps.n_served, self.device
        changes, own, ahead = fit.features.changes(x), v[:-1].clone(), self.ahead(v)
        source, target = self.jumps.source[:n_served], self.jumps.target[:n_served]
        for feature in fit.features.of_queue:
            change = rows(changes, indices(feature, device))
            own.addcmul_(change, column(fit.weights[range(len(own)), feature], device))
            slopes = column(fit.weights[target, feature[source]], device)
            ahead.addcmul_(rows(change, self._source), slopes)
        blocked = self.jumps.blocked(x)
        services = self.of_services(own, ahead, self.onward(weights, blocked))

        joining = rows(v, self.jumps.targets[n_served:]) + self._if_turned_away[n_served:]
        if blocked is not None:
            joining.lerp_(self._if_blocked[n_served:].expand_as(joining), blocked[n_served:])
        return services, self.flow * rows(joining, self.shares.options)
