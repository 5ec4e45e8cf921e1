"""The compiled event loop, and the tools with which other code is compiled to work with it.

Only `simulation` reaches into this package. All other code takes the names below from here.
"""

from rl_routing.engine.changes import NO_COLUMN, next_change, rule_cache
from rl_routing.engine.compiler import called, compiled, inlined
from rl_routing.engine.dynamics import rounded
from rl_routing.engine.memory import Packed, shifted, view
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.rule import (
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
    scratch_size,
    waiting,
)
from rl_routing.engine.variates import another_uniform, draw_from_cumulative, uniform

__all__ = [
    "EVERYTHING",
    "NO_COLUMN",
    "TIE_TOLERANCE",
    "UNKNOWN",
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
