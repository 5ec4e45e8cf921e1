"""The parts of older states that TD PI and PPO share."""

from typing import Any

from rl_routing.learners.common.actor_critic.features import Features

State = dict[str, Any]


def with_new_critic(state: State, features: Features) -> State:
    """The state with these features, and a critic that has fitted nothing."""
    critic = {"weights": features.loss_weights(), "fits": 0, "rows_written": 0, "batches": []}
    return state | {"features": features.state(), "critic": critic}


def with_later_keys(state: State) -> State:
    """The state with the keys that came with later safeguards, at values that change nothing."""
    state = {"highest_cost": 0.0} | state
    if "features" not in state:
        return state
    batches = [{"ceilings": None, "shifts": None} | batch for batch in state["critic"]["batches"]]
    actor, critic = {"ceilings": None} | state["actor"], state["critic"] | {"batches": batches}
    features = {"widths": 0.0, "allocates": False} | state["features"]
    return state | {"actor": actor, "critic": critic, "features": features}
