"""The one loop that every learner runs in: sample, update, and read the clock."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rl_routing.learners.base import DirectSearch, Learner
from rl_routing.network.model import Network, Topology
from rl_routing.policies.base import Policy
from rl_routing.policies.function import as_policy
from rl_routing.policies.shield import Shielded
from rl_routing.runs.settings import Settings
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.simulation.sampler import Sampler
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import PolicyFunction
from rl_routing.support.devices import warm_up
from rl_routing.training.clock import LearningClock
from rl_routing.training.horizons import Purpose, final_horizon, seed_for

MOST_GROWTH = 4  # the largest factor by which an iteration is expected to outlast the last


@dataclass
class Iteration:
    """What is logged of one iteration. Number 0 is before learning."""

    iteration: int
    learning_time: float
    events: int
    metrics: dict[str, float] = field(default_factory=dict)
    score: dict[str, Any] | None = None  # its point of the curve


class _Tally:
    """What the samples of one iteration add up to, and the learner's metrics after each."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.events = self.restarts = 0
        self.time = self.shield_time = self.holding_cost = 0.0
        self.metrics: dict[str, list[float]] = defaultdict(list)

    def add(self, events: int, parts: list[Totals], metrics: dict[str, float]) -> None:
        self.events += events
        for totals in parts:
            self.time += float(totals.time.sum())
            self.shield_time += float(totals.shield_time.sum())
            self.holding_cost += float((totals.job_time * self.topology.buffer_cost).sum())
        for name, value in metrics.items():
            self.metrics[name].append(float(value))


