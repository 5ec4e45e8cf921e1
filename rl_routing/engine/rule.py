"""How a policy reaches the event loop: as a compiled rule that makes one decision at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Final, Literal

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rl_routing.engine import checked
from rl_routing.engine.compiler import at_address, compiled, inlined
from rl_routing.engine.memory import Packed, shifted, view
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.topology_arrays import TopologyArrays, arrays_of, scratch_size
from rl_routing.engine.widths import CHOICE_BITS
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Flags, Integers, Reals

# decide(decision, x, weights, draw, net, parameters) -> choice
#   x           the state, with a 0 for the outside at x[n_buffers]; see row_layout.py
#   weights     receives the weights of this decision's choices, which may depend on the draw if
#               their shares are right on average; the rest is scratch; see changes.py
#   draw        uniform on [0, 1)
#   net         the `TopologyArrays`, and `parameters` the rule's own named tuple
# It returns a legal choice, `n_choices` to idle, or UNKNOWN to pause the episode. Adding CERTAIN
# says that the choice follows from the state alone, so the loop may cache it. A server that
# `allocates` frees no unit before it is asked. The weights of all its connected group's activities
# are then the changes in their units, and the answer is ALLOCATED.
Decide = Callable[[int, Integers, Reals, float, TopologyArrays, Any], int]

EVERYTHING: Final = "everything"
UNKNOWN, ALLOCATED = -1, -2
CERTAIN = 1 << CHOICE_BITS
TIE_TOLERANCE = 1e-9
ALL_UNITS = 2**62
ASSIGNMENTS = ("in_order", "fastest", "longest_idle")
IN_ORDER, FASTEST, LONGEST_IDLE = range(len(ASSIGNMENTS))

_SIGNATURE = types.int64(
    types.int64,
    types.CPointer(types.int64),
    types.CPointer(types.float64),
    types.float64,
    types.int64,
    types.int64,
)


@cache
def _compiled_rule(decide: Decide, group: Any) -> tuple[int, Any]:
    inner = inlined(decide)

    def entry(decision: int, x: Integers, weights: Reals, draw: float, net: int, own: int) -> int:
        return inner(decision, x, weights, draw, view(net, TopologyArrays), view(own, group))

    return at_address(entry, _SIGNATURE, wraps=decide)


@dataclass
class Rule:
    """A compiled function `decide` with its parameters, and what the loop must know of it."""

    decide: Decide
    parameters: Any  # a named tuple, which is packed here unless it already is
    # A server decides again when one of its own queues changes, or one of these: pairs of a server
    # and a queue, as two arrays, or EVERYTHING.
    reads: tuple[Integers, Integers] | Literal["everything"] | None = None
    may_idle: bool = False  # if not, a server with one option takes it without asking
    caches_decisions: bool = True  # a look-up is wasted if nearly every answer is a random draw
    follows_jobs: bool = False  # it reads more than the queues' lengths, even on a classic network
    has_cache: bool = False  # see changes.py
    has_memory: bool = False  # it routes by what it did before, which its weights cannot say
    allocates: Flags | None = None  # by server: its group's units are placed in one decision
    assignment: int = IN_ORDER  # the order in which the servers place their units
    reads_order: bool = False  # it reads when a queue's next job came
    # The next two spare a preemptive pool from deciding for each of its units.
    ignores_units: bool = False  # a CERTAIN activity is chosen again while a job waits for it
    displaces: int = ALL_UNITS  # the most units that an event takes from an unshared activity
    weighing: "Rule | None" = None  # the same rule, if this one's weights are not those of choices

    def __post_init__(self) -> None:
        if not isinstance(self.parameters, Packed):
            self.parameters = Packed(self.parameters)

    @property
    def address(self) -> int:
        """The address at which kernels call `decide`, which is compiled on first use."""
        group: Any = type(self.parameters.fields)
        return _compiled_rule(self.decide, group)[0]

    def supply(self, rows: Integers) -> None:
        """Learn the answers for the rows `x` in which `decide` returned UNKNOWN."""
        raise NotImplementedError


def _call_rule(
    context: Any, rule: Any, decision: Any, x: Any, weights: Any, draw: Any, net: Any, own: Any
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
def draw_by_weight(net: TopologyArrays, decision: int, weights: Reals, draw: float) -> int:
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
def draw_smallest(net: TopologyArrays, decision: int, scores: Reals, draw: float) -> int:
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


@compiled
def _weigh(
    addresses: tuple[int, int, int],
    decisions: tuple[int, int],
    rows: Integers,
    draws: Reals,
    scratch: Reals,
    out: Reals,
) -> Flags:
    """Write the weights of a range of decisions in each row. Returns which rows are UNKNOWN."""
    rule, net_at, parameters = addresses
    net, weights = view(net_at, TopologyArrays), shifted(scratch, 0)
    first, unknown = net.choice_start[decisions[0]], np.zeros(len(rows), dtype=np.bool_)
    for row in range(len(rows)):
        x = shifted(rows, row * rows.shape[1])
        weights[net.rule_cache_at] = 0
        for decision in range(decisions[0], decisions[1]):
            answer = call_rule(rule, decision, x, weights, draws[row], net_at, parameters)
            for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
                out[row, choice - first] = weights[choice]
            unknown[row] |= answer == UNKNOWN
    return unknown


def _weights(
    rule: Rule, topology: Topology, rows: Integers, draws: Reals, start: int, stop: int
) -> Reals:
    """The weights of the choices of the decisions from `start` up to `stop`, in each row."""
    rule = rule.weighing or rule
    net, scratch = arrays_of(topology), np.zeros(scratch_size(topology))
    weights = np.zeros((len(rows), topology.choice_start[stop] - topology.choice_start[start]))
    addresses = rule.address, net.address, rule.parameters.address
    unknown = _weigh(addresses, (start, stop), np.ascontiguousarray(rows), draws, scratch, weights)
    if unknown.any():
        rule.supply(np.ascontiguousarray(rows[unknown, : topology.n_columns + 1]))
        weights[unknown] = _weights(rule, topology, rows[unknown], draws[unknown], start, stop)
    return weights


def rule_weights(rule: Rule, topology: Topology, states: Integers) -> Reals:
    """The weights that a compiled rule gives in each state, [n, choices]."""
    columns = row_layout_of(topology)
    reads_only_jobs = topology.is_classic and not rule.follows_jobs
    rows = columns.state_rows(states) if reads_only_jobs else columns.rows(states)
    return _weights(rule, topology, rows, np.zeros(len(rows)), 0, topology.n_decisions)


def routing_probabilities(
    rule: Rule, topology: Topology, rows: Integers, junction: int, draws: Reals
) -> Reals:
    """The probabilities of a junction's options, [n, options], in rows that start with an x."""
    weights = _weights(rule, topology, rows, draws, int(junction), int(junction) + 1)
    weights /= np.einsum("no->n", weights)[:, None]
    return weights
