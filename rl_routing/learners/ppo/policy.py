"""PPO's rule: TD PI's, on scores that the policy network has weighed and shifted."""

from dataclasses import replace
from typing import NamedTuple

from rl_routing.engine import UNKNOWN, Rule, TopologyArrays, shifted
from rl_routing.learners.common.actor_critic.choice_scores import Actor
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy, choose
from rl_routing.learners.common.neural_policy import NeuralPolicy, Scorer
from rl_routing.simulation.table import NO_TABLE, Table, look_up
from rl_routing.support.arrays import Integers, Reals


class _Parameters(NamedTuple):
    actor: Actor
    table: Table


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _Parameters
) -> int:
    at = look_up(own.table, x)
    if at < 0:
        return UNKNOWN
    return choose(own.actor, decision, x, scores, draw, shifted(own.table.answers, at))


class ShiftedPolicy(NeuralPolicy):
    def __init__(self, potential: QuadraticPolicy, scorer: Scorer, likely: Integers | None) -> None:
        super().__init__(scorer, potential.topology.n_choices + 1, likely)
        self.potential = potential

    def _reader(self) -> Rule:
        own = _Parameters(self.potential.actor, NO_TABLE)
        return replace(self.potential.rule(), decide=_decide, parameters=own)
