"""Policy iteration with at most `cap` jobs in the open queues; a job beyond that is lost free."""

from collections.abc import Callable

import numpy as np

from rl_routing.engine import compiled
from rl_routing.network.model import Network
from rl_routing.solver.general.chain import Chain, chain_of
from rl_routing.solver.general.counting import Wholes, bytes_per_state
from rl_routing.solver.general.evaluation import by_factoring, by_sweeps
from rl_routing.solver.general.greedy import decide
from rl_routing.solver.general.states import States, find
from rl_routing.support.arrays import Flags, Reals

SWEEPS = 100  # for each improvement
HORIZON = 1e7  # in arrivals
# Factoring cannot be interrupted. Within these, it takes a few seconds at most.
WIDEST, MOST_ENTRIES = 1500, 5e7
BYTES_PER_ENTRY = 20
ROUNDING = 16 * np.finfo(float).eps


@compiled
def _extrapolate(
    served: Wholes, abandoned: Wholes, known: Flags, rise: Reals, values: Reals
) -> None:
    """A first guess for new states: a little more than the dearest with one job fewer."""
    for state in range(len(values)):
        if not known[state]:
            dearest = -np.inf
            for steps in (served, abandoned):
                for step in range(len(steps)):
                    if steps[step, state] != state:
                        dearest = max(dearest, values[steps[step, state]])
            values[state] = dearest + rise[state]


class WiderProblem:
    def __init__(
        self, network: Network, cap: int, most_states: int, smaller: "WiderProblem | None" = None
    ) -> None:
        topology = network.topology
        self.network, self.cap, self.states = network, cap, States(topology, cap)
        self.values = np.zeros(len(self.states))
        self.lower, self.upper = 0.0, np.inf
        self._spare_bytes = (most_states - len(self.states)) * bytes_per_state(topology)
        if smaller:
            places, _ = find(self.states.keys, self.states.keys_of(smaller.states.digits))
            self.values[places] = smaller.values
            known = self.states.open_jobs <= smaller.cap
            rise = topology.buffer_cost @ self.states.jobs / network.arrival_rate
            _extrapolate(self.states.served, self.states.abandoned, known, rise, self.values)

    @property
    def average(self) -> float:
        """The best guess at g."""
        return self.lower

    def _factoring_pays(self, chain: Chain, swept: float) -> bool:
        """If it fits, once sweeps have cost what a few factorings would. Work counts in moves.

        The states with one number of jobs cut the chain in two, so their count decides the fill.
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
            self.lower = max(self.lower, float(decisions.drift.min()))
            self.upper, gap = float(drift.max()), drift.max() - decisions.drift.min()
            del decisions
            noise = ROUNDING * np.abs(self.values).max() * chain.rate.max(initial=0)
            if gap <= tolerance / 10 * self.lower + noise:
                return True
            if not keep_going():
                return False
            excess = drift - drift[chain.place[0]]
            if self._factoring_pays(chain, swept):
                change = by_factoring(chain, excess, HORIZON / network.arrival_rate)
            else:
                change = by_sweeps(chain, excess, SWEEPS, keep_going)
                swept += SWEEPS * len(chain.rate) + 200 * len(self.states) + 1e6  # with deciding
            values = self.values[chain.members] + (change - change[chain.place[0]])
            self.values = values[chain.place]
