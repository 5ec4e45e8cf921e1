"""PPO's states in formats 1 and 2.

In method version 1 a neural network gave the whole score, no server idled, and the critic was a
second network. Such a run keeps its policy network. Its critic and its optimiser start afresh.
"""

from dataclasses import replace

import numpy as np

from rl_routing.learners.ppo.learner import critic_features
from rl_routing.migrations.actor_critic import State, with_later_keys, with_new_critic
from rl_routing.network.model import Network
from rl_routing.simulation.rate_estimates import RateEstimates


def _actor_of_version_1(state: State) -> State:
    own = (item for item in state["weights"].items() if item[0].startswith("policy."))
    weights = {name.removeprefix("policy."): values for name, values in own}
    return {"weights": weights, "moments": {}, "previous": None, "is_released": True}


def upgraded(state: State, network: Network) -> State:
    """The state in today's form."""
    if "weights" in state:
        state = state | {"actor": _actor_of_version_1(state)}
    if "actor" not in state:
        return with_later_keys(state)
    actor = dict(state["actor"])
    actor["architecture"] = "standalone" if actor.pop("is_released") else "residual"
    if "features" not in state:
        estimates = RateEstimates.from_state(network.topology, state["estimates"])
        estimates.time = estimates.time or 1.0  # it may have been saved before its first sample
        features, actor["first"] = critic_features(estimates)
        # `by_queue` lets every server decide at every event, as it did.
        features = replace(features, may_idle=np.zeros_like(features.may_idle), by_queue=True)
        state = with_new_critic(state, features)
    return with_later_keys(state | {"actor": actor})
