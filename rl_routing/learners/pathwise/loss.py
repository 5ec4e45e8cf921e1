"""The loss whose gradient is the pathwise estimate."""

import torch
from torch import Tensor, nn

from rl_routing.learners.pathwise.backward import BackwardPass
from rl_routing.simulation.tensor.modules import as_function
from rl_routing.simulation.tensor.operations import side_by_side
from rl_routing.simulation.tensor.rollout import Rollout
from rl_routing.support.modules import evaluation_mode

BARRIER = 0.03  # the weight of −log p, beside the entropy's


def _certainty(p: Tensor, legal: Tensor | float = 1.0) -> Tensor:
    """Minus the entropy, by choice, and a log barrier.

    The gradient of a choice vanishes with its probability, also that of the entropy. Without the
    barrier, a choice that was bad in the first, empty states would never come back.
    """
    return (p - BARRIER * legal) * (p + 1e-20).log()


def pathwise_loss(
    module: nn.Module, rollout: Rollout, *, entropy: float = 0.0, steps: Tensor | None = None
) -> Tensor:
    """The rollout's average cost, with a gradient that estimates the long-run average's.

    `entropy` rewards random decisions, in units of what a job costs during a mean service.
    `steps` are the numbers of the steps to use, for a minibatch. The default is all.
    """
    if rollout.backward_pass is None:
        with torch.no_grad():
            rollout.backward_pass = BackwardPass(rollout)
    past: BackwardPass = rollout.backward_pass
    topology, totals, shares = rollout.topology, rollout.totals, past.shares
    chosen = slice(len(rollout.stays)) if steps is None else steps
    x, dt = side_by_side(rollout.x[chosen]), rollout.stays[chosen].flatten()
    with torch.no_grad():
        v, used = side_by_side(past.values[chosen]), side_by_side(rollout.weights[chosen])
        service_costs, option_costs = past.costs(x, v, used, past.fit)

    with evaluation_mode(module):
        weights = as_function(topology, module, rollout.device)(x[:-1].T).T.float()
    services, options = shares.of_services(weights, x), shares.of_options(weights)
    cost = float(totals.cost(topology).sum())
    by_state = (services * service_costs).sum(0) + (options * option_costs).sum(0)
    if entropy:
        certainty = _certainty(services, x[:-1].clamp(max=1)).sum(0)
        certainty = certainty + (past.costs.flow / past.costs.mean_rate * _certainty(options)).sum(
            0
        )
        if (idling := shares.of_idling(weights, x)) is not None:
            certainty = certainty + _certainty(idling).sum(0)
        by_state = by_state + entropy * rollout.cost_per_job * certainty

    is_own = -x[-1] <= float(rollout.shield_level)
    surrogate = by_state @ (dt * is_own) / dt.sum()
    return surrogate - surrogate.detach() + cost / float(totals.time.sum())
