"""A policy's rule, and the rule that takes over from it above a backlog, ready for the loop."""

from collections import defaultdict

import numpy as np

from rl_routing.arrays import Integers
from rl_routing.network.model import Topology
from rl_routing.simulation.episode_state import Control
from rl_routing.simulation.memo import new_memo
from rl_routing.simulation.memory import Packed
from rl_routing.simulation.rule import Rule

NO_LIMIT = 2**62


def _control(topology: Topology, rule: Rule) -> Packed[Control]:
    own = topology.server_buffers
    has_a_say = own.sum(axis=1) + rule.may_idle > 1
    reads = np.pad(own | (rule.reads & has_a_say[:, None]), ((0, 0), (0, 1))).T
    watching = reads[topology.move_source] | reads[topology.move_target]
    watching = np.vstack([watching, np.ones(topology.n_servers, dtype=bool)])
    starts = np.append(0, np.cumsum(watching.sum(axis=1)))
    return Packed(Control(rule.address, rule.may_idle, starts, np.nonzero(watching)[1]))


class Controller:
    def __init__(
        self, topology: Topology, rule: Rule, shield: Rule | None = None, level: int = NO_LIMIT
    ) -> None:
        self.rule, self.shield, self.shield_level = rule, shield or rule, level
        self.control = _control(topology, rule)
        self.shield_control = _control(topology, shield) if shield else self.control
        self.memos: defaultdict[int, Integers] = defaultdict(new_memo)  # one for each thread
