"""The columns of x that have changed, for a rule that keeps a cache of its own between calls.

They form a linked list in the rule's scratch. Its head holds 1 + the first column. A column's link
holds 2 + the next column, or 0 if the column is not on the list.
"""

from rl_routing.engine.compiler import inlined
from rl_routing.engine.memory import shifted
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.support.arrays import Reals

NO_COLUMN = -1


@inlined
def note_change(net: TopologyArrays, scratch: Reals, column: int) -> None:
    """Put a column on the list, unless it is there."""
    if scratch[net.changes_at + 1 + column] == 0:
        scratch[net.changes_at + 1 + column] = scratch[net.changes_at] + 1
        scratch[net.changes_at] = column + 1


@inlined
def next_change(net: TopologyArrays, scratch: Reals) -> int:
    """Take a changed column off the list. It is NO_COLUMN once the list is empty."""
    column = int(scratch[net.changes_at]) - 1
    if column != NO_COLUMN:
        scratch[net.changes_at] = scratch[net.changes_at + 1 + column] - 1
        scratch[net.changes_at + 1 + column] = 0
    return column


@inlined
def rule_cache(net: TopologyArrays, scratch: Reals, offset: int) -> Reals:
    """The rule's cache, from `offset` on.

    The cache's first entry is set to 0 whenever it may hold another rule's or another state's data.
    """
    return shifted(scratch, net.rule_cache_at + offset)
