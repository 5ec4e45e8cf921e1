"""Tournament trees, which find the least score of a decision with many choices without a scan.

A tree lies in the rule's cache. Each node holds the least score below it, and how many choices tie
for that. Its root is node 1, and of n choices the k-th is node n + k. After an event, only the
choices that read a changed column of x are scored again.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rl_routing.engine import (
    CERTAIN,
    TIE_TOLERANCE,
    TopologyArrays,
    inlined,
    row_layout_of,
    rule_cache,
)
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Integers, Reals

LEAST_CHOICES = 32  # of a decision with a tree
MOST_READ = 8  # queues that a score may read, on average; beyond that a scan is as fast

# Sparse [queues + 1, queues]: the queues that are read by the score of a choice of each queue.
Reading = Callable[[Topology], Any]


class Trees(NamedTuple):
    """Where the trees lie, and which of their choices read each column of x."""

    n_columns: int  # 0 if there is no tree
    tree_at: Integers  # by decision, in the cache; or 0
    reader_start: Integers  # by column
    readers: Integers


NO_TREES = Trees(0, *[np.zeros(0)] * 3)  # type: ignore[arg-type]


@lru_cache(maxsize=16)
def trees_for(
    topology: Topology, routing: Reading | None, scheduling: Reading | None, first: int
) -> tuple[Trees, int]:
    """The trees that would save time, and where they end in the cache if they start at `first`."""
    sizes = np.diff(topology.choice_start)
    is_wide = sizes >= LEAST_CHOICES
    is_wide[: topology.n_routings] &= ~topology.is_draw[: topology.n_routings]
    parts = []
    for reading, decisions, queues in (
        (routing, slice(topology.n_routings), topology.option_queue[: topology.n_options]),
        (scheduling, slice(topology.n_routings, None), topology.activity_queue),
    ):
        read = reading(topology) if reading and is_wide[decisions].any() else None
        is_wide[decisions] &= read is not None
        shape = len(queues), topology.n_buffers
        parts.append(sparse.csr_array(shape) if read is None else sparse.csr_array(read)[queues])
    reads = sparse.vstack(parts, format="csr")
    owner = np.repeat(np.arange(len(sizes)), sizes)
    is_wide &= np.bincount(owner, np.diff(reads.indptr), len(sizes)) <= MOST_READ * sizes
    if not is_wide.any():
        return NO_TREES, first
    # A server's score also reads the waiting jobs, which change with the units on their queue.
    choices, queues = sparse.csr_array(reads * is_wide[owner][:, None]).nonzero()
    by_queue = sparse.csr_array((np.ones(len(queues)), (queues, choices)), reads.shape[::-1])
    row = row_layout_of(topology)
    by_units = by_queue[topology.activity_queue] * (np.arange(len(owner)) >= topology.n_options)
    between = sparse.csr_array((row.units - topology.n_buffers, len(owner)))
    blocks = [by_queue, between, by_units]
    if row.varying_units.nnz:  # an option's score reads the units on duty at its queues' servers
        by_duty = row.varying_units.T[row.factors : row.waiting] @ row.serves @ by_queue
        blocks.append(by_duty * (np.arange(len(owner)) < topology.n_options))
    readers = sparse.vstack(blocks, format="csr")
    readers.eliminate_zeros()
    ends = first + np.cumsum(4 * sizes * is_wide)
    tree_at = (ends - 4 * sizes) * is_wide
    return Trees(readers.shape[0], tree_at, readers.indptr, readers.indices), int(ends[-1])


@inlined
def _ties(tree: Reals, node: int, least: float) -> float:
    """How many choices below a node tie with this least score."""
    return tree[2 * node + 1] * (tree[2 * node] <= least + TIE_TOLERANCE * abs(least))


@inlined
def set_score(trees: Trees, net: TopologyArrays, scratch: Reals, choice: int, score: float) -> None:
    """Give a choice a new score."""
    decision = net.choice_decision[choice]
    tree = rule_cache(net, scratch, trees.tree_at[decision])
    node = choice + net.choice_start[decision + 1] - 2 * net.choice_start[decision]
    ties = 1.0
    while node > 0 and (tree[2 * node] != score or tree[2 * node + 1] != ties):
        tree[2 * node], tree[2 * node + 1] = score, ties
        score = min(score, tree[2 * (node ^ 1)])
        ties = _ties(tree, node, score) + _ties(tree, node ^ 1, score)
        node >>= 1


@inlined
def least_in_tree(
    trees: Trees, net: TopologyArrays, scratch: Reals, decision: int, draw: float
) -> int:
    """The choice with the least score, with ties at random, or −1 if every score is infinite."""
    tree, first = rule_cache(net, scratch, trees.tree_at[decision]), net.choice_start[decision]
    if not tree[2] < 1e300:
        return -1
    size, node, passed = net.choice_start[decision + 1] - first, 1, draw * tree[3]
    while node < size:
        left = _ties(tree, 2 * node, tree[2 * node])
        goes_right = passed >= left
        node, passed = 2 * node + goes_right, passed - left * goes_right
    return first + node - size + CERTAIN * (tree[3] == 1)
