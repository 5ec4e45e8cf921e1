"""The merged solver once stored its optimum as `holding_cost`, where the general one had `cost`."""

from typing import Any

from rl_routing.network.model import Network


def upgraded(state: dict[str, Any], network: Network) -> dict[str, Any]:
    """The solution with its optimum under `cost`."""
    return {"cost" if key == "holding_cost" else key: value for key, value in state.items()}
