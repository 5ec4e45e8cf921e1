"""What a learner sees: sample paths, as moves from a known first state."""

from dataclasses import dataclass

import numpy as np

from rl_routing.engine.compiler import compiled, inlined
from rl_routing.engine.memory import view
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.topology_arrays import TopologyArrays, arrays_of
from rl_routing.network.model import Topology
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Flags, Int16s, Integers, Reals


@inlined
def apply_move(net: TopologyArrays, x: Integers, move: int, restart: bool) -> None:
    """Replay one event on a state that has a last element for the outside."""
    x[net.move_source[move]] -= 1
    x[net.move_target[move]] += 1
    x[net.n_buffers] = 0
    if restart:
        for buffer in range(net.n_buffers):
            x[buffer] = 0


@compiled
def _replay_states(
    topology_arrays: int,
    first_states: Integers,
    moves: Int16s,
    restarts: Flags,
    wanted: Flags,
    out: Integers,
) -> None:
    net, row = view(topology_arrays, TopologyArrays), 0
    x = np.zeros(net.n_buffers + 1, dtype=np.int64)
    for episode in range(moves.shape[0]):
        for buffer in range(net.n_buffers):
            x[buffer] = first_states[episode, buffer]
        for step in range(moves.shape[1]):
            if wanted[episode, step]:
                for buffer in range(net.n_buffers):
                    out[row, buffer] = x[buffer]
                row += 1
            apply_move(net, x, moves[episode, step], restarts[episode, step])


@compiled
def _replay_totals(first: Reals, change: Reals, moves: Int16s, restarts: Flags, out: Reals) -> None:
    for episode in range(moves.shape[0]):
        total = first[episode]
        for step in range(moves.shape[1]):
            out[episode, step] = total
            total = 0.0 if restarts[episode, step] else total + change[moves[episode, step]]


@compiled
def _unit_changes(serving: Int16s, idle: int, units_at: int) -> Integers:
    steps, servers = serving.shape
    count, out = 0, np.empty((0, 3), dtype=np.int64)
    for is_counted in (False, True):
        count, out = 0, np.empty((count, 3), dtype=np.int64)
        for step in range(steps):
            for server in range(servers):
                before, now = serving[step - 1, server] if step else idle, serving[step, server]
                for units in range(2 * (before != now)):
                    buffer = now if units else before
                    if buffer != idle and is_counted:
                        out[count, 0], out[count, 1], out[count, 2] = step, units_at + buffer, units
                    count += buffer != idle
    return out


@dataclass(frozen=True)
class Sample:
    """Episodes of equal length. Step t is the stay in a state and the event that ends it."""

    topology: Topology
    first_states: Integers  # [episodes, buffers]
    moves: Int16s  # [episodes, steps]: an arrival to a route, or n_routes + the buffer served
    durations: Reals  # [episodes, steps]
    in_service: Int16s  # see `serving`
    restarts: Flags  # [episodes, steps]: the move filled the network, which was then emptied
    totals: Totals
    shield_level: int  # in states with more jobs than this, the shield decided

    @property
    def serving(self) -> Int16s:
        """[episodes, steps, servers]: a buffer, or n_buffers when idle."""
        return self.in_service

    @property
    def sources(self) -> Integers:
        """[episodes, steps]: the queue that a job left, or n_buffers."""
        return self.topology.events.source[self.moves]

    @property
    def targets(self) -> Integers:
        """[episodes, steps]: the queue that a job joined, or n_buffers."""
        return self.topology.move_target[self.moves]

    @property
    def options(self) -> Integers:
        """[episodes, steps]: the option of any junction that the job took, or −1."""
        return self.moves.astype(np.int64)

    def column_changes(self, episode: int) -> Integers:
        """[n, 3]: a step, a column of units or of a factor in the rules' x, and its new value."""
        serving, units_at = self.in_service[episode], row_layout_of(self.topology).units
        return _unit_changes(serving, self.topology.n_buffers, units_at)

    def loss_costs(self) -> Reals:
        """[episodes, steps]: what was paid for a job that the step's event lost."""
        return np.zeros(self.moves.shape)

    @property
    def events(self) -> int:
        return self.moves.size

    @property
    def mean_holding_cost(self) -> float:
        cost = (self.totals.job_time * self.topology.buffer_cost).sum()
        return float(cost / self.totals.time.sum())

    def _checked(self, mask: Flags | None) -> Flags:
        wanted = np.ones_like(self.restarts) if mask is None else np.ascontiguousarray(mask)
        if wanted.shape != self.moves.shape or wanted.dtype != bool:
            raise ValueError(f"Expected a Boolean mask of shape {self.moves.shape}.")
        return wanted

    def states(self, mask: Flags | None = None) -> Integers:
        """[n, buffers]: the state during each step of an [episodes, steps] mask, or during all."""
        wanted = self._checked(mask)
        out = np.empty((np.count_nonzero(wanted), self.topology.n_buffers), dtype=np.int64)
        topology_arrays = arrays_of(self.topology)
        _replay_states(
            topology_arrays.address, self.first_states, self.moves, self.restarts, wanted, out
        )
        return out

    def rows_without_units(self) -> Integers:
        """[n, columns + 1]: the start of a rule's x during each step, with 0 for any units."""
        out = np.zeros((self.events, self.topology.n_buffers + 1), dtype=np.int64)
        path = self.first_states, self.moves, self.restarts, self._checked(None)
        _replay_states(arrays_of(self.topology).address, *path, out)
        return out

    def weighted_jobs(self, buffer_weights: Reals) -> Reals:
        """[episodes, steps]: Σ weight · x during each step, without building the states."""
        weights, topology = np.append(buffer_weights, 0.0), self.topology
        change = weights[topology.move_target] - weights[topology.move_source]
        out = np.empty(self.moves.shape)
        _replay_totals(self.first_states @ weights[:-1], change, self.moves, self.restarts, out)
        return out

    def holding_costs(self) -> Reals:
        """[episodes, steps]: the cost per unit of time during each step."""
        return self.weighted_jobs(self.topology.buffer_cost)

    def unshielded(self) -> Flags:
        """[episodes, steps]: where the learner's own policy decided."""
        if self.shield_level == NO_LIMIT:
            return np.ones_like(self.restarts)
        return self.weighted_jobs(np.ones(self.topology.n_buffers)) <= self.shield_level
