"""Replaying a sample: first to probe it, and then to sum its decisions' advantages.

Each episode's steps are cut into equal strata, and two steps of each are probes. A probe stands for
`gap` steps, and so for the time gap / (the total rate in its state).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, sparse

from rl_routing.engine import Packed
from rl_routing.learners.common.actor_critic import drift
from rl_routing.learners.common.actor_critic.choice_scores import no_shifts
from rl_routing.learners.common.actor_critic.decisions import sum_advantages
from rl_routing.learners.common.actor_critic.drift import PHASE, TOTAL_RATE, ProbedPath
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.gradient_sums import AdvantageTable, GradientSums
from rl_routing.learners.common.actor_critic.lookahead import Lookahead, new_lookahead
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.markov.clocks import clock_events
from rl_routing.markov.jumps import jumps_of
from rl_routing.markov.paths import paths_of
from rl_routing.network.model import Topology
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

LEAST_GAP = 4.0
CLOCKS_PER_EVENT = 3.5  # probes are spaced to try at most this many clocks for each sampled event
MOST_PROBES = 65_000


def centred(values: Reals, weights: Reals, phase: Integers) -> Reals:
    """The values less their weighted mean within each phase of a profile.

    That turns c + LV into δ: its mean estimates g, and each phase has a g of its own.
    """
    return values - (np.bincount(phase, weights * values) / np.bincount(phase, weights))[phase]


class Shifts(NamedTuple):
    """PPO's shifts of the scores along a sample; see `fill_scores`."""

    values: Reals  # [distinct states, choices + 1]
    states: Integers  # [episodes, steps]: their numbers


@dataclass(frozen=True)
class CriticBatch:
    """Some probes' states, with all that is needed to compute their Lφ again."""

    states: Any  # sparse; see `probe_path`
    theta: Reals
    estimates: RateEstimates
    seed: int
    stay: float  # the events that pass during a job's stay
    ceilings: Integers | None
    shifts: Reals | None  # by state

    def __len__(self) -> int:
        return int(self.states.shape[0])

    def fill(self, features: Features, rows: Integers, *outs: Reals) -> None:
        """Write the readings, z and Lφ of the states to these rows of three arrays."""
        policy = QuadraticPolicy(features, self.theta, self.estimates, False, self.ceilings)
        shifts = no_shifts(features.topology.n_choices) if self.shifts is None else self.shifts
        # Lφ does not depend on the critic, so any matrix can stand in for its.
        look = new_lookahead(policy, self.estimates, policy.actor.matrix, self.seed, shifts)
        states = self.states.toarray(), np.arange(len(self)) % len(shifts) * shifts.shape[1]
        drift.probe_states(look.reference, Packed(features.sums[0]).reference, *states, rows, *outs)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        states = [self.states.data, self.states.indices, self.states.indptr]
        return vars(self) | {"states": states, "estimates": self.estimates.state()}

    @classmethod
    def from_state(cls, topology: Topology, state: dict[str, Any]) -> "CriticBatch":
        """The batch that `state` describes."""
        shape = len(state["states"][-1]) - 1, jumps_of(topology).n_columns + 1
        states = sparse.csr_array(tuple(state["states"]), shape)
        estimates = RateEstimates.from_state(topology, state["estimates"])
        return cls(**{**state, "states": states, "estimates": estimates})


