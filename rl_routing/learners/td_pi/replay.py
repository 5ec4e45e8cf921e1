"""Runs the kernels over a sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal, sparse

from rl_routing.learners.rate_estimates import RateEstimates
from rl_routing.learners.td_pi.decisions import review_path
from rl_routing.learners.td_pi.features import Features
from rl_routing.learners.td_pi.paths import Path, paths_of
from rl_routing.learners.td_pi.plan import new_scratch
from rl_routing.learners.td_pi.policy import QuadraticPolicy
from rl_routing.learners.td_pi.probes import PHASE, TOTAL_RATE, probe_path, probe_states
from rl_routing.learners.td_pi.review import Review
from rl_routing.learners.td_pi.scratch import Scratch
from rl_routing.network.model import Topology
from rl_routing.simulation.engine.columns import columns_of
from rl_routing.simulation.engine.memory import Packed
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

LEAST_GAP = 4.0  # between probes, in events
CLOCKS_AN_EVENT = 3.5  # that the probes fire, at most
MOST_PROBES = 65_000
LEAST_PAIRS = 3000


def centred(values: Reals, weights: Reals, phase: Integers) -> Reals:
    """Each phase of a profile has an average cost of its own."""
    return values - (np.bincount(phase, weights * values) / np.bincount(phase, weights))[phase]


def _copy(topology: Topology, state: dict[str, Any]) -> RateEstimates:
    estimates = RateEstimates(topology)
    estimates.load_state(state)
    return estimates


@dataclass(frozen=True)
class Batch:
    """States for the critic, with all that decides their rows."""

    states: Any  # sparse
    theta: Reals
    estimates: RateEstimates
    seed: int
    stay: float  # the events that pass while a job stays
    ceilings: Integers | None

    def __len__(self) -> int:
        return int(self.states.shape[0])

    def fill(self, features: Features, rows: Integers, *outs: Reals) -> None:
        policy = QuadraticPolicy(features, self.theta, self.estimates, False, self.ceilings)
        scratch = new_scratch(policy, self.estimates, policy.actor.form, self.seed)
        sums = Packed(features.sums[0])
        probe_states(scratch.reference, sums.reference, self.states.toarray(), rows, *outs)

    def state(self) -> dict[str, Any]:
        states = [self.states.data, self.states.indices, self.states.indptr]
        return vars(self) | {"states": states, "estimates": self.estimates.state()}

    @classmethod
    def from_state(cls, topology: Topology, state: dict[str, Any]) -> "Batch":
        shape = len(state["states"][-1]) - 1, columns_of(topology).waiting + 1
        states = sparse.csr_array(tuple(state["states"]), shape)
        estimates = _copy(topology, state["estimates"])
        return cls(**{"ceilings": None} | state | {"states": states, "estimates": estimates})


@dataclass(frozen=True)
class Gradient:
    """Both it and the Fisher matrix are for each decision that had more than one choice."""

    vector: Reals
    differences: Reals  # [pairs, features]
    weights: Reals
    decisions: float

    def fisher_times(self, vector: Reals) -> Reals:
        return (self.weights * (self.differences @ vector)).astype(np.float32) @ self.differences

    @property
    def doubt(self) -> float:
        """The chance that two draws of a decision differ."""
        return float(2 * self.weights.sum())


class Replay:
    """It keeps its large arrays from one sample to the next."""

    def __init__(self, features: Features) -> None:
        self.features, topology = features, features.topology
        self.differences: Any = np.zeros(
            (max(LEAST_PAIRS, len(features)), len(features)), np.float32
        )
        self.critic_form = np.zeros((features.size, features.size))
        services = min(topology.n_activities, topology.units.sum())
        self.clocks = int(topology.n_streams + services + topology.impatient.sum())

    def run(
        self,
        sample: Sample,
        estimates: RateEstimates,
        theta: Reals,
        weights: Reals,
        batch_size: int,
        decay: float | None,
        rng: np.random.Generator,
        ceilings: Integers | None = None,
    ) -> tuple[Batch, Gradient | None]:
        """Without a decay there is no gradient, and with 0 it is the critic's alone."""
        features, topology = self.features, self.features.topology
        gap = max(LEAST_GAP, self.clocks / CLOCKS_AN_EVENT, sample.events / MOST_PROBES)
        paths = [Packed(path) for path in paths_of(sample, gap, rng)]
        shape = len(paths), len(paths[0].fields.probes) - 1
        gap, size = sample.events / np.prod(shape), min(batch_size, int(np.prod(shape)))
        kept_as = np.full(shape, -1)
        kept_as.flat[np.arange(size) * kept_as.size // size] = np.arange(size)
        states = np.zeros((size, columns_of(topology).waiting + 1), dtype=np.int64)
        readings, errors = np.zeros((*shape, 3)), np.zeros((shape[0], shape[1] if decay else 0))
        policy = QuadraticPolicy(features, theta, estimates, False, ceilings)
        seed = int(rng.integers(2**62))
        scratch = new_scratch(policy, estimates, features.form(weights, self.critic_form), seed)
        for path, *own in zip(paths, readings, errors, kept_as):
            probe_path(scratch.reference, path.reference, *own, states)  # type: ignore[call-arg]
        copy, stay = _copy(topology, estimates.state()), estimates.events_in_a_stay(sample)
        batch = Batch(sparse.csr_array(states), theta, copy, seed + 1, stay, ceilings)
        if decay is None:
            return batch, None
        rates = readings[..., TOTAL_RATE].copy()
        later, from_probes = np.zeros((shape[0], shape[1] + 1)), np.zeros(shape)
        if decay:
            phase = np.unique(readings[..., PHASE].ravel(), return_inverse=True)[1]
            errors = gap / rates * centred(errors.ravel(), 1 / rates.ravel(), phase).reshape(shape)
            later[:, -2::-1] = signal.lfilter([1.0], [1.0, -(decay**gap)], errors[:, ::-1])
            # Seen from a probe, the other one of its stretch must stand for all the rest of it.
            from_probes = later[:, 1:] + errors / (2 * gap)
            from_probes[:, ::2] += errors[:, 1::2]
        return batch, self._review(scratch, paths, gap, rates, later, from_probes)

    def _review(
        self,
        scratch: Packed[Scratch],
        paths: list[Packed[Path]],
        gap: float,
        *by_probe: Reals,
    ) -> Gradient:
        features, most = self.features, len(self.differences)
        by_choice = np.zeros((2, features.topology.n_choices))
        review = Packed(Review(*features.sums, np.zeros(2), most, np.zeros(most), *by_choice))
        for path, *own in zip(paths, *by_probe):
            groups = scratch.reference, review.reference, path.reference
            review_path(*groups, gap, *own, self.differences)  # type: ignore[call-arg]
        (p, q), table = features.pairs.T, features.sums[0].table
        (decisions, pairs), total = review.fields.totals, table[p, q] + table[q, p]
        table[p, q] = table[q, p] = 0
        kept, decisions = int(min(pairs, most)), max(decisions, 1)
        weights = review.fields.weights[:kept] * pairs / (2 * max(kept, 1) * decisions)
        return Gradient(total / decisions, self.differences[:kept], weights, decisions)
