"""A policy's rule, and the rule that takes over from it above a backlog, ready for the loop."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine.episode_state import Control
from rl_routing.engine.memo import new_memo
from rl_routing.engine.memory import Packed
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.rule import EVERYTHING, Rule
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Flags, Integers

NO_LIMIT = 2**62


def _readers(topology: Topology, rule: Rule, has_a_say: Flags) -> Any:
    """Sparse [queues + the outside, servers]: who reads a queue, and could do otherwise."""
    servers, queues = rule.reads if isinstance(rule.reads, tuple) else (np.zeros(0, dtype=int),) * 2
    kept = has_a_say[servers] & (queues < topology.n_buffers)
    rows, columns = (
        np.append(topology.activity_queue, queues[kept]),
        np.append(topology.activity_server, servers[kept]),
    )
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, columns)), shape=(topology.n_buffers + 1, topology.n_servers)
    )


def _watchers_by_move(topology: Topology, rule: Rule) -> tuple[Any, Integers]:
    """Dense [moves + 1, servers], with every server last; and which of them only watch."""
    has_a_say = (
        np.bincount(topology.activity_server, minlength=topology.n_servers) + rule.may_idle > 1
    )

    def concerned(by_queue: Any) -> Flags:
        by_queue = by_queue.astype(bool).toarray()
        moves = by_queue[topology.move_source] | by_queue[topology.move_target]
        return np.vstack([moves, np.ones(topology.n_servers, dtype=bool)])

    touched = concerned(_readers(topology, rule, np.zeros_like(has_a_say)))
    watching = concerned(_readers(topology, rule, has_a_say)) | has_a_say & (
        rule.reads == EVERYTHING
    )
    return watching, (~touched[watching]).astype(np.int64)


def _watchers_by_queue(topology: Topology, rule: Rule) -> tuple[Any, Flags]:
    """Sparse [queues + 2, servers], with the outside and every server last; and who frees units."""
    serves = row_layout_of(topology).serves
    shares = serves @ (topology.only_server == topology.n_servers) > 0
    frees = topology.preemptive & ((serves.sum(axis=1) + rule.may_idle > 1) | shares)
    watching = _readers(topology, rule, frees | rule.may_idle)
    # Those that share a queue free their units together, and any other may then take a freed job.
    only_those = sparse.diags_array(frees.astype(float))
    neighbours = only_those @ serves @ serves.T
    _, group = sparse.csgraph.connected_components(neighbours @ only_those, directed=False)
    members = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
    watching += watching @ only_those @ members @ (members.T @ neighbours)
    return sparse.vstack([watching, np.ones((1, topology.n_servers))]), frees


def _control(topology: Topology, rule: Rule, follows_jobs: bool) -> Packed[Control]:
    only_watches, frees = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool)
    if follows_jobs:
        watching, frees = _watchers_by_queue(topology, rule)
    else:
        watching, only_watches = _watchers_by_move(topology, rule)
    lists = sparse.csr_array(watching)
    lists.eliminate_zeros()
    lists.sort_indices()
    flags = rule.may_idle, rule.caches_decisions, rule.reads == EVERYTHING
    return Packed(
        Control(
            rule.address, *flags, lists.indptr, lists.indices, only_watches, frees.astype(np.int64)
        )
    )


class Controller:
    def __init__(
        self, topology: Topology, rule: Rule, shield: Rule | None = None, level: int = NO_LIMIT
    ) -> None:
        self._arguments = topology, rule, shield, level
        self.topology, self.rule, self.shield, self.shield_level = (
            topology,
            rule,
            shield or rule,
            level,
        )
        self.memos: defaultdict[int, Integers] = defaultdict(new_memo)  # one for each thread
        self._controls: dict[bool, tuple[Packed[Control], Packed[Control]]] = {}

    def controls(self, follows_jobs: bool) -> tuple[Packed[Control], Packed[Control]]:
        """The policy's and the shield's."""
        if follows_jobs not in self._controls:
            own = _control(self.topology, self.rule, follows_jobs)
            is_shielded = self.shield is not self.rule
            self._controls[follows_jobs] = (
                own,
                _control(self.topology, self.shield, follows_jobs) if is_shielded else own,
            )
        return self._controls[follows_jobs]

    def __reduce__(self) -> tuple[Any, ...]:
        return Controller, self._arguments  # a rule's address holds in one process only
