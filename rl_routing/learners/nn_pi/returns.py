"""Θ: the running average, over iterations, of the discounted return θ of each state and choice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rl_routing.engine import add_states, compiled, new_state_index
from rl_routing.learners.nn_pi.credit import PARTS_OF_A_FACTOR, Scaling, credit_decisions
from rl_routing.network.model import Topology
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Flags, Integers, Reals

Float32s = NDArray[np.float32]


@compiled
def discounted_returns(
    costs: Reals, restarts: Flags, discount: float, terminal_cost: float
) -> Reals:
    """The returns θ_t = (the cost of step t) + discount · θ_(t+1), [episodes, steps + 1]."""
    episodes, steps = costs.shape
    returns = np.zeros((episodes, steps + 1))
    for episode in range(episodes):
        later = 0.0
        for step in range(steps - 1, -1, -1):
            if restarts[episode, step]:
                later = terminal_cost
            later = costs[episode, step] + discount * later
            returns[episode, step] = later
    return returns


@compiled
def _average_in(
    tally: Reals, keep: float, theta: Float32s, weight: Float32s, visits: Float32s
) -> None:
    for row in range(len(tally)):
        for choice in range(tally.shape[1]):
            weight[row, choice] *= keep
            visits[row, choice] *= keep
            count = tally[row, choice, 0]
            if count > 0:
                weight[row, choice] += 1.0
                visits[row, choice] += count
                error = tally[row, choice, 1] / count - theta[row, choice]
                theta[row, choice] += error / weight[row, choice]
                tally[row, choice, 0] = tally[row, choice, 1] = 0.0


class ReturnTable:
    """The table of Θ, by state and choice.

    Θ += (θ − Θ) / i, where i counts the iterations that saw the pair. With `keep` below 1, an
    iteration's weight shrinks by that factor at each later one.
    """

    def __init__(self, topology: Topology, most_bytes: int, keep: float) -> None:
        self.topology, self.keep = topology, keep
        capacity = most_bytes // (28 * topology.n_choices + 2 * topology.n_buffers + 64) + 2
        sizes = topology.layout.jobs.size, topology.layout.factors.size
        self.scales = np.repeat([1, PARTS_OF_A_FACTOR], sizes).astype(np.float32)  # of `states`
        self.states = np.zeros((capacity, len(self.scales)), dtype=np.int16)
        shape = (capacity, topology.n_choices)
        self.theta, self.iterations, self.visits = np.zeros((3, *shape), dtype=np.float32)
        self._tally = np.zeros((*shape, 2))
        self._index = new_state_index(len(self.scales), capacity)

    def __len__(self) -> int:
        return int(self._index.fields.size[0])

    def add(
        self,
        sample: Sample,
        returns: Reals,
        terminal_cost: float,
        steps: int,
        scaling: Scaling | None = None,
    ) -> None:
        """Average in the returns of each episode's first `steps` steps."""
        if len(self) > 0.9 * len(self.states):
            self._forget_rare_states()
        credit_decisions(
            sample, returns, terminal_cost, steps, self._index, self.states, self._tally, scaling
        )
        _average_in(self._tally[: len(self)], self.keep, self.theta, self.iterations, self.visits)

    def visits_by_state(self) -> Reals:
        """Each state's weighted visits, over all its choices."""
        return np.einsum("sc->s", self.visits[: len(self)])  # far faster than a sum of short rows

    def jobs_in_at_most(self, share: float) -> float:
        """The quantile of the number of jobs, over the visits in the table."""
        jobs = np.einsum("sb->s", self.topology.layout.jobs.of(self.states[: len(self)]))
        visits = np.bincount(jobs, self.visits_by_state()).cumsum()
        return float(np.searchsorted(visits, share * visits[-1]))

    def likeliest(self, most: int, least_visits: int) -> Integers | None:
        """The states with the most visits, as rows that a compiled rule reads."""
        topology, visits = self.topology, self.visits_by_state()
        if topology.layout.factors.size:  # the factors have been rounded
            return None
        chosen = np.flatnonzero(visits >= least_visits)
        if len(chosen) > most:
            chosen = chosen[visits[chosen] > np.partition(visits[chosen], -most - 1)[-most - 1]]
        rows = np.zeros((len(chosen), topology.n_columns + 1), dtype=np.int64)
        rows[:, : topology.n_buffers] = self.states[chosen]
        return rows

    def _forget_rare_states(self) -> None:
        by_visits = np.argsort(self.visits_by_state(), kind="stable")
        kept = np.sort(by_visits[len(self) // 2 :])
        self.load_state({name: values[kept] for name, values in self.state().items()})

    def state(self) -> dict[str, Any]:
        """The filled rows of the table."""
        names = ("states", "theta", "iterations", "visits")
        return {name: getattr(self, name)[: len(self)] for name in names}

    def load_state(self, state: dict[str, Any]) -> None:
        """Replace the table's rows with those that `state` returned."""
        size, before = len(state["states"]), len(self)
        for name in self.state():
            getattr(self, name)[:size], getattr(self, name)[size:before] = state[name], 0
        self._index = new_state_index(len(self.scales), len(self.states))
        add_states(self._index, self.states[:size].astype(np.int64))
