"""A routing rule and a scheduling rule, joined."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from rl_routing.engine import Rule, TopologyArrays, draw_smallest, is_legal, row_layout_of
from rl_routing.network.analysis.product_form import best_split, is_exact
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.bernoulli import HEURISTIC
from rl_routing.policies.pressure import queues_ahead
from rl_routing.policies.ranks import serve_by_rank
from rl_routing.policies.rules import routing, scheduling
from rl_routing.policies.rules.situation import Known, Situation, known_of
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.sections import KEY, Count, Section


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, known: Known
) -> int:
    at = Situation(net, known, x, scores)
    if decision < net.n_routings:
        return routing.route(at, decision, draw)
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        scores[choice] = np.inf
        if is_legal(net, x, choice):
            rate = at.known.rate[choice - net.n_options]
            scores[choice] = scheduling.score(at, net.move_source[choice], rate)
    if known.scheduling == scheduling.C_MU or known.scheduling == scheduling.LAST_BUFFER_FIRST:
        return serve_by_rank(net, decision, scores, draw)
    return draw_smallest(net, decision, scores, draw)


def _one_of(names: tuple[str, ...]) -> BeforeValidator:
    def check(name: object) -> object:
        if name not in names:
            raise InputError(f"{KEY} cannot be '{name}'. {suggestion(str(name), names)}")
        return name

    return BeforeValidator(check)


class RulesSettings(Section):
    routing: Annotated[str, _one_of(routing.NAMES)]
    scheduling: Annotated[str, _one_of(scheduling.NAMES)]
    d: Count


class Rules(Policy):
    """A routing rule and a scheduling rule, which together run on every network."""

    method_version = 2

    def __init__(self, network: Network, settings: RulesSettings) -> None:
        super().__init__(topology := network.topology)
        self.settings, split = settings, np.zeros(topology.n_options)
        if settings.routing == "bernoulli" and topology.has_routing_choices:
            split = best_split(network)
            if not is_exact(network):
                warn(HEURISTIC)
        numbers = routing.NAMES.index(settings.routing), scheduling.NAMES.index(settings.scheduling)
        self.known = known_of(network, *numbers, settings.d, split if split.any() else split + 1)

    def rule(self) -> Rule:
        looks_ahead = self.settings.scheduling == "max_pressure"
        reads = queues_ahead(self.topology) if looks_ahead else None
        return Rule(_decide, (self.known), reads, follows_jobs=True)

    def weights(self, states: Any) -> Reals:
        """A state does not say who came first, so under `fifo` all waiting queues tie."""
        weights = super().weights(states)
        if self.settings.routing == "power_of_d":
            topology, options = self.topology, slice(self.topology.n_options)
            is_away = np.append(topology.turns_away[options], np.zeros(topology.n_activities, bool))
            is_admitted = topology.sum_by_decision(weights * is_away)[:, options] == 0
            np.copyto(weights[:, options], self._chances_among_d(states), where=is_admitted)
        return weights

    def _chances_among_d(self, states: Any) -> Reals:
        from scipy.stats import hypergeom  # slow to import

        topology, columns = self.topology, row_layout_of(self.topology)
        backlogs = np.pad(
            columns.rows(states)[:, columns.backlog + columns.server_set], ((0, 0), (0, 1))
        )
        lengths = (backlogs / self.known.units)[:, topology.option_queue[: topology.n_options]]
        lengths[:, topology.turns_away[: topology.n_options]] = np.inf  # never among the d
        chances = []
        for own in np.split(lengths, topology.option_start[1 : topology.n_routings], axis=1):
            size, shorter, ties = (
                np.isfinite(own).sum(axis=1, keepdims=True),
                *((c(own[:, None], own[:, :, None])).sum(axis=2) for c in (np.less, np.equal)),
            )
            # None that is shorter is drawn, but one of the ties is.
            none_of = [
                hypergeom.pmf(0, size, np.minimum(n, size), np.minimum(self.settings.d, size))
                for n in (shorter, shorter + ties)
            ]
            chances.append((none_of[0] - none_of[1]) / ties)
        return np.hstack(chances)

    def parameters(self) -> dict[str, Any]:
        return {"split": self.known.split.tolist()} if self.settings.routing == "bernoulli" else {}
