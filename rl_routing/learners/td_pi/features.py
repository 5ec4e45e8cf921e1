"""The features φ = z_p · z_q, and the change Δφ_i that move i makes in them.

A move changes at most six basis functions. With m the basis halfway through the move,

    Δ(z_p · z_q) = Δz_p · m_q + Δz_q · m_p,

so only the features of those six are touched.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rl_routing.learners.td_pi.products import KINDS, choose_products
from rl_routing.network.model import Topology
from rl_routing.simulation.engine.compiler import compiled, inlined
from rl_routing.simulation.engine.memory import Packed, shifted, view
from rl_routing.simulation.engine.wiring import Wiring, is_legal, wiring_of
from rl_routing.support.arrays import Integers, Reals

SATURATED = 255  # beyond this many jobs, both exponentials are 0
FAST, SLOW = 1 - np.exp(-np.arange(SATURATED + 1) / np.array([[1.0], [4.0]]))


class Layout(NamedTuple):
    n_basis: int
    basis_of: Integers  # by buffer: its first basis function, and 0 for the outside
    start: Integers  # by basis function: its entries
    partner: Integers  # by entry: the other factor ...
    feature: Integers  # ... and their product's number


@inlined
def fill_basis(net: Wiring, layout: Layout, x: Integers, z: Reals, middle: Reals) -> None:
    for p in range(1, layout.n_basis, KINDS):
        z[p] = 0.0
    for buffer in range(net.n_buffers):
        z[layout.basis_of[buffer]] += x[buffer]
    z[0] = middle[0] = 1.0
    for p in range(1, layout.n_basis, KINDS):
        jobs = min(int(z[p]), SATURATED)
        z[p + 1], z[p + 2] = FAST[jobs], SLOW[jobs]
        middle[p], middle[p + 1], middle[p + 2] = z[p], FAST[jobs], SLOW[jobs]


@inlined
def _set_middle(p: int, by: int, z: Reals, middle: Reals) -> None:
    if p > 0:
        jobs = min(int(z[p]) + by, SATURATED)
        middle[p] = z[p] + by / 2
        middle[p + 1], middle[p + 2] = (z[p + 1] + FAST[jobs]) / 2, (z[p + 2] + SLOW[jobs]) / 2


@inlined
def _halfway(
    net: Wiring, layout: Layout, move: int, by: int, z: Reals, middle: Reals
) -> tuple[int, int]:
    """Put `middle` halfway through the move, or with `by` = 0 back; name the two buffers' bases."""
    source, target = layout.basis_of[net.move_source[move]], layout.basis_of[net.move_target[move]]
    _set_middle(source, -by, z, middle)
    _set_middle(target, by, z, middle)
    return source, target


@inlined
def value_change(
    net: Wiring, layout: Layout, by_entry: Reals, move: int, z: Reals, middle: Reals
) -> float:
    """w · Δφ, for weights w that are spread over the entries."""
    change = 0.0
    for first in _halfway(net, layout, move, 1, z, middle):
        for p in range(first, first + KINDS * (first > 0)):
            slope = 0.0
            for entry in range(layout.start[p], layout.start[p + 1]):
                slope += by_entry[entry] * middle[layout.partner[entry]]
            change += 2 * (middle[p] - z[p]) * slope
    _halfway(net, layout, move, 0, z, middle)
    return change


@compiled
def _value_changes(
    wiring: int, layout_address: int, states: Integers, by_entry: Reals, scratch: Reals, out: Reals
) -> None:
    net, layout = view(wiring, Wiring), view(layout_address, Layout)
    z, middle = shifted(scratch, 0), shifted(scratch, layout.n_basis)
    for row in range(len(states)):
        x = shifted(states, row * net.n_buffers)
        fill_basis(net, layout, x, z, middle)
        for move in range(net.n_choices):
            if is_legal(net, x, move):
                out[row, move] = value_change(net, layout, shifted(by_entry, 0), move, z, middle)


@compiled
def _combine(
    wiring: int, layout_address: int, states: Integers, weights: Reals, scratch: Reals, out: Reals
) -> None:
    net, layout = view(wiring, Wiring), view(layout_address, Layout)
    z, middle = shifted(scratch, 0), shifted(scratch, layout.n_basis)
    for row in range(len(states)):
        fill_basis(net, layout, shifted(states, row * net.n_buffers), z, middle)
        total = shifted(out, row % len(out) * out.shape[1])
        for move in range(net.n_choices):
            if weights[row, move] != 0:
                for first in _halfway(net, layout, move, 1, z, middle):
                    for p in range(first, first + KINDS * (first > 0)):
                        scale = 2 * (middle[p] - z[p]) * weights[row, move]
                        for entry in range(layout.start[p], layout.start[p + 1]):
                            partner = middle[layout.partner[entry]]
                            total[layout.feature[entry]] += scale * partner
                _halfway(net, layout, move, 0, z, middle)


class Features:
    def __init__(self, topology: Topology, most: int) -> None:
        self.topology, self.pairs = topology, choose_products(topology, most)
        self._wiring = wiring_of(topology)
        n_basis, own = 1 + KINDS * topology.n_merged, self.pairs.T.ravel()
        order = np.argsort(own, kind="stable")
        self.layout = Packed(
            Layout(
                n_basis,
                basis_of=np.append(1 + KINDS * topology.merged_buffer, 0),
                start=np.searchsorted(own[order], np.arange(n_basis + 1)),
                partner=self.pairs[:, ::-1].T.ravel()[order],
                feature=order % len(self.pairs),
            )
        )

    def __len__(self) -> int:
        return len(self.pairs)

    def by_entry(self, weights: Reals) -> Reals:
        return weights[self.layout.fields.feature]

    def _run(
        self, kernel: Callable[..., None], states: Integers, weights: Reals, out: Reals
    ) -> None:
        arrays = np.ascontiguousarray(states), np.ascontiguousarray(weights)
        scratch = np.empty(2 * self.layout.fields.n_basis)
        kernel(self._wiring.address, self.layout.address, *arrays, scratch, out)

    def values(self, states: Integers) -> Reals:
        """[n, features]: φ."""
        jobs = np.zeros((len(states), self.topology.n_merged), dtype=np.int64)
        np.add.at(jobs.T, self.topology.merged_buffer, states.T)
        capped = np.minimum(jobs, SATURATED)
        basis = np.stack([jobs, FAST[capped], SLOW[capped]], axis=2).reshape(len(states), -1)
        basis = np.column_stack([np.ones(len(states)), basis])
        return basis[:, self.pairs[:, 0]] * basis[:, self.pairs[:, 1]]

    def changes(self, states: Integers, weights: Reals) -> Reals:
        """[n, choices]: w · Δφ_i, and 0 for an illegal move."""
        out = np.zeros((len(states), self.topology.n_choices))
        self._run(_value_changes, states, self.by_entry(weights), out)
        return out

    def combine(self, states: Integers, weights: Reals, summed: bool = False) -> Reals:
        """[n, features]: Σ_i weight_i · Δφ_i in each state, or that summed over the states."""
        out = np.zeros((1 if summed else len(states), len(self)))
        self._run(_combine, states, weights, out)
        return out[0] if summed else out
