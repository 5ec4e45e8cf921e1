"""`algorithm=search`: minimise any objective, by an evolution strategy over an index policy.

An iteration is one generation of CMA-ES (Hansen, "The CMA evolution strategy: a tutorial", 2016),
from the library `cmaes`. Its *candidates* are vectors of the parameters of `policies/index.py`.
Each gets a *trial*, a short simulation on arrivals that the whole generation shares. Only their
order matters, so the objective may be a percentile or the worst stream's share.

An objective of one stream does not mind if the others' backlog grows, and a short trial cannot tell
slow growth from a long queue. So a candidate counts as diverged if its backlog is far above that of
the starting policy. It then ranks below all that are not, by its backlog.
"""

import math
import time
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from cmaes import CMA, SepCMA

from rl_routing.evaluation.horizon import Horizon
from rl_routing.evaluation.trials import Trial, trial
from rl_routing.learners.base import DirectSearch, Generation, Sampling
from rl_routing.metrics import Metric
from rl_routing.network.model import Network
from rl_routing.policies.base import Policy
from rl_routing.policies.index import IndexPolicy, parameter_count
from rl_routing.support.arrays import Reals
from rl_routing.support.interrupts import raise_if_interrupted
from rl_routing.support.sections import Count, Positive, Section, whole

EPISODES, WARMUP = 4, 0.25
EVENTS_A_TRIAL, LEAST_JOBS_A_UNIT = 100_000, 400  # by default
DOUBLED_AFTER = 40  # generations, since finer differences need longer trials
LEAST_GENERATIONS = 12  # under `budget.seconds`, the trials are shortened to leave time for these
PILOT_JOBS = 2000
SPARE_JOBS, CAP_OVER_LIMIT = 5, 20
FULL_COVARIANCE_UP_TO = 60  # parameters; beyond that, only its diagonal is learned


class SearchSettings(Section):
    """The keys of `algorithm=search`, which its YAML file explains."""

    jobs_per_trial: Count | None
    population: Annotated[int, whole(least=4, most=10_000)] | None
    step_size: Positive
    most_backlog: Positive


