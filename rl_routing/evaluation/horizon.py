"""How long an evaluation is, and how many episodes it has."""

from dataclasses import dataclass, replace
from typing import Any

from rl_routing.network.analysis.day import MOST_CYCLES, periods
from rl_routing.network.model import Network

LEAST_BATCHES = 16  # in an episode
LEAST_IN_ALL = 512  # so that a correlation between batches is known to about 0.04


@dataclass(frozen=True)
class Horizon:
    """The size of an evaluation. It counts arrivals, or under repeating profiles steps of time."""

    jobs: int  # measured, in total over the episodes
    episodes: int
    warmup: float  # below 1, a fraction of an episode's measured jobs; else a number of jobs
    backlog_cap: int | None = None
    initial_backlog: int = 0
    step: float | None = None  # if set, `jobs` and `warmup` count steps of this many mean gaps
    steps_per_period: int = 1
    control_variate: bool = False

    @property
    def jobs_per_episode(self) -> int:
        """The length of the measured part of an episode."""
        return max(-(-self.jobs // self.episodes), 1 if self.step else 4)

    @property
    def warmup_jobs(self) -> int:
        """The length of an episode's warm-up."""
        return round(self.warmup * self.jobs_per_episode if self.warmup < 1 else self.warmup)

    @property
    def total_jobs(self) -> int:
        """The length of an episode, with its warm-up."""
        return self.warmup_jobs + self.jobs_per_episode

    @property
    def measured_arrivals(self) -> float:
        """The expected arrivals in the measured parts of all episodes."""
        return self.jobs_per_episode * self.episodes * (self.step or 1)

    @property
    def total_arrivals(self) -> float:
        """The expected arrivals in all episodes, with their warm-ups."""
        return self.total_jobs * self.episodes * (self.step or 1)

    @property
    def batches(self) -> int:
        """The batches of an episode: a power of 2, so that each half or quarter ends with one."""
        return max(LEAST_BATCHES, 1 << ((LEAST_IN_ALL - 1) // self.episodes).bit_length())

    def on(self, network: Network) -> "Horizon":
        """This horizon in whole periods of the network's profiles, so that all phases weigh alike.

        If an episode has fewer periods than batches, each period is cut into several steps. With
        days that end, it is enough episodes for the jobs.
        """
        if network.duration:
            return replace(self, episodes=network.episodes_for(self.jobs, self.episodes), warmup=0)
        if self.step or not (found := periods(network)):
            return self
        longest, common = found
        fits = common <= max(self.jobs_per_episode, MOST_CYCLES * longest)
        period = float(f"{common if fits else longest:.12g}")
        measured = max(round(self.jobs_per_episode / period), 1)
        warmup = max(round(self.warmup_jobs / period), self.warmup > 0)
        steps = self.batches if fits and measured < self.batches else 1
        return replace(
            self,
            jobs=measured * steps * self.episodes,
            warmup=warmup * steps,
            step=period / steps,
            steps_per_period=steps,
        )

    def limits_at(self, mark: int) -> dict[str, Any]:
        """The limit with which a simulator runs to so many arrivals, or steps."""
        return {"time": mark * self.step} if self.step else {"arrivals": mark}

    def scored_network(self, network: Network) -> Network:
        """The network to simulate. Only without a warm-up does it keep rates that do not return."""
        return network.in_the_long_run if self.warmup and not network.duration else network
