"""The actor-critic that TD PI and PPO share."""
