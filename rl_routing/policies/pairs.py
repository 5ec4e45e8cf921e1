"""The pairs of rules that need nothing but their names, and `algorithm=rules`."""

from typing import Annotated

from pydantic import BeforeValidator

from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.policies.bernoulli import SplitPair
from rl_routing.policies.power_of_d import PowerOfD
from rl_routing.policies.rules import routing, scheduling
from rl_routing.policies.rules.pair import RulePair
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.sections import KEY, Count, Section


class LeastLoaded(RulePair):
    """`algorithm=least_loaded`: join the route whose servers hold the fewest jobs, of any route."""

    def __init__(self, network: Network) -> None:
        super().__init__(network, "least_loaded", "proportional")


class SimpleShortestPath(RulePair):
    """`algorithm=ssp`: jobs and servers prefer the route that holds the fewest jobs."""

    supports = RulePair.supports - {Mechanism.JUNCTIONS}

    def __init__(self, network: Network) -> None:
        super().__init__(network, "ssp", "ssp")


def _one_of(names: tuple[str, ...]) -> BeforeValidator:
    def check(name: object) -> object:
        if name not in names:
            raise InputError(f"{KEY} cannot be '{name}'. {suggestion(str(name), names)}")
        return name

    return BeforeValidator(check)


class RulesSettings(Section):
    """The keys of `algorithm=rules`."""

    routing: Annotated[str, _one_of(routing.NAMES)]
    scheduling: Annotated[str, _one_of(scheduling.NAMES)]
    d: Count


def chosen_pair(network: Network, settings: RulesSettings) -> RulePair:
    """`algorithm=rules`: the pair that the settings name."""
    if settings.routing == "bernoulli":
        pair: RulePair = SplitPair(network, settings.scheduling)
    elif settings.routing == "power_of_d":
        pair = PowerOfD(network, settings.scheduling, settings.d)
    else:
        pair = RulePair(network, settings.routing, settings.scheduling)
    pair.method_version = 2
    return pair
