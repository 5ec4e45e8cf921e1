"""Runs the kernels over a sample."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, sparse

from rl_routing.engine import Packed, row_layout_of
from rl_routing.learners.common.actor_critic.choice_scores import no_shifts
from rl_routing.learners.common.actor_critic.decisions import review_path
from rl_routing.learners.common.actor_critic.drift import (
    PHASE,
    TOTAL_RATE,
    probe_path,
    probe_states,
)
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.gradient_sums import Ledger, Review
from rl_routing.learners.common.actor_critic.lookahead import Scratch
from rl_routing.learners.common.actor_critic.paths import Path, paths_of
from rl_routing.learners.common.actor_critic.plan import new_scratch
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.rate_estimates import RateEstimates
from rl_routing.network.model import Topology
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

LEAST_GAP = 4.0  # between probes, in events
CLOCKS_AN_EVENT = 3.5  # that the probes fire, at most
MOST_PROBES = 65_000


def centred(values: Reals, weights: Reals, phase: Integers) -> Reals:
    """Each phase of a profile has an average cost of its own."""
    return values - (np.bincount(phase, weights * values) / np.bincount(phase, weights))[phase]


def _copy(topology: Topology, state: dict[str, Any]) -> RateEstimates:
    estimates = RateEstimates(topology)
    estimates.load_state(state)
    return estimates


class Shifts(NamedTuple):
    """PPO's; see `fill_scores`."""

    values: Reals  # [distinct states, choices + 1]
    states: Integers  # [episodes, steps]: their numbers


@dataclass(frozen=True)
class Batch:
    """States for the critic, with all that decides their rows."""

    states: Any  # sparse
    theta: Reals
    estimates: RateEstimates
    seed: int
    stay: float  # the events that pass while a job stays
    ceilings: Integers | None = None
    shifts: Reals | None = None  # by state

    def __len__(self) -> int:
        return int(self.states.shape[0])

    def fill(self, features: Features, rows: Integers, *outs: Reals) -> None:
        policy = QuadraticPolicy(features, self.theta, self.estimates, False, self.ceilings)
        shifts = no_shifts(features.topology.n_choices) if self.shifts is None else self.shifts
        scratch = new_scratch(policy, self.estimates, policy.actor.form, self.seed, shifts)
        states = self.states.toarray(), np.arange(len(self)) % len(shifts) * shifts.shape[1]
        probe_states(scratch.reference, Packed(features.sums[0]).reference, *states, rows, *outs)

    def state(self) -> dict[str, Any]:
        states = [self.states.data, self.states.indices, self.states.indptr]
        return vars(self) | {"states": states, "estimates": self.estimates.state()}

    @classmethod
    def from_state(cls, topology: Topology, state: dict[str, Any]) -> "Batch":
        shape = len(state["states"][-1]) - 1, row_layout_of(topology).waiting + 1
        states = sparse.csr_array(tuple(state["states"]), shape)
        rebuilt: Any = {"states": states, "estimates": _copy(topology, state["estimates"])}
        return cls(**state | rebuilt)


@dataclass(frozen=True)
class Probed:
    features: Features
    batch: Batch
    scratch: Packed[Scratch]
    paths: list[Packed[Path]]
    gap: float  # between probes, in events
    readings: Reals  # [episodes, probes, 3]
    errors: Reals  # δ

    def _errors_that_follow(self, decay: float) -> tuple[Reals, Reals]:
        """e, from before each probe and after the last, and as seen from each probe."""
        gap, rates = self.gap, self.readings[..., TOTAL_RATE]
        later, from_probes = np.zeros((len(rates), rates.shape[1] + 1)), np.zeros(rates.shape)
        if decay:
            phase = np.unique(self.readings[..., PHASE].ravel(), return_inverse=True)[1]
            errors = centred(self.errors.ravel(), 1 / rates.ravel(), phase).reshape(rates.shape)
            errors = gap / rates * errors
            later[:, -2::-1] = signal.lfilter([1.0], [1.0, -(decay**gap)], errors[:, ::-1])
            # Seen from a probe, the other one of its stretch must stand for all the rest of it.
            from_probes = later[:, 1:] + errors / (2 * gap)
            from_probes[:, ::2] += errors[:, 1::2]
        return later, from_probes

    def review(self, decay: float, ledger: Ledger, differences: Reals) -> Review:
        """With a decay of 0, the advantages are the critic's alone."""
        most, (excess, chances) = len(differences), np.zeros((2, self.features.topology.n_choices))
        sums = *self.features.sums, np.zeros(2), most, np.zeros(most)
        review = Packed(Review(*sums, excess, chances, ledger))
        rates = self.readings[..., TOTAL_RATE].copy()
        for path, *own in zip(self.paths, rates, *self._errors_that_follow(decay)):
            groups = self.scratch.reference, review.reference, path.reference
            review_path(*groups, self.gap, *own, differences)  # type: ignore[call-arg]
        return review.fields


class Replay:
    def __init__(self, features: Features) -> None:
        self.features, topology = features, features.topology
        self.critic_form = np.zeros((features.size, features.size))  # too large to make anew
        services = min(topology.n_activities, topology.units.sum())
        self.clocks = int(topology.n_streams + services + topology.impatient.sum())

    def probe(
        self,
        sample: Sample,
        estimates: RateEstimates,
        theta: Reals,
        weights: Reals,
        batch_size: int,
        with_errors: bool,
        rng: np.random.Generator,
        ceilings: Integers | None = None,
        shifts: Shifts | None = None,
    ) -> Probed:
        features, topology = self.features, self.features.topology
        gap = max(LEAST_GAP, self.clocks / CLOCKS_AN_EVENT, sample.events / MOST_PROBES)
        values, numbers = shifts or (no_shifts(topology.n_choices), np.zeros_like(sample.moves))
        paths = [Packed(path) for path in paths_of(sample, gap, numbers * values.shape[1], rng)]
        shape = len(paths), len(paths[0].fields.probes) - 1
        gap, size = sample.events / np.prod(shape), min(batch_size, int(np.prod(shape)))
        kept_as = np.full(shape, -1)
        kept_as.flat[np.arange(size) * kept_as.size // size] = np.arange(size)
        states = np.zeros((size, row_layout_of(topology).waiting + 1), dtype=np.int64)
        readings, errors = np.zeros((*shape, 3)), np.zeros((shape[0], shape[1] * with_errors))
        policy = QuadraticPolicy(features, theta, estimates, False, ceilings)
        seed, form = int(rng.integers(2**62)), features.form(weights, self.critic_form)
        scratch = new_scratch(policy, estimates, form, seed, values)
        for path, *own in zip(paths, readings, errors, kept_as):
            probe_path(scratch.reference, path.reference, *own, states)  # type: ignore[call-arg]
        kept = None
        if shifts:
            steps = np.array([path.fields.probes[:-1] for path in paths])
            kept = values[np.take_along_axis(numbers, steps, 1)[kept_as >= 0]].astype(np.float32)
        copy, stay = _copy(topology, estimates.state()), estimates.events_in_a_stay(sample)
        batch = Batch(sparse.csr_array(states), theta, copy, seed + 1, stay, ceilings, kept)
        return Probed(features, batch, scratch, paths, gap, readings, errors)
