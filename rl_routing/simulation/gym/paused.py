"""Episodes that pause at each decision, until an agent has answered."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.episode_state import EPISODE, UNFINISHED, WAITING, Episode, Task
from rl_routing.engine.memory import Packed, view
from rl_routing.engine.rule import EVERYTHING, UNKNOWN, Rule
from rl_routing.engine.topology_arrays import TopologyArrays, is_legal
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.episodes import Episodes
from rl_routing.simulation.gym.game import Game, Observation
from rl_routing.support.arrays import Flags, Integers, Reals

EVENTS_PER_CALL = 100_000
ANSWER = 0  # in an episode's scratch: the action plus 1, or 0 before there is one


class _Terms(NamedTuple):
    idling: int
    n_columns: int
    first_factor: int  # among those
    holding_cost: Reals


@inlined
def _is_allowed(net: TopologyArrays, x: Integers, decision: int, action: int, idling: int) -> bool:
    if action == net.n_choices:
        return idling > 0 and decision >= net.n_routings
    is_drawn = decision < net.n_routings and net.is_draw[decision] > 0
    return net.choice_decision[action] == decision and not is_drawn and is_legal(net, x, action)


def _decide(
    decision: int, x: Integers, scratch: Reals, draw: float, net: TopologyArrays, terms: _Terms
) -> int:
    action, scratch[ANSWER] = int(scratch[ANSWER]) - 1, 0.0
    if action == UNKNOWN or _is_allowed(net, x, decision, action, terms.idling):
        return action
    start, stop = net.choice_start[decision], net.choice_start[decision + 1]
    allowed = int(_is_allowed(net, x, decision, net.n_choices, terms.idling))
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
    topology_arrays: int,
    of_terms: int,
    addresses: Integers,
    seen: Observation,
    masks: Flags,
    totals: Reals,
) -> None:
    net, terms = view(topology_arrays, TopologyArrays), view(of_terms, _Terms)
    for row in range(len(addresses)):
        ep, cost = view(addresses[row, EPISODE], Episode), 0.0
        decision, now = ep.pending[0], ep.now[0]
        for queue in range(net.n_buffers):
            seen[row, queue] = ep.x[queue]
            cost += terms.holding_cost[queue] * (ep.job_time[queue] + ep.x[queue] * now)
        for column in range(net.n_buffers, terms.n_columns):
            scale = FACTOR_SCALE if column >= terms.first_factor else 1.0
            seen[row, column] = ep.x[column + 1] / scale
        seen[row, terms.n_columns + decision] = 1
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            masks[row, choice] = _is_allowed(net, ep.x, decision, choice, 0)
        if terms.idling:
            masks[row, net.n_choices] = decision >= net.n_routings
        totals[0, row], totals[1, row] = ep.epoch[0] + now, cost


class Step(NamedTuple):
    """By episode."""

    observations: Observation
    rewards: Reals
    truncated: Flags
    info: dict[str, Any]


class PausedEpisodes:
    def __init__(self, game: Game, count: int) -> None:
        self.game, topology = game, game.network.topology
        first_factor = topology.n_columns - len(topology.varying_streams)
        terms = _Terms(game.idling, topology.n_columns, first_factor, topology.buffer_cost.copy())
        rule = Rule(_decide, terms, EVERYTHING, game.idling, caches_decisions=False)
        self.controller = Controller(topology, rule)
        self.episodes = Episodes(
            game.network, count, np.random.SeedSequence(0), has_rule_cache=False
        )
        self.masks = np.ones((count, game.n_actions), dtype=bool)
        self._totals = np.zeros((2, count))  # the time and the cost that have been reported
        self._renewed: list[int] = []

    def __getstate__(self) -> dict[str, Any]:
        """The task is addresses, so a copy makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_task"}

    @cached_property
    def _task(self) -> Packed[Task]:
        game = self.game
        return self.episodes.task(self.controller, arrivals=game.jobs, jobs=game.backlog_cap)

    def answer(self, actions: Integers) -> Flags:
        """Returns which are illegal. A random legal action takes the place of those."""
        self.episodes.state.weights[:, ANSWER] = actions + 1
        return ~self.masks[np.arange(len(actions)), actions]

    def renew(self, generators: dict[int, np.random.Generator]) -> None:
        """The given episodes start again, each with a seed from its generator."""
        seeds = [np.random.SeedSequence(int(own.integers(2**63))) for own in generators.values()]
        self._renewed = list(generators)
        if seeds:
            self.episodes.renew(np.array(self._renewed), seeds)

    def advance(self) -> Step:
        """Each episode that has an answer, or is new, runs to its next decision."""
        episodes, topology, memo = self.episodes, self.episodes.topology, self.controller.memos[0]
        events = EVENTS_PER_CALL // episodes.count + 100
        while ((outcomes := episodes.step(self._task, memo, events)) == UNFINISHED).any():
            pass
        seen = np.zeros((episodes.count, topology.n_columns + topology.n_decisions), np.float32)
        self.masks, totals = np.zeros_like(self.masks), np.empty_like(self._totals)
        groups = episodes.topology_arrays.address, self.controller.rule.parameters.address
        _observe(*groups, episodes.addresses, seen, self.masks, totals)
        totals *= episodes.time_unit
        if episodes.jobs:
            totals[1] += episodes.jobs.floor.lost @ topology.loss_cost
        time, change = totals[0].copy(), totals - self._totals
        if self._renewed:  # the first step also carries what came before it
            change[:, self._renewed] = totals[:, self._renewed] = 0
        self._totals, self._renewed = totals, []
        info = {
            "action_mask": self.masks.copy(),
            "duration": change[0],
            "time": time,
            "arrivals": episodes.state.arrivals[:, 0].copy(),
        }
        return Step(seen, 0 - change[1], outcomes != WAITING, info)