@dataclass(frozen=True)
class ProbedSample:
    """A sample with what its probes found."""

    features: Features
    batch: CriticBatch
    look: Packed[Lookahead]
    paths: list[Packed[ProbedPath]]
    gap: float
    readings: Reals  # [episodes, probes, 3]
    errors: Reals  # [episodes, probes]: c + LV

    def _later_errors(self, decay: float) -> tuple[Reals, Reals]:
        """e = Σ over later probes of  decay^(events until then) · δ · the probe's time.

        Returns `e_before` and `e_at` for each episode; see `decisions.sum_advantages`.
        """
        gap, rates = self.gap, self.readings[..., TOTAL_RATE]
        before, at = np.zeros((len(rates), rates.shape[1] + 1)), np.zeros(rates.shape)
        if decay:
            phase = np.unique(self.readings[..., PHASE].ravel(), return_inverse=True)[1]
            delta = centred(self.errors.ravel(), 1 / rates.ravel(), phase).reshape(rates.shape)
            terms = gap / rates * delta
            before[:, -2::-1] = signal.lfilter([1.0], [1.0, -(decay**gap)], terms[:, ::-1])
            # A probe lies at a uniform point within its step, so on average the later probes cover
            # half of that step. This adds the other half.
            at = before[:, 1:] + terms / (2 * gap)
            # Given one probe, the other in its stratum is the only random point there, and stands
            # for the whole stratum. So the second probe counts twice in the first one's e.
            at[:, ::2] += terms[:, 1::2]
        return before, at

    def sum_advantages(
        self, decay: float, table: AdvantageTable, differences: Reals
    ) -> GradientSums:
        """The sums over all decisions. With a decay of 0, the advantages are the critic's alone."""
        n_choices, rates = self.features.topology.n_choices, self.readings[..., TOTAL_RATE].copy()
        sums = Packed(
            GradientSums(
                table=table,
                gradient=self.features.sums[0],
                n_decisions=np.zeros(1),
                pair=self.features.sums[1],
                n_pairs=np.zeros(1, np.int64),
                most_pairs=len(differences),
                pair_weights=np.zeros(len(differences)),
                advantages=np.zeros(n_choices),
                probabilities=np.zeros(n_choices),
            )
        )
        for path, rate, before, at in zip(self.paths, rates, *self._later_errors(decay)):
            groups = self.look.reference, sums.reference, path.reference
            sum_advantages(*groups, self.gap, rate, before, at, differences)
        return sums.fields


def _probed_paths(
    sample: Sample, gap: float, shifts_at: Integers, rng: np.random.Generator
) -> list[Packed[ProbedPath]]:
    """Each episode's path, with probes about `gap` steps apart."""
    steps, found = sample.moves.shape[1], []
    strata = max(int(steps / gap / 2), 1)
    for path, own in zip(paths_of(sample), np.pad(shifts_at, ((0, 0), (0, 1)))):
        places = np.sort(np.arange(strata).repeat(2) + rng.random(2 * strata))
        probes = np.append(places * steps / strata, steps + 1).astype(np.int64)
        found.append(Packed(ProbedPath(path=path, probes=probes, shifts_at=own)))
    return found


class Replay:
    """Probes samples, for one set of features."""

    def __init__(self, features: Features) -> None:
        self.features, topology = features, features.topology
        self.critic_matrix = np.zeros((features.size, features.size))  # too large to make anew
        without_unit = max(topology.n_activities - int(topology.units.sum()), 0)
        self.most_clocks = len(clock_events(topology)) - without_unit  # that run at one time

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
    ) -> ProbedSample:
        """Probe a sample that was drawn under θ, with these ceilings and shifts.

        It finds the TD errors under the critic's `weights` if asked to, and keeps `batch_size` of
        the probes' states for the critic's next fit.
        """
        features, topology = self.features, self.features.topology
        gap = max(LEAST_GAP, self.most_clocks / CLOCKS_PER_EVENT, sample.events / MOST_PROBES)
        values, numbers = shifts or (no_shifts(topology.n_choices), np.zeros_like(sample.moves))
        paths = _probed_paths(sample, gap, numbers * values.shape[1], rng)
        steps = np.array([path.fields.probes[:-1] for path in paths])
        size, kept_as = min(batch_size, steps.size), np.full(steps.shape, -1)
        kept_as.flat[np.arange(size) * steps.size // size] = np.arange(size)
        states = np.zeros((size, jumps_of(topology).n_columns + 1), dtype=np.int64)
        readings = np.zeros((*steps.shape, 3))
        errors = np.zeros(steps.shape if with_errors else (len(steps), 0))
        policy = QuadraticPolicy(features, theta, estimates, False, ceilings)
        seed, matrix = int(rng.integers(2**62)), features.matrix(weights, self.critic_matrix)
        look = new_lookahead(policy, estimates, matrix, seed, values)
        for path, *own in zip(paths, readings, errors, kept_as):
            drift.probe_path(look.reference, path.reference, *own, states)  # type: ignore[call-arg]
        kept = np.take_along_axis(numbers, steps, 1)[kept_as >= 0]
        batch = CriticBatch(
            states=sparse.csr_array(states),
            theta=theta,
            estimates=RateEstimates.from_state(topology, estimates.state()),
            seed=seed + 1,
            stay=estimates.events_in_a_stay(sample),
            ceilings=ceilings,
            shifts=values[kept].astype(np.float32) if shifts else None,
        )
        gap = sample.events / steps.size
        return ProbedSample(features, batch, look, paths, gap, readings, errors)
