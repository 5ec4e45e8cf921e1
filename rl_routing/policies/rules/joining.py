"""The code of a routing rule and a scheduling rule, joined into one `decide` function."""

from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from rl_routing.engine import (
    NO_COLUMN,
    TopologyArrays,
    inlined,
    is_full,
    is_legal,
    next_change,
    rule_cache,
)
from rl_routing.policies.rules import routing, scheduling
from rl_routing.policies.rules.context import RuleContext, RuleParameters, choices
from rl_routing.policies.rules.delays import forget_delays
from rl_routing.policies.rules.trees import least_in_tree, set_score
from rl_routing.support.arrays import Integers, Reals


@inlined
def _clear_cache(at: RuleContext) -> None:
    """Fill the rule's cache with 0, and set the flag that says that it is valid."""
    for entry in range(at.parameters.cache_size):
        rule_cache(at.net, at.scores, 0)[entry] = entry == 0


# The next three functions are templates. In each copy that `_filled_in` makes, these names are a
# pair's functions.
_score_option: Any = None
_pick_option: Any = None
_score_activity: Any = None
_pick_activity: Any = None
_by_scan: Any = None
_score_anew: Any = None


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: RuleParameters
) -> Any:
    at = RuleContext(net, own, x, scores)
    if own.cache_size and not rule_cache(net, scores, 0)[0]:
        _clear_cache(at)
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


def _update_tree(at: RuleContext, choice: int) -> None:
    """Score a choice for its tree. A job is not turned away by it, or sent to a full queue."""
    net, score = at.net, np.inf
    if choice < net.n_options:
        queue = net.option_queue[choice]
        if choice != net.turning_away[net.choice_decision[choice]] and not is_full(
            net, at.x, queue
        ):
            forget_delays(at)
            score = _score_option(at, choice, queue)
    elif _score_activity is not None and is_legal(net, at.x, choice):
        score = _score_activity(at, choice - net.n_options, net.move_source[choice])
    set_score(at.parameters.trees, net, at.scores, choice, score)


def _decide_by_trees(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: RuleParameters
) -> Any:
    at, trees = RuleContext(net, own, x, scores), own.trees
    if not rule_cache(net, scores, 0)[0]:
        _clear_cache(at)
        for choice in range(net.n_choices):
            if trees.tree_at[net.choice_decision[choice]]:
                _score_anew(at, choice)
    if trees.tree_at[decision]:
        column = next_change(net, scores)
        while column != NO_COLUMN:
            if column < trees.n_columns:
                for entry in range(trees.reader_start[column], trees.reader_start[column + 1]):
                    _score_anew(at, trees.readers[entry])
            column = next_change(net, scores)
        choice = least_in_tree(trees, net, scores, decision, draw)
        if choice >= 0:
            return choice
    return _by_scan(decision, x, scores, draw, net, own)


_as_part = cache(lambda function: function and inlined(function))


@cache
def _filled_in(template: Any, **parts: Any) -> Any:
    """A copy of a template in which these global names have these values.

    With a closure, Numba could not find the machine code again in another process. The copy is
    named after its parts, because machine code is stored by name.
    """
    copy = FunctionType(template.__code__, globals() | parts)
    names = (part.__qualname__ for part in (template, *parts.values()) if part)
    copy.__qualname__ = "_".join(names)
    return copy


def joined(routing_rule: str, scheduling_rule: str, with_trees: bool = False) -> Any:
    """The `decide` function of a pair. It holds the code of these two rules and of no other."""
    route, schedule = routing.RULES[routing_rule], scheduling.RULES[scheduling_rule]
    scores = {"_score_option": _as_part(route.score), "_score_activity": _as_part(schedule.score)}
    decide = _filled_in(_decide, **scores, _pick_option=route.pick, _pick_activity=schedule.pick)
    if not with_trees:
        return decide
    update = _filled_in(_update_tree, **scores)
    return _filled_in(_decide_by_trees, _by_scan=_as_part(decide), _score_anew=_as_part(update))
