"""Episodes that pause at each decision, until an agent has answered."""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    EVERYTHING,
    UNKNOWN,
    Rule,
    TopologyArrays,
    arrays_of,
    compiled,
    inlined,
    is_legal,
    view,
)
from rl_routing.simulation.backends import simulator_for
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.gym.spaces import EnvSettings, Observation
from rl_routing.support.arrays import Flags, Integers, Reals

ANSWER = 0  # in an episode's scratch: the action plus 1, or 0 before there is one


class _Parameters(NamedTuple):
    idling: int
    n_columns: int
    scales: Reals  # by column


@inlined
def _is_allowed(net: TopologyArrays, x: Integers, decision: int, action: int, idling: int) -> bool:
    if action == net.n_choices:
        return idling > 0 and decision >= net.n_routings
    is_drawn = decision < net.n_routings and net.is_draw[decision] > 0
    return net.choice_decision[action] == decision and not is_drawn and is_legal(net, x, action)


def _decide(
    decision: int, x: Integers, scratch: Reals, draw: float, net: TopologyArrays, own: _Parameters
) -> int:
    """The agent's action, a random legal one in place of an illegal one, or UNKNOWN for none."""
    action, scratch[ANSWER] = int(scratch[ANSWER]) - 1, 0.0
    if action == UNKNOWN or _is_allowed(net, x, decision, action, own.idling):
        return action
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    allowed = int(_is_allowed(net, x, decision, net.n_choices, own.idling))
    for choice in range(start, stop):
        allowed += is_legal(net, x, choice)
    left = int(draw * allowed)
    for choice in range(start, stop):
        left -= is_legal(net, x, choice)
        if left < 0:
            return choice
    return net.n_choices


@compiled
def _observe(
    net_at: int,
    parameters_at: int,
    rows: Integers,
    pending: Integers,
    seen: Observation,
    masks: Flags,
) -> None:
    """Write each episode's observation, and the mask of its pending decision."""
    net, own = view(net_at, TopologyArrays), view(parameters_at, _Parameters)
    for row in range(len(rows)):
        x, decision = rows[row], pending[row]
        for queue in range(net.n_buffers):
            seen[row, queue] = x[queue]
        for column in range(net.n_buffers, own.n_columns):
            seen[row, column] = x[column + 1] / own.scales[column]
        seen[row, own.n_columns + decision] = 1
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            masks[row, choice] = _is_allowed(net, x, decision, choice, 0)
        if own.idling:
            masks[row, net.n_choices] = decision >= net.n_routings


class Step(NamedTuple):
    """What one step gives, by episode."""

    observations: Observation
    rewards: Reals
    truncated: Flags
    info: dict[str, Any]


class PausedEpisodes:
    """A simulator whose rule is an agent outside it."""

    def __init__(self, settings: EnvSettings, count: int) -> None:
        self.settings, topology = settings, settings.network.topology
        scales = topology.layout.scales.copy()
        own = _Parameters(idling=settings.idling, n_columns=topology.n_columns, scales=scales)
        rule = Rule(
            _decide, own, reads=EVERYTHING, may_idle=settings.idling, caches_decisions=False
        )
        self.controller, self._net = Controller(topology, rule), arrays_of(topology)
        self.simulator = simulator_for(rule, settings.network, count, np.random.SeedSequence(0))
        self.masks = np.ones((count, settings.n_actions), dtype=bool)
        self._totals = np.zeros((2, count))  # the time and the cost that have been reported
        self._renewed: list[int] = []

    def answer(self, actions: Integers) -> Flags:
        """Set each episode's action. Returns which are illegal, and will be replaced at random."""
        self.simulator.scratch[:, ANSWER] = actions + 1
        return ~self.masks[np.arange(len(actions)), actions]

    def renew(self, generators: dict[int, np.random.Generator]) -> None:
        """Start these episodes again, each with a seed from its generator."""
        seeds = [np.random.SeedSequence(int(own.integers(2**63))) for own in generators.values()]
        self._renewed = list(generators)
        if seeds:
            self.simulator.renew(np.array(self._renewed), seeds)

    def advance(self) -> Step:
        """Run each episode that has an answer, or is new, to its next decision."""
        simulator, topology, settings = self.simulator, self.simulator.topology, self.settings
        truncated = simulator.run_to_decisions(self.controller, settings.jobs, settings.backlog_cap)
        seen = np.zeros((simulator.count, topology.n_columns + topology.n_decisions), np.float32)
        self.masks = np.zeros_like(self.masks)
        addresses = self._net.address, self.controller.rule.parameters.address
        _observe(*addresses, simulator.rows, simulator.pending, seen, self.masks)
        totals = simulator.times_and_costs()
        time, change = totals[0].copy(), totals - self._totals
        if self._renewed:  # the first step also carries what came before it
            change[:, self._renewed] = totals[:, self._renewed] = 0
        self._totals, self._renewed = totals, []
        info = {
            "action_mask": self.masks.copy(),
            "duration": change[0],
            "time": time,
            "arrivals": simulator.arrivals.copy(),
        }
        return Step(observations=seen, rewards=0 - change[1], truncated=truncated, info=info)
