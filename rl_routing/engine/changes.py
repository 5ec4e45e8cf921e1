"""For a rule that keeps rule_cache of its own between calls: which columns of x have changed since.

They form a linked list in the rule's scratch. A link is 2 + the next column, and 0 off the list.
"""

from rl_routing.engine.compiler import inlined
from rl_routing.engine.memory import shifted
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.support.arrays import Reals

NO_COLUMN = -1


@inlined
def note_change(net: TopologyArrays, scratch: Reals, column: int) -> None:
    if scratch[net.changes_at + 1 + column] == 0:
        scratch[net.changes_at + 1 + column] = scratch[net.changes_at] + 1
        scratch[net.changes_at] = column + 1


@inlined
def next_change(net: TopologyArrays, scratch: Reals) -> int:
    """Takes it off the list."""
    column = int(scratch[net.changes_at]) - 1
    if column != NO_COLUMN:
        scratch[net.changes_at] = scratch[net.changes_at + 1 + column] - 1
        scratch[net.changes_at + 1 + column] = 0
    return column


@inlined
def rule_cache(net: TopologyArrays, scratch: Reals, offset: int) -> Reals:
    """From `offset` on. The first entry is set to 0 when they may be another rule's or state's."""
    return shifted(scratch, net.rule_cache_at + offset)
