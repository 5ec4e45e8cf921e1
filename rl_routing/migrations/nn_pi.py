"""An older NN PI scored its latest weights, and read every state at its full size."""

import math
from typing import Any

from rl_routing.network.model import Network


def upgraded(state: dict[str, Any], network: Network) -> dict[str, Any]:
    """The state with the averaged weights and the bound on jobs that decide as it did."""
    return {"average": state["weights"], "most_jobs": math.inf} | state
