"""The compiled event loop, and the tools with which other code is compiled to work with it.

Only `simulation` imports this package's modules. All other code takes the names below from here.

The method is next-event simulation with a calendar of clocks. Throughout the package:

    x       the row of integers that a rule reads: the state, and what follows from it
    net     the `TopologyArrays`
    ep      one `Episode`
    ctx     the `Context` of one episode in which every job is followed
    move    an event's row in the topology's `EventTable`
    group   a named tuple of arrays and numbers, which compiled code reaches by one address
    outside the queue numbered `n_buffers`, from which jobs arrive and to which they leave

Time is measured in mean gaps between arrivals.
"""

from rl_routing.engine.changes import NO_COLUMN, next_change, rule_cache
from rl_routing.engine.compiler import called, compiled, inlined
from rl_routing.engine.dynamics import rounded
from rl_routing.engine.job_log import COARSE, FINE, Bins, counts_of
from rl_routing.engine.memory import Packed, shifted, view
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.rule import (
    ALL_UNITS,
    ALLOCATED,
    ASSIGNMENTS,
    CERTAIN,
    EVERYTHING,
    TIE_TOLERANCE,
    UNKNOWN,
    Rule,
    draw_by_weight,
    draw_smallest,
    routing_probabilities,
    rule_weights,
)
from rl_routing.engine.state_index import (
    StateIndex,
    add_states,
    distinct_states,
    find,
    find_or_add,
    fingerprint,
    new_state_index,
)
from rl_routing.engine.topology_arrays import (
    TopologyArrays,
    arrays_of,
    backlog,
    is_full,
    is_legal,
    on_duty,
    scratch_size,
    waiting,
)
from rl_routing.engine.variates import another_uniform, draw_from_cumulative, uniform

__all__ = [
    "ALLOCATED",
    "ALL_UNITS",
    "ASSIGNMENTS",
    "CERTAIN",
    "COARSE",
    "EVERYTHING",
    "FINE",
    "NO_COLUMN",
    "TIE_TOLERANCE",
    "UNKNOWN",
    "Bins",
    "Packed",
    "Rule",
    "StateIndex",
    "TopologyArrays",
    "add_states",
    "another_uniform",
    "arrays_of",
    "backlog",
    "called",
    "compiled",
    "counts_of",
    "distinct_states",
    "draw_by_weight",
    "draw_from_cumulative",
    "draw_smallest",
    "find",
    "find_or_add",
    "fingerprint",
    "inlined",
    "is_full",
    "is_legal",
    "new_state_index",
    "next_change",
    "on_duty",
    "rounded",
    "routing_probabilities",
    "row_layout_of",
    "rule_cache",
    "rule_weights",
    "scratch_size",
    "shifted",
    "uniform",
    "view",
    "waiting",
]
