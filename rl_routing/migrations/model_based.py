"""An older model-based learner always kept its solution's own handover to back-pressure."""

from typing import Any

from rl_routing.network.model import Network


def upgraded(state: dict[str, Any], network: Network) -> dict[str, Any]:
    """The state with no level of handover to `max_pressure` in its solution, if it has one."""
    return state | {"solved": state["solved"] | {"handover": None}} if state["solved"] else state
