"""A policy's rule, and the rule that takes over from it above a backlog, ready for the loop."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import ALL_UNITS, EVERYTHING, Packed, Rule, row_layout_of
from rl_routing.engine.decision_cache import new_decision_cache
from rl_routing.engine.episode_state import Control
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Flags, Integers, Reals

NO_LIMIT = 2**62


def _readers(topology: Topology, rule: Rule, can_choose: Flags) -> Any:
    """The servers that serve a queue, or read it and can choose: sparse [queues + 1, servers]."""
    servers, queues = rule.reads if isinstance(rule.reads, tuple) else (np.zeros(0, dtype=int),) * 2
    kept = can_choose[servers] & (queues < topology.n_buffers)
    rows = np.append(topology.activity_queue, queues[kept])
    columns = np.append(topology.activity_server, servers[kept])
    shape = topology.n_buffers + 1, topology.n_servers
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _watchers_by_move(topology: Topology, rule: Rule) -> tuple[Any, Integers]:
    """The watchers of each move, [moves + 1, servers], and whether each one's queues are untouched.

    The last row has every server.
    """
    activities = np.bincount(topology.activity_server, minlength=topology.n_servers)
    can_choose = activities + rule.may_idle > 1

    def concerned(by_queue: Any) -> Flags:
        by_queue = by_queue.astype(bool).toarray()
        moves = by_queue[topology.move_source] | by_queue[topology.move_target]
        return np.vstack([moves, np.ones(topology.n_servers, dtype=bool)])

    touched = concerned(_readers(topology, rule, np.zeros_like(can_choose)))
    watching = concerned(_readers(topology, rule, can_choose))
    if rule.reads == EVERYTHING:
        watching |= can_choose
    return watching, (~touched[watching]).astype(np.int64)


def _watchers_by_queue(topology: Topology, rule: Rule) -> tuple[Any, Integers]:
    """The watchers of each queue, sparse [queues + 2, servers], and `Control.frees`.

    The last two rows are for the outside, and for every server.
    """
    serves = row_layout_of(topology).serves
    shares = serves @ (topology.only_server == topology.n_servers) > 0
    preempts = topology.preemptive & ((serves.sum(axis=1) + rule.may_idle > 1) | shares)
    frees = preempts * np.where(shares, ALL_UNITS, rule.displaces)
    watching = _readers(topology, rule, preempts | rule.may_idle)
    if rule.allocates is not None:  # any one server of such a group has the whole group decide
        group = topology.server_group
        frees = np.where(rule.allocates, np.isin(group, group[topology.preemptive]), frees)
        preempts = preempts & ~rule.allocates
    # Servers that share a queue free their units together. Any other may then take a freed job.
    preemptive = sparse.diags_array(preempts.astype(float))
    neighbours = preemptive @ serves @ serves.T
    _, group = sparse.csgraph.connected_components(neighbours @ preemptive, directed=False)
    members = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
    watching += watching @ preemptive @ members @ (members.T @ neighbours)
    return sparse.vstack([watching, np.ones((1, topology.n_servers))]), frees


def _control(topology: Topology, rule: Rule, follows_jobs: bool) -> Packed[Control]:
    is_untouched = frees = np.zeros(0, dtype=np.int64)
    if follows_jobs:
        watching, frees = _watchers_by_queue(topology, rule)
    else:
        watching, is_untouched = _watchers_by_move(topology, rule)
    lists = sparse.csr_array(watching)
    lists.eliminate_zeros()
    lists.sort_indices()
    allocates: Any = np.zeros(topology.n_servers) if rule.allocates is None else rule.allocates
    control = Control(
        rule=rule.address,
        may_idle=rule.may_idle,
        caches_decisions=rule.caches_decisions,
        reads_all=rule.reads == EVERYTHING,
        watcher_start=lists.indptr,
        watchers=lists.indices,
        is_untouched=is_untouched,
        frees=frees,
        allocates=allocates,
        reads_order=rule.reads_order,
        ignores_units=rule.ignores_units,
        assignment=rule.assignment,
    )
    return Packed(control)


class Controller:
    """A policy's rule, and the shield's rule, which decides above `level` jobs.

    `probabilities` gives the policy's in a batch of states, for a sample's decisions.
    """

    def __init__(
        self,
        topology: Topology,
        rule: Rule,
        shield: Rule | None = None,
        level: int = NO_LIMIT,
        probabilities: Callable[[Any], Reals] | None = None,
    ) -> None:
        self._arguments = topology, rule, shield, level
        self.topology, self.rule, self.probabilities = topology, rule, probabilities
        self.shield, self.shield_level = shield or rule, level
        self.decision_caches: dict[int, Integers] = defaultdict(new_decision_cache)  # by thread
        self._controls: dict[bool, tuple[Packed[Control], Packed[Control]]] = {}

    def controls(self, follows_jobs: bool) -> tuple[Packed[Control], Packed[Control]]:
        """The policy's `Control` and the shield's, for one of the two kernels."""
        if follows_jobs not in self._controls:
            own = shield = _control(self.topology, self.rule, follows_jobs)
            if self.shield is not self.rule:
                shield = _control(self.topology, self.shield, follows_jobs)
            self._controls[follows_jobs] = own, shield
        return self._controls[follows_jobs]

    def __reduce__(self) -> tuple[Any, ...]:
        return Controller, self._arguments  # a rule's address holds in one process only
