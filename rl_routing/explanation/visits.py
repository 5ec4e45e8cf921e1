"""A sample of the decisions that a policy meets, and what any policy does at them."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from rl_routing.evaluation.stability import backlog_cap, usual_backlog
from rl_routing.network.model import Network, Topology
from rl_routing.policies.base import Policy
from rl_routing.simulation.sampler import Sampler
from rl_routing.support.arrays import Flags, Integers, Reals

EPISODES = 64
SECONDS = 4  # after which a slow policy's simulation is cut short
LEAST_EVENTS, MOST_EVENTS, EVENTS_TIMES_CHOICES = 128_000, 800_000, 16_000_000
MOST_DECISIONS, MOST_ENTRIES = 200_000, 3_000_000  # entries are decisions × choices


@dataclass(frozen=True)
class Visits:
    """Distinct pairs of a state and a decider, with how often each was met."""

    topology: Topology
    states: Any
    deciders: Integers
    counts: Integers
    restarts: int  # how often the backlog ran away, and the network was emptied

    def where(self, kept: Flags) -> "Visits":
        """Some of the visits."""
        parts = {name: getattr(self, name)[kept] for name in ("states", "deciders", "counts")}
        return replace(self, **parts)

    @property
    def open_choices(self) -> Flags:
        """[visits, choices]."""
        own = self.topology.choice_decision == self.deciders[:, None]
        return own & self.topology.legal_choices(self.states)

    def actions_of(self, policy: Policy) -> Reals:
        """A policy's probability of each choice, and last of idling: [visits, choices + 1]."""
        shares = np.zeros((len(self.states), self.topology.n_choices))
        if len(shares):
            shares = policy(self.states) * self.open_choices
        return np.column_stack([shares, (1 - shares.sum(axis=1)).round(9).clip(0)])

    def agreement(self, ours: Reals, theirs: Reals) -> float:
        """The probability that two policies' actions have in common, on average over the visits."""
        return float(np.average(np.minimum(ours, theirs).sum(axis=1), weights=self.counts))


def visits_of(network: Network, policy: Policy) -> Visits:
    """The visits in a simulation, after a warm-up of equal length. Idling counts as a way."""
    topology, controller = network.topology, policy.controller()
    events = int(np.clip(EVENTS_TIMES_CHOICES / topology.n_choices, LEAST_EVENTS, MOST_EVENTS))
    sampler = Sampler(network, EPISODES, np.random.SeedSequence(0))
    for _ in range(2):
        cap, end = backlog_cap(usual_backlog(network)), perf_counter() + SECONDS
        sample = sampler.draw(controller, events, cap, lambda end=end: perf_counter() > end)  # type: ignore[misc]
    sample, rng = replace(sample, may_idle=True), np.random.default_rng(0)
    draws = rng.random(sample.moves.shape)
    # A hundred steps tell how many decisions a step has.
    a_step = (len(sample.decisions(draws < 100 / sample.events)) + 1) / 100
    wanted = min(MOST_DECISIONS, MOST_ENTRIES / topology.n_choices)
    found = sample.decisions(draws < wanted / a_step / sample.events)
    pairs = np.column_stack([found.states, found.deciders])
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    return Visits(
        topology, pairs[:, :-1], pairs[:, -1].astype(int), counts, int(sample.restarts.sum())
    )


def with_a_choice(visits: Visits, actions: list[Reals]) -> Flags:
    """The visits with several open choices, and those of a server that some policy idles."""
    idles = np.any([own[:, -1] > 0 for own in actions], axis=0)
    return (visits.open_choices.sum(axis=1) > 1) | np.isin(visits.deciders, visits.deciders[idles])
