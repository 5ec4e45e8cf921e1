"""The rate of every jump in a batch of states, under a policy."""

import numpy as np

from rl_routing.engine import Packed, compiled, routing_probabilities, shifted
from rl_routing.markov.clocks import Clocks, clock_rate, clocks_of
from rl_routing.markov.jumps import NONE, Jumps, effects_of, jumps_of, outcome
from rl_routing.network.model import Network
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Integers, Reals


@compiled
def _add_rates(jumps: Jumps, clocks: Clocks, rows: Integers, chosen: Reals, rates: Reals) -> None:
    """`chosen` has a column of probabilities for each jump of each clock that has a decision."""
    for row in range(len(rows)):
        x, column = shifted(rows, row * rows.shape[1]), 0
        for clock in range(clocks.size):
            rate = clock_rate(clocks, x, clock)
            for jump in range(clocks.first_jump[clock], clocks.stop_jump[clock]):
                probability = clocks.probability[jump]
                if clocks.decision[clock] != NONE:
                    probability = chosen[row, column]
                    column += 1
                rates[row, outcome(jumps, x, jump)] += rate * probability


class Chain:
    """A network under a policy.

    `rng` gives the uniform draw that a rule takes. If a rule's routing probabilities depend on that
    draw, the rates are right on average over it.
    """

    def __init__(self, network: Network, controller: Controller, rng: np.random.Generator) -> None:
        self.network, self.controller, self.rng = network, controller, rng
        self.topology = network.topology
        self.jumps, self.clocks = jumps_of(self.topology), clocks_of(network)
        self._packed = Packed(self.jumps), Packed(self.clocks)

    def _routing(self, rows: Integers, clock: int) -> Reals:
        """[rows, the clock's jumps]: the routing probabilities of the policy or its shield."""
        controller, topology, jumps = self.controller, self.topology, self.jumps
        junction, activity = self.clocks.decision[clock], self.clocks.activity[clock]
        is_shielded = np.einsum("pq->p", rows[:, : topology.n_buffers]) > controller.shield_level
        draws = self.rng.random(len(rows))
        if activity != NONE:  # the rule sees the state that the served job has left
            left = np.array([topology.activity_queue[activity], jumps.units_at + activity])
            rows = rows - effects_of(topology)[jumps.size + left].sum(axis=0)[: rows.shape[1]]
        if not is_shielded.any():
            return routing_probabilities(controller.rule, topology, rows, junction, draws)
        found = np.empty((len(rows), len(topology.junctions[junction].options)))
        for rule, own in ((controller.rule, ~is_shielded), (controller.shield, is_shielded)):
            found[own] = routing_probabilities(rule, topology, rows[own], junction, draws[own])
        return found

    def rates(self, rows: Integers) -> Reals:
        """[rows, jumps]: each jump's rate, in states x whose servers have placed their units."""
        clocks, chosen = self.clocks, [np.zeros((len(rows), 0))]
        for clock in np.flatnonzero(clocks.decision != NONE).tolist():
            column = clocks.multiplier[clock]
            running = slice(None) if column == NONE else rows[:, column] > 0
            chosen.append(np.zeros((len(rows), clocks.stop_jump[clock] - clocks.first_jump[clock])))
            chosen[-1][running] = self._routing(rows[running], clock)
        rates = np.zeros((len(rows), self.jumps.size))
        tables = self._packed[0].reference, self._packed[1].reference
        _add_rates(*tables, np.ascontiguousarray(rows), np.hstack(chosen), rates)
        return rates
