"""`algorithm=rules` saved nothing in formats 1 and 2. Now Bernoulli routing saves its split."""

from dataclasses import replace
from typing import Any

from rl_routing.network.model import Network
from rl_routing.network.model.times import Distribution
from rl_routing.policies.bernoulli import default_split


class _State(dict[str, Any]):
    """A state whose split is worked out only if it is read, since few routing rules have one."""

    def __init__(self, network: Network) -> None:
        self.network = network

    def __missing__(self, key: str) -> Any:
        exponential = (Distribution(),) * self.network.topology.n_servers
        return {"split": default_split(replace(self.network, services=exponential))}[key]


def upgraded(state: dict[str, Any], network: Network) -> dict[str, Any]:
    """The state with the split that the run had: the best one if every service were exponential."""
    return _State(network)
