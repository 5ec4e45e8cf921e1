"""A routing rule and a scheduling rule, compiled into one policy."""

from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from rl_routing.engine import Rule, TopologyArrays, inlined, is_legal
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.rules import routing, scheduling
from rl_routing.policies.rules.context import RuleContext, RuleParameters, choices
from rl_routing.policies.rules.delays import forget_delays
from rl_routing.support.arrays import Integers, Reals

# `_decide` is a template. In each copy that `_filled_in` makes, these names are a pair's functions.
_score_option: Any = None
_pick_option: Any = None
_score_activity: Any = None
_pick_activity: Any = None


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: RuleParameters
) -> Any:
    at = RuleContext(net, own, x, scores)
    if decision < net.n_routings:
        forget_delays(at)
        for option in choices(at, decision):
            scores[option] = _score_option(at, option, net.option_queue[option])
        return _pick_option(at, decision, draw)
    if _score_activity is not None:
        for choice in choices(at, decision):
            scores[choice] = np.inf
            if is_legal(net, x, choice):
                activity = choice - net.n_options
                scores[choice] = _score_activity(at, activity, net.move_source[choice])
    return _pick_activity(at, decision, draw)


_compiled_score = cache(lambda score: score and inlined(score))


@cache
def _filled_in(**parts: Any) -> Any:
    """A copy of `_decide` in which these global names have these values.

    With a closure, Numba could not find the machine code again in another process. The copy is
    named after its parts, because machine code is stored by name.
    """
    decide = FunctionType(_decide.__code__, globals() | parts)
    decide.__qualname__ = "_".join(part.__name__ for part in parts.values() if part)
    return decide


def joined(routing_rule: str, scheduling_rule: str) -> Any:
    """The `decide` function of a pair. It holds the code of these two rules and of no other."""
    route, schedule = routing.RULES[routing_rule], scheduling.RULES[scheduling_rule]
    return _filled_in(
        _score_option=_compiled_score(route.score),
        _pick_option=route.pick,
        _score_activity=_compiled_score(schedule.score),
        _pick_activity=schedule.pick,
    )


class RulePair(Policy):
    """The policy of two named rules. `given` are the `RuleParameters` that come from settings."""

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

    def rule(self) -> Rule:
        """The pair's compiled rule. It runs on the counts kernel unless it must follow jobs."""
        route, schedule = routing.RULES[self.routing], scheduling.RULES[self.scheduling]
        ranks = self.rule_parameters.rank
        breaks_ties_by_time = len(ranks) > 0 and scheduling.has_ties(self.topology, ranks)
        return Rule(
            joined(self.routing, self.scheduling),
            self.rule_parameters,
            reads=schedule.reads(self.topology),
            may_idle=schedule.may_idle,
            caches_decisions=not (route.is_random and schedule.is_random),
            follows_jobs=route.follows_jobs or schedule.follows_jobs or breaks_ties_by_time,
        )
