"""The policy of a routing rule and a scheduling rule."""

from functools import cached_property
from typing import Any

from rl_routing.engine import (
    ASSIGNMENTS,
    Rule,
)
from rl_routing.network.model import Network
from rl_routing.policies import transportation
from rl_routing.policies.base import Policy
from rl_routing.policies.rules import routing, scheduling
from rl_routing.policies.rules.allocation import by_server_and_rank
from rl_routing.policies.rules.context import RuleParameters
from rl_routing.policies.rules.joining import joined
from rl_routing.policies.rules.trees import trees_for
from rl_routing.policies.transportation import transportation_of


class RulePair(Policy):
    """The policy of two named rules. `given` are the `RuleParameters` that come from settings."""

    assignment = "in_order"

    def __init__(
        self, network: Network, routing_rule: str, scheduling_rule: str, **given: Any
    ) -> None:
        super().__init__(network.topology)
        self.routing, self.scheduling = routing_rule, scheduling_rule
        self.rule_parameters = RuleParameters(
            probabilities=network.probabilities,
            **routing.RULES[routing_rule].parameters(network),
            **scheduling.RULES[scheduling_rule].parameters(network),
            **given,
        )

    @cached_property
    def _has_ties(self) -> bool:
        ranks = self.rule_parameters.rank
        return len(ranks) > 0 and scheduling.has_ties(self.topology, ranks)

    @cached_property
    def _running_rule(self) -> str:
        """The scheduling rule that the simulator runs, which decides as the named one does."""
        topology = self.topology
        is_ranked = len(self.rule_parameters.rank) > 0 and not self._has_ties
        is_slow = topology.shares_queues and topology.preemptive.all()
        is_plain = self.assignment == "in_order"
        return "ranks_at_once" if is_ranked and is_slow and is_plain else self.scheduling

    def _rule(self, scheduling_rule: str, own: RuleParameters, **flags: Any) -> Rule:
        route, schedule = routing.RULES[self.routing], scheduling.RULES[scheduling_rule]
        reads_order = schedule.reads_order or self._has_ties
        is_plain = self.assignment == "in_order" and not (reads_order or schedule.allocates)
        return Rule(
            joined(self.routing, scheduling_rule, with_trees=own.trees.n_columns > 0),
            own,
            reads=schedule.reads(self.topology),
            may_idle=schedule.may_idle,
            caches_decisions=not (route.is_random and schedule.is_random),
            follows_jobs=route.follows_jobs or not is_plain,
            has_cache=own.cache_size > 0,
            has_memory=route.has_memory,
            assignment=ASSIGNMENTS.index(self.assignment),
            reads_order=reads_order,
            ignores_units=schedule.ignores_units and not self._has_ties,
            displaces=schedule.displaces,
            **flags,
        )

    def rule(self) -> Rule:
        """The pair's compiled rule. It runs on the counts kernel unless it must follow jobs."""
        topology, running, own = self.topology, self._running_rule, self.rule_parameters
        route, schedule = routing.RULES[self.routing], scheduling.RULES[running]
        if schedule.allocates:
            size = 1 + transportation.cache_size(topology)
            own = own._replace(cache_size=size, graph=transportation_of(topology, preempts=False))
        plain, allocates = self._rule(self.scheduling, own), None
        trees, size = trees_for(topology, route.reading, schedule.reading, max(own.cache_size, 1))
        if schedule.allocates:
            allocates = transportation.with_choices(topology)
            own = own._replace(graph=transportation_of(topology, preempts=True))
        elif not trees.n_columns:
            return plain
        if running == "ranks_at_once":
            own = own._replace(ranked=by_server_and_rank(topology, own.rank))
        own = own._replace(cache_size=size, trees=trees)
        return self._rule(running, own, allocates=allocates, weighing=plain)
