"""How a policy reaches the event loop: as a compiled rule that makes one decision at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rl_routing.network.model import Topology
from rl_routing.simulation.engine import checked
from rl_routing.simulation.engine.compiler import at_address, compiled, inlined
from rl_routing.simulation.engine.memory import Packed, view
from rl_routing.simulation.engine.state_index import random_keys
from rl_routing.simulation.engine.widths import CHOICE_BITS
from rl_routing.support.arrays import Flags, Integers, Reals

# decide(decision, x, weights, draw, wiring, parameters) -> choice
#   x           the state, with a 0 for the outside at x[n_buffers]
#   weights     receives the weights of this decision's choices; the rest is scratch space
#   draw        uniform on [0, 1)
#   wiring      the address of a Wiring, and `parameters` that of the rule's own group
# It returns a legal choice, `n_choices` to idle, or UNKNOWN to pause the episode. Adding CERTAIN
# says that the choice follows from the state alone, so the loop may remember it.
Decide = Callable[[int, Integers, Reals, float, int, int], int]

UNKNOWN = -1
CERTAIN = 1 << CHOICE_BITS
SCRATCH_PER_CHOICE = 8
TIE_TOLERANCE = 1e-9

_SIGNATURE = types.int64(
    types.int64,
    types.CPointer(types.int64),
    types.CPointer(types.float64),
    types.float64,
    types.int64,
    types.int64,
)


class Wiring(NamedTuple):
    """A `Topology` for compiled code."""

    n_streams: int
    n_servers: int
    n_routes: int
    n_buffers: int
    n_choices: int
    choice_start: Integers
    choice_decision: Integers
    buffer_server: Integers  # the outside has a server of its own, `n_servers`
    buffer_route: Integers
    move_source: Integers
    move_target: Integers
    route_start: Integers  # where each route begins in route_buffers
    route_buffers: Integers
    buffer_key: Integers  # random words, and 0 for the outside: Σ x · key names a state ...
    decision_key: Integers  # ... and with one of these, a decision in it


@lru_cache(maxsize=16)
def wiring_of(topology: Topology) -> Packed[Wiring]:
    keys = random_keys(topology.n_buffers + topology.n_decisions)
    return Packed(
        Wiring(
            topology.n_streams,
            topology.n_servers,
            topology.n_routes,
            topology.n_buffers,
            topology.n_choices,
            topology.choice_start,
            topology.choice_decision,
            np.append(topology.buffer_server, topology.n_servers),
            topology.buffer_route,
            topology.move_source,
            topology.move_target,
            np.cumsum([0, *map(len, topology.route_buffers)]),
            np.concatenate(topology.route_buffers),
            np.append(keys[: topology.n_buffers], 0),
            keys[topology.n_buffers :],
        )
    )


@cache
def _compiled_rule(decide: Decide) -> tuple[int, Any]:
    return at_address(decide, _SIGNATURE)


@dataclass
class Rule:
    decide: Decide
    parameters: Packed[Any]
    reads: Flags  # [servers, buffers]: a server picks again when one of these changes
    may_idle: bool = False  # if not, a server with one option takes it without asking
    use_memo: bool = True  # looking is a waste if nearly every answer is a random draw

    @property
    def address(self) -> int:
        return _compiled_rule(self.decide)[0]

    def supply(self, states: Integers) -> None:
        """Learn the answers for states in which `decide` returned UNKNOWN."""
        raise NotImplementedError


def _call_rule(
    context: Any,
    address: Any,
    decision: Any,
    x: Any,
    weights: Any,
    draw: Any,
    wiring: Any,
    parameters: Any,
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in _SIGNATURE.args]
        function = ir.FunctionType(ir.IntType(64), kinds)
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.int64(types.int64, *_SIGNATURE.args), generate


call_rule: Callable[[int, int, Integers, Reals, float, int, int], int] = (
    checked.call_rule if checked.ENABLED else intrinsic(_call_rule)
)


@inlined
def is_legal(net: Wiring, x: Integers, choice: int) -> bool:
    return choice < net.n_routes or x[choice - net.n_routes] > 0


@inlined
def draw_by_weight(net: Wiring, decision: int, weights: Reals, draw: float) -> int:
    """A choice in proportion to the weights, or idling if all are 0."""
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    total, options = 0.0, 0
    for choice in range(start, stop):
        total += weights[choice]
        options += weights[choice] > 0
    if options == 0:
        return net.n_choices + CERTAIN
    threshold, running, chosen = draw * total, 0.0, start
    for choice in range(start, stop - 1):
        running += weights[choice]
        chosen += running <= threshold
    return chosen + CERTAIN * (options == 1)


@inlined
def draw_smallest(net: Wiring, decision: int, scores: Reals, draw: float) -> int:
    """The choice with the smallest score, ties at random. Infinite scores are never chosen."""
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    best = 1e300
    for choice in range(start, stop):
        best = min(best, scores[choice])
    best += TIE_TOLERANCE * abs(best)
    chosen, ties = net.n_choices, 0
    for choice in range(start, stop):
        is_best = scores[choice] <= best
        scores[choice], chosen, ties = is_best, choice if is_best else chosen, ties + is_best
    return draw_by_weight(net, decision, scores, draw) if ties > 1 else chosen + CERTAIN


class _Query(NamedTuple):
    x: Integers
    weights: Reals


@compiled
def _weigh_states(
    rule: int, wiring: int, parameters: int, query_address: int, states: Integers, out: Reals
) -> None:
    net, query = view(wiring, Wiring), view(query_address, _Query)
    for row in range(len(states)):
        for buffer in range(net.n_buffers):
            query.x[buffer] = states[row, buffer]
        for decision in range(net.n_streams + net.n_servers):
            call_rule(rule, decision, query.x, query.weights, 0.0, wiring, parameters)
            for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
                out[row, choice] = query.weights[choice]


def rule_weights(rule: Rule, topology: Topology, states: Integers) -> Reals:
    """[n, choices]: the weights that a compiled rule gives in each state."""
    query = Packed(
        _Query(
            np.zeros(topology.n_buffers + 1, dtype=np.int64),
            np.zeros(SCRATCH_PER_CHOICE * topology.n_choices),
        )
    )
    wiring, weights = wiring_of(topology), np.zeros((len(states), topology.n_choices))
    _weigh_states(
        rule.address, wiring.address, rule.parameters.address, query.address, states, weights
    )
    return weights