class Search(DirectSearch):
    """The learner `search`. Its policy is the mean of the strategy's distribution."""

    supports = IndexPolicy.supports

    def __init__(
        self, network: Network, objective: Metric, threads: int, settings: SearchSettings
    ) -> None:
        self.network, self.objective, self.threads = network, objective, threads
        self.settings, self.size = settings, parameter_count(network.topology)
        self.converged = self.size == 0
        self._begin_at(np.zeros(self.size))

    def _begin_at(self, mean: Reals) -> None:
        self.first, self.mean = mean, mean
        self.ranked: list[Reals] = []  # each generation's candidates, from best to worst
        self.jobs, self.backlog_limit, self.events_a_job = 0, math.inf, 2.0
        kind = CMA if self.size <= FULL_COVARIANCE_UP_TO else SepCMA
        padded = np.pad(mean, (0, max(2 - self.size, 0)))  # the library needs two dimensions
        self.strategy = kind(
            padded, self.settings.step_size, population_size=self.settings.population
        )

    def _tell(self, ranked: Reals) -> None:
        self.strategy.tell([(vector, place) for place, vector in enumerate(ranked)])
        self.ranked.append(ranked)
        self.mean = self.strategy.mean[: self.size].copy()

    def policy(self) -> IndexPolicy:
        """The index policy at the mean."""
        return IndexPolicy(self.network, self.mean)

    def _jobs_now(self) -> int:
        return int(self.jobs * (1 + len(self.ranked) / DOUBLED_AFTER))

    def sampling(self) -> Sampling:
        """About the events of the next generation."""
        events = self.strategy.population_size * self._jobs_now() * self.events_a_job
        return Sampling(max(int(events), 1), 2 * EPISODES * (self.strategy.population_size + 2))

    def _rank(self, found: Trial) -> tuple[int, float]:
        """A key that sorts the trials from best to worst."""
        if found.is_capped:
            return 3, -found.events
        if found.late_jobs > self.backlog_limit:
            return 2, found.late_jobs
        if math.isnan(found.value):
            return 1, 0.0
        return 0, -found.value if self.objective.larger_is_better else found.value

    def _size_up(self, run: Callable[[Reals, int], Trial]) -> None:
        """Choose the trials' length, and the backlog above which a candidate has diverged."""
        run(self.first, EPISODES)  # it compiles, which must not be timed
        started, pilot = time.perf_counter(), run(self.first, PILOT_JOBS)
        seconds_an_event = (time.perf_counter() - started) / max(pilot.events, 1)
        self.events_a_job = pilot.events / max(
            pilot.totals.time.sum() * self.network.arrival_rate, 1
        )
        units = int(self.network.topology.units.sum())
        jobs = max(EVENTS_A_TRIAL / max(self.events_a_job, 1), LEAST_JOBS_A_UNIT * units)
        trials = LEAST_GENERATIONS * self.strategy.population_size
        affordable = self.seconds_left / trials / seconds_an_event / max(self.events_a_job, 1)
        self.jobs = self.settings.jobs_per_trial or int(max(min(jobs, affordable), PILOT_JOBS / 4))
        self.backlog_limit = (
            self.settings.most_backlog * run(self.first, self.jobs).late_jobs + SPARE_JOBS
        )

    def search(
        self, rng: np.random.Generator, shielded: Callable[[Policy], Policy], most_events: int
    ) -> Generation:
        """Try a generation of candidates, and move the distribution towards the best."""
        seed, population, done = int(rng.integers(2**62)), self.strategy.population_size, []
        events = most_events // (population + 3 * (self.jobs == 0))

        def run(vector: Reals, jobs: int) -> Trial:
            raise_if_interrupted()
            cap = int(min(CAP_OVER_LIMIT * self.backlog_limit, 10**6)) + 1000
            horizon = Horizon(jobs, EPISODES, WARMUP, cap)
            controller = shielded(IndexPolicy(self.network, vector[: self.size])).controller()
            arguments = self.objective, horizon, np.random.SeedSequence(seed), self.threads, events
            done.append(trial(self.network, controller, *arguments))
            return done[-1]

        if not self.jobs:
            self._size_up(run)
        self.strategy.reseed_rng(int(rng.integers(2**31)))
        candidates = np.array([self.strategy.ask() for _ in range(population)])
        trials = [run(vector, self._jobs_now()) for vector in candidates]
        ranks = list(map(self._rank, trials))
        self._tell(candidates[sorted(range(population), key=ranks.__getitem__)])
        values = [found.value for found, rank in zip(trials, ranks) if rank[0] == 0]
        metrics = {"diverged_share": float(np.mean([rank[0] > 1 for rank in ranks]))}
        metrics["spread"] = float(candidates.std(axis=0).mean())
        metrics |= {"median_objective": float(np.median(values))} if values else {}
        return Generation(
            sum(found.events for found in done), [found.totals for found in done], metrics
        )

    def parameters(self) -> dict[str, Any]:
        """The coefficients of the indices."""
        return self.policy().parameters()

    def state(self) -> dict[str, Any]:
        """The mean, and every generation, from which the library's state follows."""
        names = "first", "mean", "ranked", "jobs", "backlog_limit", "events_a_job"
        return {name: getattr(self, name) for name in names}

    def load_state(self, state: dict[str, Any]) -> None:
        """Tell a new strategy all the generations again."""
        self._begin_at(state["first"])
        for ranked in state["ranked"]:
            self._tell(ranked)
        vars(self).update({name: state[name] for name in self.state() if name != "ranked"})

    def start_from(self, state: dict[str, Any]) -> None:
        """Search anew around another run's policy."""
        if len(state["mean"]) != self.size:
            raise ValueError("the number of parameters differs")
        self._begin_at(state["mean"])
