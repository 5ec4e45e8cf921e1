"""The features φ = z_p · z_q, laid out for compiled code.

A *count* is a weighted sum over the state. The basis z is 1 and then the counts. A *curved* count n
is followed by 1 − exp(−n) and 1 − exp(−n / 4), which tell a short queue from an empty one. A count
may have an offset; where it is below 0, both of these are 0.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.aggregates import first_bases, n_inputs
from rl_routing.learners.common.actor_critic.choice_scores import Moves
from rl_routing.learners.common.actor_critic.potential import Layout, Sums, curves
from rl_routing.network.model import Topology
from rl_routing.support.arrays import Flags, Integers, Reals

LONGEST_GAP = 8  # within a run of partners
SAVED = ("offsets", "curved", "pairs", "may_idle", "by_queue")


class Features:
    def __init__(
        self,
        topology: Topology,
        counts: Any,  # sparse [counts, inputs]
        offsets: Reals,
        curved: Flags,
        pairs: Integers,  # [features, 2]
        may_idle: Flags,  # by server
        by_queue: bool,  # these are the features of a small network
    ) -> None:
        self.topology, self.counts, self.offsets = topology, sparse.csr_array(counts), offsets
        self.counts.sum_duplicates()  # one order of entries, also after loading
        self.curved, self.pairs, self.may_idle, self.by_queue = curved, pairs, may_idle, by_queue
        *first, self.size = first_bases(curved).tolist()
        self.first = np.array(first)
        self.is_event = self.counts[:, row_layout_of(topology).waiting :].sum(axis=1) > 0
        self.moves, steps = self._moves()
        empty, is_curved = np.zeros(self.size), np.zeros(self.size, dtype=np.int64)
        empty[0], empty[self.first], is_curved[self.first] = 1, offsets, curved
        bent = self.first[curved]
        empty[bent + 1], empty[bent + 2] = curves(offsets[curved].astype(np.int64))
        by_move = steps.indptr, self.first[steps.indices], steps.data
        self.layout = Layout(
            self.size, empty, is_curved, *by_move, *self._runs(), len(pairs), *pairs.T
        )

    def __len__(self) -> int:
        return len(self.pairs)

    def _moves(self) -> tuple[Moves, Any]:
        """And sparse [moves, counts]: what each adds."""
        topology, columns, inputs = (
            self.topology,
            row_layout_of(self.topology),
            self.counts.T.tocsr(),
        )
        fees = topology.loss_cost / (topology.loss_cost.max() or 1)
        n_ways = np.diff(topology.option_start)[topology.next_junction]
        way_at = np.cumsum(n_ways) - n_ways - topology.option_start[topology.next_junction]
        sources = np.repeat(np.arange(topology.n_buffers), n_ways)
        targets = topology.option_queue[np.arange(n_ways.sum()) - way_at[sources]]
        parts = (
            inputs[:-1],
            sparse.csr_array(fees[:, None]) @ inputs[-1:],
            inputs[targets] - inputs[sources],
        )
        steps, fee_at = sparse.vstack(parts, format="csr"), inputs.shape[0] - 1
        steps.eliminate_zeros()
        placing = np.where(
            topology.preemptive[topology.activity_server], columns.waiting, columns.units
        )
        return Moves(
            columns.key_width,
            placing + np.arange(topology.n_activities),
            fee_at,
            way_at + fee_at + topology.n_buffers,
            bool(topology.can_lose.any()),
        ), steps

    def _runs(self) -> tuple[Integers, Integers, Integers]:
        p, q = np.unique(np.vstack([self.pairs, self.pairs[:, ::-1]]), axis=0).T
        opens = np.append(True, (np.diff(p) > 0) | (np.diff(q) > LONGEST_GAP))
        return (
            np.searchsorted(p[opens], np.arange(self.size + 1)),
            q[opens],
            q[np.roll(opens, -1)] + 1,
        )

    def form(self, weights: Reals, out: Reals | None = None) -> Reals:
        """The M for which weights · φ = ½ zᵀ M z."""
        (p, q), table = self.pairs.T, np.zeros((self.size, self.size)) if out is None else out
        table[p, q] = table[q, p] = weights * (1 + (p == q))
        return table

    def weights(self, form: Reals) -> Reals:
        """Of the nearest potential: products that are no feature are dropped."""
        p, q = self.pairs.T
        return form[p, q] / (1 + (p == q))

    def plain_part(self, weights: Reals) -> tuple["Features", Reals]:
        """For weights on plain counts alone: the same potential, without the unused counts."""
        used = weights != 0
        kept = np.flatnonzero(np.isin(self.first, self.pairs[used]))
        pairs = np.searchsorted(np.append(0, self.first[kept]), self.pairs[used])
        basis = self.counts[kept], self.offsets[kept], np.zeros(len(kept), dtype=bool)
        return Features(self.topology, *basis, pairs, self.may_idle, self.by_queue), weights[used]

    def fees(self) -> Reals:
        """The weights under which the potential rises by each loss cost that is paid."""
        fee = self.first[self.counts[:, [-1]].nonzero()[0]]
        return np.where(np.isin(self.pairs[:, 1], fee), self.topology.loss_cost.max(), 0.0)

    @cached_property
    def sums(self) -> tuple[Sums, Sums]:
        """Two to work in. Whoever uses one leaves the features' cells at 0."""

        def new() -> Sums:
            lists = (np.zeros(size, dtype=np.int64) for size in (self.size, self.size, 1))
            return Sums(np.zeros((self.size, self.size)), np.zeros(self.size), *lists)

        return new(), new()

    def state(self) -> dict[str, Any]:
        entries = self.counts.tocoo()
        places = np.array([entries.row, entries.col], dtype=np.int64)
        return {"places": places, "entries": entries.data} | {k: getattr(self, k) for k in SAVED}

    @classmethod
    def from_state(cls, topology: Topology, state: dict[str, Any]) -> "Features":
        shape = len(state["offsets"]), n_inputs(topology)
        counts = sparse.coo_array((state["entries"], tuple(state["places"])), shape)
        return cls(topology, counts, *(state[key] for key in SAVED))
