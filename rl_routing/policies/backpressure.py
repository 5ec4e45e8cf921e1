"""Back-pressure: join the shortest queue, and serve where the most pressure is released."""

from typing import Any

from rl_routing.network.model import Network
from rl_routing.policies.rules.pair import RulePair

LONG_QUEUE = 10  # jobs, beyond those in service


class BackPressure(RulePair):
    """`algorithm=backpressure`. A server idles if no queue of its own is longer than the next."""

    def __init__(self, network: Network) -> None:
        super().__init__(network, "backpressure", "backpressure")


class Fallback(RulePair):
    """Back-pressure for where another policy is not trusted, or not yet known.

    Where it may, it turns an arrival away from long queues, so that no load makes it diverge.
    """

    def __init__(self, network: Network) -> None:
        long = LONG_QUEUE + float(network.topology.units.sum()) + 0.5
        super().__init__(network, "backpressure", "backpressure", turn_away_above=long)

    def module(self, device: str) -> Any:
        """The same rules, for the tensor simulator."""
        from rl_routing.policies.modules import BackPressureModule  # it imports PyTorch

        return BackPressureModule(self.topology, self.rule_parameters, device)
