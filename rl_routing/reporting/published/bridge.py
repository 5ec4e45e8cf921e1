"""What Wu et al. (arXiv 2408.14758) report for their bridge, to set beside our figures."""

from functools import cache

import numpy as np

from rl_routing.network.files.description import build_network
from rl_routing.network.files.document import read_document
from rl_routing.network.model import Network
from rl_routing.reporting.data.groups import Group
from rl_routing.support import catalogue

# Table 1: mean system time in seconds, and NAST.
TABLE_1 = {
    "nn_pi": (31.30, 1.00),
    "gsp_pi": (32.24, 1.03),
    "ssp": (35.04, 1.12),
    "bernoulli": (39.27, 1.25),
}
SPLIT = [0.28, 0.20, 0.52]
TIME_REDUCTION = "The paper reports a reduction of 97.8 to 99.8%."


@cache
def _bridge() -> Network:
    return build_network(read_document(catalogue.CONF / "network" / "bridge.yaml"), "bridge")


def is_papers_bridge(network: Network | None) -> bool:
    """Whether the network has the routes and rates of the paper's, and nothing more."""
    bridge = _bridge()
    return (
        network is not None
        and not network.mechanisms
        and network.topology.routes == bridge.topology.routes
        and np.allclose(network.move_rates, bridge.move_rates, rtol=1e-9, atol=0)
    )


def published(group: Group) -> tuple[float, float] | None:
    """The paper's system time and NAST for the group's policy, if it ran the same case."""
    if group.settings.get("algorithm.split") not in (None, SPLIT) or "shield" in group.settings:
        return None
    return TABLE_1.get(group.algorithm) if is_papers_bridge(group.network) else None
