"""The built-in algorithms' names, as a paper writes them."""

from collections.abc import Mapping
from typing import Any

C_MU = "cμ"
PAPER_NAMES = {
    "gsp_pi": "GSP PI",
    "nn_pi": "NN PI",
    "td_pi": "TD PI",
    "ppo": "PPO",
    "pathwise": "Pathwise",
    "a2c": "A2C",
    "dqn": "DQN",
    "search": "Search",
    "fluid": "Fluid",
    "model_based": "Model-based",
    "optimal": "Optimal",
    "gsp": "GSP",
    "ssp": "SSP",
    "bernoulli": "Bernoulli",
    "least_loaded": "Least loaded",
    "backpressure": "Back-pressure",
    "priority": "Priority",
    "least_delay": "Least delay",
    "last_buffer_first": "Last buffer first",
    "max_weight": "MaxWeight",
    "max_pressure": "MaxPressure",
    "rules": "Rules",
    "allocation": "Joint allocation",
}


def paper_name(algorithm: str, settings: Mapping[str, Any]) -> str:
    """The name of an algorithm in a figure or a LaTeX table."""
    if algorithm == "priority" and settings.get("algorithm.order") == "c_mu":
        return C_MU
    return PAPER_NAMES.get(algorithm, algorithm)
