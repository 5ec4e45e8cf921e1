"""From a sample to what PPO trains on: one row for each distinct state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rl_routing.learners.advantages import estimate_advantages, policy_as_run
from rl_routing.learners.visits import visits_in_parts
from rl_routing.network.model import Network, Topology
from rl_routing.simulation.engine.state_index import distinct_states
from rl_routing.simulation.sample import Sample
from rl_routing.support.arrays import Integers, Reals

MOST_NEIGHBOUR_ENTRIES = 10_000_000

Scorer = Callable[[Integers], Reals]


@dataclass(frozen=True)
class Batch:
    states: Integers
    time: Reals
    log_policy: Reals
    excess: Reals  # [states, choices]: time × probability × minus the advantage
    value_target: Reals


def _values_and_changes(topology: Topology, states: Integers, value: Scorer) -> tuple[Reals, Reals]:
    """V, and its change under each legal move."""
    values, changes = np.zeros(len(states)), np.zeros((len(states), topology.n_choices))
    together = max(MOST_NEIGHBOUR_ENTRIES // (topology.n_choices * topology.n_buffers), 1)
    for start in range(0, len(states), together):
        own = states[start : start + together]
        rows, moves = np.nonzero(topology.legal_choices(own))
        after, entries = np.pad(own, ((0, 0), (0, 1)))[rows], np.arange(len(rows))
        after[entries, topology.move_source[moves]] -= 1
        after[entries, topology.move_target[moves]] += 1
        distinct, numbers = distinct_states(np.vstack([own, after[:, :-1]]))
        here, there = np.split(value(distinct)[numbers], [len(own)])
        values[start : start + together], changes[start + rows, moves] = here, there - here[rows]
    return values, changes


def training_batch(
    sample: Sample,
    estimated: Network,
    rates: Reals,
    log_policy: Scorer,
    value: Scorer,
    decay: float,
) -> tuple[Batch, float]:
    """The batch, and the average cost."""
    topology, parts, average = sample.topology, [], 0.0
    for visits in visits_in_parts(sample):
        own = log_policy(visits.states)
        policy = policy_as_run(visits, np.exp(own), estimated)
        values, changes = _values_and_changes(topology, visits.states, value)
        _, average = estimate_advantages(visits, rates, policy, changes, 0.0, 0.0)
        found, _ = estimate_advantages(visits, rates, policy, changes, average, decay)
        excess = found.excess(topology) * visits.own_choice[:, None]
        parts.append((visits.states, found.time, own, excess, values + found.error / found.time))
    return Batch(*map(np.concatenate, zip(*parts))), average
