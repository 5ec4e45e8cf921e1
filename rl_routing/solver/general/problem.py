"""Policy iteration with at most `cap` jobs in the open queues; a job beyond that is lost free."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rl_routing.engine import compiled
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import MARKOVIAN
from rl_routing.solver.general.chain import PolicyChain, chain_of
from rl_routing.solver.general.counting import Ints, bytes_per_state, count_states, size_of
from rl_routing.solver.general.evaluation import by_factoring, by_sweeps
from rl_routing.solver.general.greedy import decide
from rl_routing.solver.general.handover import harm_above
from rl_routing.solver.general.lookup import looked_up
from rl_routing.solver.general.states import States, find
from rl_routing.solver.problem import Problem, handover
from rl_routing.support.arrays import Flags, Reals

SWEEPS = 100  # for each improvement
HORIZON = 1e7  # in arrivals
# Factoring cannot be interrupted. Within these, it takes a few seconds at most.
WIDEST, MOST_ENTRIES = 1500, 5e7
BYTES_PER_ENTRY = 20
ROUNDING = 16 * np.finfo(float).eps


@compiled
def _extrapolate(served: Ints, abandoned: Ints, known: Flags, rise: Reals, values: Reals) -> None:
    """Guess each new state's value: a little more than the dearest with one job fewer."""
    for state in range(len(values)):
        if not known[state]:
            dearest = -np.inf
            for steps in (served, abandoned):
                for step in range(len(steps)):
                    if steps[step, state] != state:
                        dearest = max(dearest, values[steps[step, state]])
            values[state] = dearest + rise[state]


class GeneralProblem(Problem):
    """The `Problem` on all the states of a Markovian network, solved by policy iteration."""

    # With other times, the best decision also depends on how long each has lasted.
    supports = MARKOVIAN
    most_states = 2**31 - 1
    policy = staticmethod(looked_up)
    bytes_per_state = staticmethod(bytes_per_state)
    count_states = staticmethod(count_states)
    size_of = staticmethod(size_of)

    def __init__(self, network: Network, cap: int, most_states: int, smaller: Any = None) -> None:
        topology = network.topology
        self.network, self.cap, self.states = network, cap, States(topology, cap)
        self.values = np.zeros(len(self.states))
        self.lower = self.average = 0.0
        self._spare_bytes = (most_states - len(self.states)) * bytes_per_state(topology)
        if smaller:
            places, _ = find(self.states.keys, self.states.keys_of(smaller.states.digits))
            self.values[places] = smaller.values
            known = self.states.open_jobs <= smaller.cap
            rise = topology.cost_while_waiting @ self.states.jobs / network.arrival_rate
            _extrapolate(self.states.served, self.states.abandoned, known, rise, self.values)

    def _factoring_pays(self, chain: PolicyChain, swept: float) -> bool:
        """Whether an LU factorisation fits, and sweeps have cost what a few factorisations would.

        Work is counted in moves. The states with one number of jobs cut the chain in two, so their
        count decides the fill-in.
        """
        size = len(chain.members)
        width = int(np.bincount(self.states.jobs.sum(axis=0)[chain.members]).max())
        entries = size * (24 + 8 * np.log2(width)) + 8 * width**2
        fits = width <= WIDEST and entries <= min(MOST_ENTRIES, self._spare_bytes / BYTES_PER_ENTRY)
        return fits and swept >= 3 * (1000 * size + width**3)

    def solve(self, tolerance: float, threads: int, keep_going: Callable[[], bool]) -> bool:
        """Iterate until g is enclosed well within a relative `tolerance`; False if stopped before.

        It uses one thread.
        """
        network, swept = self.network, 0.0
        while True:
            decisions = decide(network, self.states, self.values)
            chain = chain_of(network, self.states, decisions)
            drift = decisions.drift[chain.members]
            self.lower = self.average = max(self.lower, float(decisions.drift.min()))
            gap = drift.max() - decisions.drift.min()
            del decisions
            noise = ROUNDING * np.abs(self.values).max() * chain.rate.max(initial=0)
            if gap <= tolerance / 10 * self.lower + noise:
                return True
            if not keep_going():
                return False
            residual = drift - drift[chain.place[0]]
            if self._factoring_pays(chain, swept):
                change = by_factoring(chain, residual, HORIZON / network.arrival_rate)
            else:
                change = by_sweeps(chain, residual, SWEEPS, keep_going)
                swept += SWEEPS * len(chain.rate) + 200 * len(self.states) + 1e6  # with deciding
            values = self.values[chain.members] + (change - change[chain.place[0]])
            self.values = values[chain.place]

    def handover_is_harmless(self, tolerance: float) -> bool:
        """Whether the handover is both rare and cheap.

        Beside large loss costs, the value may barely rise while cheap jobs are left to fill the
        cap. And even a rare handover is dear, if it ties a job to a very slow server.
        """
        harm = harm_above(self.network, self.states, self.values, handover(self.cap))
        allowed = max(tolerance, 1e-4)
        return harm.share <= 2 * allowed and harm.cost <= allowed * self.lower

    def values_in_use(self) -> Reals:
        """All the values, since the greedy decisions are found for all states at once."""
        return self.values