class Trainer:
    """A learner with its training episodes, its clock, its budget and its history."""

    def __init__(self, learner: Learner, network: Network, settings: Settings) -> None:
        self.learner, self.network, self.settings = learner, network, settings
        self.topology = network.topology
        self.budget = settings.limits
        self.device, wanted = str(learner.device), learner.sampling()
        self.episodes = wanted.episodes
        self.on_tensors = settings.simulator == "torch" or bool(wanted.rollout_steps)
        self._restored: dict[str, Any] | None = None  # a state whose episodes are not loaded yet
        self._is_warm = False
        self.shield_rates = RateEstimates(network.topology)
        self.clock = LearningClock(self.device)
        self.history = [Iteration(0, 0.0, 0)]

    @cached_property
    def sampler(self) -> Any:
        """The training episodes, which go on from one iteration to the next."""
        seed = seed_for(Purpose.SAMPLING, self.settings.seed)
        network = final_horizon(self.settings.evaluation, self.network).scored_network(self.network)
        if not self.on_tensors:
            return Sampler(network, self.episodes, seed, self.settings.threads)
        from rl_routing.simulation.tensor.sampler import TensorSampler  # it imports PyTorch

        return TensorSampler(network, self.episodes, seed, self.device)

    @property
    def latest(self) -> Iteration:
        """The last iteration."""
        return self.history[-1]

    def _with_shield(self, policy: Policy | PolicyFunction) -> Policy:
        policy = as_policy(self.topology, policy)
        level = self.settings.shield
        if level is None:
            return policy
        knows_rates = isinstance(self.learner, DirectSearch)
        return Shielded(policy, self.network if knows_rates else self.shield_rates.network(), level)

    def policy(self) -> Policy:
        """The learner's policy, inside a shield that knows only the rates that the learner may."""
        return self._with_shield(self.learner.policy())

    def _expected_seconds(self) -> float:
        """The expected length of the next iteration, from the last three and their growth."""
        if not len(recent := np.diff([entry.learning_time for entry in self.history[-4:]])):
            return 0.0
        events = np.diff([entry.events for entry in self.history[-4:]])
        recent *= np.minimum(self.learner.sampling().events / events, 1)  # a shorter one may follow
        growth = np.clip(recent[-1] / recent[-2], 1, MOST_GROWTH) if len(recent) > 1 else 1
        return float(1.1 * max(recent.max(), growth * recent[-1]))

    def _out_of_time(self) -> Callable[[], bool] | None:
        """A test that ends a sample early, for the first two iterations under `budget.seconds`.

        Nothing foretells how long the first sample takes, or the first under a learned policy.
        """
        if not self.budget.seconds or self.latest.iteration > 1:
            return None
        now = self.clock.seconds
        deadline = now + max((self.budget.seconds - now) / 2, self._expected_seconds())
        return lambda: self.clock.seconds > deadline

    def stopped_by(self) -> str | None:
        """The reason why learning must stop now, or None."""
        budget, latest = self.budget, self.latest
        if self.learner.converged:
            return "convergence"
        if budget.iterations is not None and latest.iteration >= budget.iterations:
            return "iterations"
        if budget.events and latest.events + self.episodes > budget.events:
            return "events"
        # Stop before an iteration that would not fit, rather than after it.
        if budget.seconds and latest.learning_time + self._expected_seconds() > budget.seconds:
            return "seconds"
        return None

    def share_of_budget(self) -> float:
        """The largest share that has been spent of any limit."""
        budget, latest = self.budget, self.latest
        spent = (latest.iteration, latest.events, latest.learning_time)
        limits = (budget.iterations, budget.events, budget.seconds)
        return max((used / limit for used, limit in zip(spent, limits) if limit), default=1.0)

    @contextmanager
    def _simulating(self) -> Iterator[Any]:
        """Time a simulation, and give it the exploring policy in the form that it runs."""
        with self.clock.timing("simulation"):
            policy = as_policy(self.topology, self.learner.exploring_policy())
            inference_before, shielded = policy.seconds_in_function, self._with_shield(policy)
            yield shielded.module(self.device) if self.on_tensors else shielded.controller()
        inference = policy.seconds_in_function - inference_before
        self.clock.reassign(inference, "simulation", "inference")

    def _samples(self) -> Iterator[Any]:
        """The iteration's one sample, or its rollouts. Each is drawn when it is asked for."""
        wanted, out_of_time = self.learner.sampling(), self._out_of_time()
        events = wanted.events
        if self.budget.events:
            events = min(events, self.budget.events - self.latest.events)
        if not wanted.rollout_steps:
            with self._simulating() as policy:
                sample = self.sampler.draw(policy, events, wanted.restart_at, out_of_time)
            yield sample
            return
        steps = min(wanted.rollout_steps, max(events // self.episodes, 1))
        for _ in range(max(events // (steps * self.episodes), 1)):
            with self._simulating() as module:
                rollout = self.sampler.simulator.run(module, steps, True, wanted.restart_at)
            yield rollout
            if out_of_time and out_of_time():
                return

    def _tell_seconds_left(self) -> None:
        if self.budget.seconds:
            self.learner.seconds_left = max(self.budget.seconds - self.clock.seconds, 1e-3)

    def _learn_from_samples(self, rng: np.random.Generator, tally: _Tally) -> None:
        for sample in self._samples():
            self._tell_seconds_left()
            with self.clock.timing("update"):
                self.shield_rates.add(sample.totals)
                own_metrics = self.learner.update(sample, rng) or {}
            tally.add(sample.events, [sample.totals], own_metrics)
            tally.restarts += int(sample.restarts.sum())

    def _search(self, learner: DirectSearch, rng: np.random.Generator, tally: _Tally) -> None:
        self._tell_seconds_left()
        events = self.budget.events - self.latest.events if self.budget.events else NO_LIMIT
        with self.clock.timing("simulation"):
            tally.add(*learner.search(rng, self._with_shield, events))

    def iterate(self) -> None:
        """Let the learner simulate and learn once, and add the iteration to the history."""
        self.load_episodes()
        if not self._is_warm:
            warm_up(self.device)
            self._is_warm = True
        number, tally = self.latest.iteration + 1, _Tally(self.topology)
        rng = np.random.default_rng(seed_for(Purpose.UPDATE, self.settings.seed, number))
        if isinstance(self.learner, DirectSearch):
            self._search(self.learner, rng, tally)
        else:
            self._learn_from_samples(rng, tally)
        metrics = {
            **{f"learner/{name}": float(np.mean(seen)) for name, seen in tally.metrics.items()},
            **{f"time/{part}": seconds for part, seconds in self.clock.parts.items()},
            "sample/holding_cost": tally.holding_cost / tally.time,
            "sample/restarts": float(tally.restarts),
        }
        if self.settings.shield is not None:
            metrics["sample/shield_share"] = tally.shield_time / tally.time
        events = self.latest.events + tally.events
        self.history.append(Iteration(number, self.clock.seconds, events, metrics))

    def load_episodes(self) -> None:
        """Build the sampler, and give it the episodes that `load_state` has set aside."""
        if isinstance(self.learner, DirectSearch):  # it has none that go on
            return
        if self._restored:
            saved = self._restored["sampler"]
            # Their number may depend on the device and on the version.
            self.episodes = len(saved["jobs" if self.on_tensors else "now"])
            vars(self).pop("sampler", None)
            self.sampler.load_state(saved)
            self._restored = None
        _ = self.sampler  # built here, where no clock is running

    def state(self) -> dict[str, Any]:
        """All that a checkpoint needs for the run to go on as an unbroken one."""
        self.load_episodes()
        return {
            "learner": self.learner.state(),
            "converged": self.learner.converged,
            "sampler": {} if isinstance(self.learner, DirectSearch) else self.sampler.state(),
            "shield_rates": self.shield_rates.state(),
            "clock": self.clock.parts,
            "history": [vars(entry) for entry in self.history],
        }

    def load_state(self, state: dict[str, Any]) -> None:
        """Load a state, but set its episodes aside until they are needed."""
        self.learner.load_state(state["learner"])
        self.learner.converged = state["converged"]
        self._restored = state
        self.shield_rates.load_state(state["shield_rates"])
        self.clock.parts = state["clock"]
        self.history = [Iteration(**entry) for entry in state["history"]]
