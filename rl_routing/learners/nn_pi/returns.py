"""Θ: the running average, over iterations, of the discounted return θ of each state and choice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rl_routing.network.model import Topology
from rl_routing.simulation.engine.compiler import compiled, inlined
from rl_routing.simulation.engine.memory import view
from rl_routing.simulation.engine.state_index import (
    StateIndex,
    add_states,
    find,
    find_or_add,
    fingerprint,
    new_state_index,
)
from rl_routing.simulation.engine.wiring import Wiring, wiring_of
from rl_routing.simulation.sample import Sample, apply_move
from rl_routing.support.arrays import Flags, Integers, Reals, Shorts

Singles = NDArray[np.float32]


@compiled
def discounted_returns(
    costs: Reals, durations: Reals, restarts: Flags, discount: float, terminal_cost: float
) -> Reals:
    """θ_t = (the cost during step t) · (its length) + discount · θ_(t+1)."""
    episodes, steps = costs.shape
    returns = np.zeros((episodes, steps + 1))
    for episode in range(episodes):
        later = 0.0
        for step in range(steps - 1, -1, -1):
            if restarts[episode, step]:
                later = terminal_cost
            later = costs[episode, step] * durations[episode, step] + discount * later
            returns[episode, step] = later
    return returns


@inlined
def _row(index: StateIndex, x: Integers, states: Any) -> int:
    """The state's row, or −1 if it is new and the table is full."""
    size, key = index.size[0], fingerprint(index, x)
    row = find_or_add(index, key) if size < len(states) else find(index, key)
    if row == size:
        for buffer in range(index.n_buffers):
            states[row, buffer] = x[buffer]
    return row


@compiled
def _credit_decisions(
    wiring: int,
    index_address: int,
    path: tuple[Integers, Shorts, Shorts, Flags],
    credited: Flags,
    returns: Reals,
    terminal_cost: float,
    states: Shorts,
    tally: Reals,
) -> None:
    """Add every visit's return to `tally`, for the decisions that had more than one option."""
    net, index = view(wiring, Wiring), view(index_address, StateIndex)
    first_states, moves, serving, restarts = path
    x = np.zeros(net.n_buffers + 1, dtype=np.int64)
    taken = np.empty(net.n_servers + 1, dtype=np.int64)
    for episode in range(credited.shape[0]):
        for buffer in range(net.n_buffers):
            x[buffer] = first_states[episode, buffer]
        for step in range(credited.shape[1]):
            move, count = moves[episode, step], 0
            for server in range(net.n_servers):
                decision, options = net.n_streams + server, 0
                for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
                    options += x[choice - net.n_options] > 0
                taken[count] = net.n_options + serving[episode, step, server]
                count += options > 1
            stream = net.choice_decision[move]
            routed = (
                move < net.n_options and net.choice_start[stream + 1] > net.choice_start[stream] + 1
            )
            if (count > 0 or routed) and credited[episode, step]:
                row = _row(index, x, states)
                for entry in range(count if row >= 0 else 0):
                    tally[row, taken[entry], 0] += 1
                    tally[row, taken[entry], 1] += returns[episode, step]
                if routed and row >= 0:
                    # A route is chosen at the end of the step, so only later costs follow from it.
                    ended = restarts[episode, step]
                    tally[row, move, 0] += 1
                    tally[row, move, 1] += terminal_cost if ended else returns[episode, step + 1]
            apply_move(net, x, move, restarts[episode, step])


@compiled
def _average_in(
    tally: Reals, keep: float, theta: Singles, weight: Singles, visits: Singles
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
                tally[row, choice, 0], tally[row, choice, 1] = 0.0, 0.0


class ReturnTable:
    """Θ += (θ − Θ) / i, where i counts the iterations that saw the pair.

    With `keep` below 1, an iteration's weight shrinks by that factor at each later one.
    """

    def __init__(self, topology: Topology, most_bytes: int, keep: float) -> None:
        self.topology, self.keep = topology, keep
        capacity = most_bytes // (28 * topology.n_choices + 2 * topology.n_buffers + 64) + 2
        self.states = np.zeros((capacity, topology.n_buffers), dtype=np.int16)
        shape = (capacity, topology.n_choices)
        self.theta, self.iterations, self.visits = np.zeros((3, *shape), dtype=np.float32)
        self._tally = np.zeros((*shape, 2))
        self._index = new_state_index(topology.n_buffers, capacity)

    def __len__(self) -> int:
        return int(self._index.fields.size[0])

    def add(self, sample: Sample, returns: Reals, terminal_cost: float, steps: int) -> None:
        """Average in the returns of each episode's first `steps` steps."""
        if len(self) > 0.9 * len(self.states):
            self._forget_rare_states()
        wiring = wiring_of(self.topology)
        _credit_decisions(
            wiring.address,
            self._index.address,
            (sample.first_states, sample.moves, sample.serving, sample.restarts),
            np.ascontiguousarray(sample.unshielded()[:, :steps]),
            returns,
            terminal_cost,
            self.states,
            self._tally,
        )
        _average_in(self._tally[: len(self)], self.keep, self.theta, self.iterations, self.visits)

    def _forget_rare_states(self) -> None:
        by_visits = np.argsort(self.visits[: len(self)].sum(axis=1), kind="stable")
        kept = np.sort(by_visits[len(self) // 2 :])
        self.load_state({name: values[kept] for name, values in self.state().items()})

    def state(self) -> dict[str, Any]:
        names = ("states", "theta", "iterations", "visits")
        return {name: getattr(self, name)[: len(self)] for name in names}

    def load_state(self, state: dict[str, Any]) -> None:
        size, before = len(state["states"]), len(self)
        for name in self.state():
            getattr(self, name)[:size], getattr(self, name)[size:before] = state[name], 0
        self._index = new_state_index(self.topology.n_buffers, len(self.states))
        add_states(self._index, self.states[:size].astype(np.int64))
