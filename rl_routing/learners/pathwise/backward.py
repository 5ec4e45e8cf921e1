"""The backward pass: the marginal values v along a rollout, from its last step to its first.

An extra job in queue k changes a step in up to three ways, which `_go_backward` takes in turn:

1. It is held, and may give up.
2. It may take the last place of a room; see `last_places.py`.
3. If k is empty, it claims a share of the server, and so moves on and holds up other jobs.

All other decisions are held fixed. That loses little near a good policy, which changes its choice
only where the q are nearly equal. Rates enter implicitly, as in backward Euler, since a
rate times dt may well be above 1.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from rl_routing.learners.pathwise.choice_costs import ChoiceCosts, Onward
from rl_routing.learners.pathwise.last_places import LastPlaces
from rl_routing.learners.pathwise.shares import Shares
from rl_routing.learners.pathwise.value_fit import ValueFit
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.simulation.tensor.operations import column, side_by_side
from rl_routing.simulation.tensor.rollout import Rollout

FITTED_EVERY = 7  # steps. It is odd, since a chain may alternate between two sets of states.
# In a long stay an extra job can pass several empty queues, and each sweep moves it on by one.
SWEEPS_A_SERVICE, MOST_SWEEPS = 3, 8
# The steps that are prepared together have this many weights, which fit in a CPU's cache.
BLOCK_ON_CPU, BLOCK_ON_GPU = 100_000, 20_000_000


def _blocks(rollout: Rollout) -> Iterator[slice]:
    """The steps in blocks, from the last to the first."""
    entries = BLOCK_ON_CPU if rollout.device == "cpu" else BLOCK_ON_GPU
    size = entries // rollout.weights[0].numel() + 1
    for stop in range(len(rollout.weights), 0, -size):
        yield slice(max(stop - size, 0), stop)


class BackwardPass:
    """A rollout's marginal values. Making it adds the rollout to its simulator's estimates."""

    def __init__(self, rollout: Rollout) -> None:
        topology, device = rollout.topology, rollout.device
        rollout.estimates.rates.add(rollout.totals)
        self.shares = Shares(topology, device)
        self.costs = ChoiceCosts(rollout, self.shares)
        self.fit = ValueFit(topology, rollout.estimates.regression, device)

        self.values = self._go_backward(rollout)
        early = slice(0, (len(self.values) + 1) // 2, FITTED_EVERY)  # these rest least on the fit
        self.fit.add(side_by_side(rollout.x[early]), side_by_side(self.values[early]))

    def _go_backward(self, rollout: Rollout) -> Tensor:
        """v in each step's state, [steps, queues + 1, episodes]."""
        costs, has_rooms = self.costs, Mechanism.ROOMS in rollout.topology.mechanisms
        last_places = LastPlaces(rollout, costs, self.fit) if has_rooms else None
        values = rollout.allocator("values", *rollout.x.shape)
        values[:, -1], values[-1] = 0, self.fit(rollout.x[-1])
        with_outside, of_queues = values.unbind(), values[:, :-1].unbind()
        holding = column(rollout.topology.cost_while_waiting, rollout.device)
        cost_rate, net_rate = holding + costs.theta * costs.loss[:-1], costs.rate - costs.theta
        mean_stay = rollout.totals.time.sum() / rollout.time_unit / rollout.events
        sweeps = min(math.ceil(SWEEPS_A_SERVICE * costs.mean_rate * mean_stay), MOST_SWEEPS)

        for block in _blocks(rollout):
            x, weights, dt = rollout.x[block], rollout.weights[block], rollout.stays[block, None]
            shares, claims = self.shares.with_claims(weights, x)
            onward = costs.onward(weights, costs.jumps.blocked(x))
            decay = 1 + costs.theta * dt if costs.has_patience else dt.new_ones(())
            gains = claims.mul_(dt) / torch.addcmul(decay, claims, net_rate)

            for n in reversed(range(len(x))):
                step = block.start + n
                v = torch.addcmul(of_queues[step + 1], cost_rate, dt[n], out=of_queues[step])
                if last_places:
                    last_places.add(step, v, with_outside[step + 1])
                if costs.has_patience:
                    v.div_(decay[n])

                here = Onward(*(part if part is None else part[n] for part in onward))
                unmoved = v.clone() if sweeps > 1 else v
                for sweep in range(sweeps):
                    q = costs.of_services(v, costs.ahead(with_outside[step]), here)
                    q -= self.shares.at_server(shares[n] * q)
                    if sweep:  # `gains` already allows for the change of a queue's own v
                        q.addcmul_(net_rate, v - unmoved)
                    torch.addcmul(unmoved, gains[n], q, out=v)
        return values[:-1]
