"""The pairs of rules that need nothing but their names, and those that the settings name."""

from typing import Annotated

from pydantic import BeforeValidator

from rl_routing.engine import ASSIGNMENTS
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.policies.bernoulli import SplitPair
from rl_routing.policies.power_of_d import PowerOfD
from rl_routing.policies.rules import routing, scheduling
from rl_routing.policies.rules.allocation import WEIGHTS, allocation_parameters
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


class _RoutingSettings(Section):
    routing: Annotated[str, _one_of(routing.NAMES)]
    d: Count

    def pair(self, network: Network, scheduling_rule: str) -> RulePair:
        """This routing rule with a scheduling rule."""
        if self.routing == "bernoulli":
            return SplitPair(network, scheduling_rule)
        if self.routing == "power_of_d":
            return PowerOfD(network, scheduling_rule, self.d)
        return RulePair(network, self.routing, scheduling_rule)


class RulesSettings(_RoutingSettings):
    """The keys of `algorithm=rules`."""

    scheduling: Annotated[str, _one_of(scheduling.NAMES)]
    assignment: Annotated[str, _one_of(ASSIGNMENTS)]


def chosen_pair(network: Network, settings: RulesSettings) -> RulePair:
    """`algorithm=rules`: the pair that the settings name."""
    pair = settings.pair(network, settings.scheduling)
    pair.assignment, pair.method_version = settings.assignment, 2
    return pair


class AllocationSettings(_RoutingSettings):
    """The keys of `algorithm=allocation`."""

    weights: Annotated[str, _one_of(WEIGHTS)]


def allocation(network: Network, settings: AllocationSettings) -> RulePair:
    """`algorithm=allocation`: the units of all servers, placed for the largest sum of weights."""
    pair = settings.pair(network, "allocation")
    own = allocation_parameters(network, settings.weights)
    pair.rule_parameters = pair.rule_parameters._replace(**own)
    return pair


def allocation_rule(network: Network, weights: str) -> RulePair:
    """The same with these weights, and `least_delay` routing."""
    return RulePair(network, "least_delay", "allocation", **allocation_parameters(network, weights))
