"""The basis z and the features φ = z_p · z_q, and their tables for compiled code.

The basis is 1 and then the aggregates. A *curved* aggregate n is followed by 1 − exp(−n) and
1 − exp(−n / 4), which tell a short queue from an empty one. Both are 0 where n is below 0.

The jobs of a large pool vary by about the square root of their number, and V bends over that whole
range. So their aggregates have a *width*, and their curves are a smooth step and a smooth ramp in
n / width.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.learners.common.actor_critic import potential
from rl_routing.learners.common.actor_critic.aggregates import first_bases, n_inputs
from rl_routing.learners.common.actor_critic.potential import BasisArrays, FeatureSums
from rl_routing.markov.jumps import effects_of, jumps_of
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Flags, Integers, Reals

LONGEST_GAP = 8  # between two partners in one range; see `BasisArrays`
SAVED = ("offsets", "curved", "pairs", "may_idle", "by_queue", "widths", "allocates")


@dataclass(eq=False)
class Features:
    """The features of one run, and which servers may idle. The first sample fixes both."""

    topology: Topology
    aggregates: Any  # sparse [aggregates, inputs]: their weights
    offsets: Reals  # by aggregate
    curved: Flags
    pairs: Integers  # [features, 2]: the basis functions p ≤ q of each product
    may_idle: Flags  # by server
    by_queue: bool  # see `FeatureSet`
    widths: Any = 0.0  # by aggregate; 0 for the narrow curves
    allocates: Any = False  # by server: it is allocated jointly, and not by the actor's softmax

    def __post_init__(self) -> None:
        self.widths = np.broadcast_to(self.widths, self.offsets.shape).copy()
        self.allocates = np.broadcast_to(self.allocates, self.may_idle.shape).copy()
        self.aggregates = sparse.csr_array(self.aggregates)
        self.aggregates.sum_duplicates()  # one order of entries, also after loading
        bases = first_bases(self.curved)
        self.first = bases[:-1]  # by aggregate: the basis function that is its value
        self.size = int(bases[-1])  # of the basis
        self.is_event = self.aggregates[:, jumps_of(self.topology).n_columns :].sum(axis=1) > 0

    def __len__(self) -> int:
        return len(self.pairs)

    def _steps(self) -> Any:
        """Sparse [changes, aggregates]: what each change adds.

        The changes are the chain's, and then for each activity that a preemptive unit takes a job.
        """
        topology, jumps = self.topology, jumps_of(self.topology)
        paid = np.append(topology.loss_cost / (topology.loss_cost.max() or 1), 0)[jumps.lost_at]
        losses = sparse.csr_array(np.pad(paid, (0, jumps.n_columns))[:, None])
        columns = effects_of(topology)[:, : jumps.n_columns]
        takes = sparse.eye_array(topology.n_activities)
        inputs = sparse.block_array([[columns, None, losses], [None, takes, None]], format="csr")
        steps = sparse.csr_array(inputs @ self.aggregates.T)
        steps.eliminate_zeros()
        return steps.sorted_indices()

    @cached_property
    def basis(self) -> BasisArrays:
        """The tables for compiled code."""
        empty, is_curved = np.zeros(self.size), np.zeros(self.size, dtype=np.int64)
        empty[0], empty[self.first], is_curved[self.first] = 1, self.offsets, self.curved
        bent, steps = self.first[self.curved], self._steps()
        offsets, width = self.offsets[self.curved].astype(np.int64), np.zeros(self.size)
        width[self.first] = self.widths
        empty[bent + 1], empty[bent + 2] = potential.curves(offsets, width[bent])
        p, q = np.unique(np.vstack([self.pairs, self.pairs[:, ::-1]]), axis=0).T
        opens_run = np.append(True, (np.diff(p) > 0) | (np.diff(q) > LONGEST_GAP))
        return BasisArrays(
            size=self.size,
            empty=empty,
            is_curved=is_curved,
            width=width,
            change_start=steps.indptr,
            change_basis=self.first[steps.indices],
            change_step=steps.data,
            run_start=np.searchsorted(p[opens_run], np.arange(self.size + 1)),
            run_from=q[opens_run],
            run_to=q[np.roll(opens_run, -1)] + 1,
            n_features=len(self),
            first=self.pairs[:, 0],
            second=self.pairs[:, 1],
        )

    def matrix(self, weights: Reals, out: Reals | None = None) -> Reals:
        """The symmetric M for which weights · φ = ½ zᵀ M z."""
        (p, q), table = self.pairs.T, np.zeros((self.size, self.size)) if out is None else out
        table[p, q] = table[q, p] = weights * (1 + (p == q))
        return table

    def weights(self, matrix: Reals) -> Reals:
        """The inverse of `matrix`. It reads the upper triangle, and drops what is no feature."""
        p, q = self.pairs.T
        return matrix[p, q] / (1 + (p == q))

    def without_unused(self, weights: Reals) -> tuple["Features", Reals]:
        """The same potential on fewer features, for weights that are 0 on every curve."""
        used = weights != 0
        kept = np.flatnonzero(np.isin(self.first, self.pairs[used]))
        pairs = np.searchsorted(np.append(0, self.first[kept]), self.pairs[used])
        basis = self.aggregates[kept], self.offsets[kept], np.zeros(len(kept), dtype=bool)
        return Features(self.topology, *basis, pairs, self.may_idle, self.by_queue), weights[used]

    def loss_weights(self) -> Reals:
        """The weights under which a potential rises by each loss cost as it is paid."""
        loss = self.first[self.aggregates[:, [-1]].nonzero()[0]]
        return np.where(np.isin(self.pairs[:, 1], loss), self.topology.loss_cost.max(), 0.0)

    @cached_property
    def sums(self) -> tuple[FeatureSums, FeatureSums]:
        """Two scratch tables. A caller must set the features' cells back to 0 after using one."""
        return potential.new_sums(self.size), potential.new_sums(self.size)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        entries = self.aggregates.tocoo()
        places = np.array([entries.row, entries.col], dtype=np.int64)
        return {"places": places, "entries": entries.data} | {k: getattr(self, k) for k in SAVED}

    @classmethod
    def from_state(cls, topology: Topology, state: dict[str, Any]) -> "Features":
        """The features that `state` describes."""
        shape = len(state["offsets"]), n_inputs(topology)
        aggregates = sparse.coo_array((state["entries"], tuple(state["places"])), shape)
        return cls(topology, aggregates, **{key: state[key] for key in SAVED})
