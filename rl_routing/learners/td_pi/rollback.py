"""Going back to a good actor, once the training samples show that a later one is worse."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rl_routing.simulation.sample import Sample

# The *usual cost* is a running average of the samples' costs. An actor is good if its sample is at
# most GOOD standard errors above that. It is worse if it is over WORSE standard errors, plus the
# share LEAST_INCREASE of the usual cost, above it.
GOOD, WORSE = 1.0, 3.0
LEAST_INCREASE = 0.02
# The usual cost falls fast but rises slowly, or it would hide a slow decline of the policy. After a
# rollback it rises fast, since the cause may be that the episodes are still filling up.
FAST, SLOW = 0.5, 0.1  # a new sample's weight in the running averages


def _cost_and_error(sample: Sample) -> tuple[float, float]:
    """The sample's mean cost, and its standard error over the episodes."""
    costs, times = sample.totals.cost(sample.topology), sample.totals.time
    cost = costs.sum() / times.sum()
    return float(cost), float((costs - cost * times).std() / times.mean() / np.sqrt(len(times)))


@dataclass
class Rollback:
    """Running averages of the samples' cost and its standard error, and the last good actor."""

    cost: float = 0.0
    error: float = 0.0
    good_actor: dict[str, Any] | None = None

    def check(self, sample: Sample, actor: dict[str, Any], has_moved: bool) -> bool:
        """Whether to go back to `good_actor`. `actor` is the state of the one that was sampled."""
        cost, error = _cost_and_error(sample)
        if self.good_actor is None or not has_moved:
            self.cost, self.error, self.good_actor = cost, error, actor
            return False
        increase = cost - self.cost
        is_worse = increase > WORSE * self.error + LEAST_INCREASE * self.cost
        if increase <= GOOD * self.error:
            self.good_actor = actor
        weight = FAST if is_worse or increase < 0 else SLOW
        self.cost += weight * increase
        self.error += weight * (error - self.error)
        return is_worse
