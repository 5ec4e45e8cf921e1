"""A policy's rule, and the rule that takes over from it above a backlog, ready for the loop."""

from collections import defaultdict
from typing import Any

import numpy as np

from rl_routing.network.model import Topology
from rl_routing.simulation.engine.episode_state import Control
from rl_routing.simulation.engine.memo import new_memo
from rl_routing.simulation.engine.memory import Packed
from rl_routing.simulation.engine.rule import Rule
from rl_routing.support.arrays import Flags, Integers

NO_LIMIT = 2**62


def _concerned(topology: Topology, reads: Flags) -> Flags:
    """[moves + 1, servers]: who reads a buffer that the move changes; last, every server."""
    by_buffer = np.pad(reads, ((0, 0), (0, 1))).T
    concerned = by_buffer[topology.move_source] | by_buffer[topology.move_target]
    return np.vstack([concerned, np.ones(topology.n_servers, dtype=bool)])


def _control(topology: Topology, rule: Rule) -> Packed[Control]:
    has_a_say = topology.server_buffers.sum(axis=1) + rule.may_idle > 1
    touched = _concerned(topology, topology.server_buffers)
    watching = touched | (_concerned(topology, rule.reads) & has_a_say)
    starts, watchers = np.append(0, np.cumsum(watching.sum(axis=1))), np.nonzero(watching)[1]
    only_watches = (~touched[watching]).astype(np.int64)
    return Packed(
        Control(rule.address, rule.may_idle, rule.use_memo, starts, watchers, only_watches)
    )


class Controller:
    def __init__(
        self, topology: Topology, rule: Rule, shield: Rule | None = None, level: int = NO_LIMIT
    ) -> None:
        self._arguments = topology, rule, shield, level
        self.rule, self.shield, self.shield_level = rule, shield or rule, level
        self.control = _control(topology, rule)
        self.shield_control = _control(topology, shield) if shield else self.control
        self.memos: defaultdict[int, Integers] = defaultdict(new_memo)  # one for each thread

    def __reduce__(self) -> tuple[Any, ...]:
        return Controller, self._arguments  # a rule's address holds in one process only
