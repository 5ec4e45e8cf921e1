"""How long an evaluation is, and how many episodes it has."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from rl_routing.network.model import Network


@dataclass(frozen=True)
class Horizon:
    jobs: int  # measured, in total over the episodes
    episodes: int
    warmup: float  # below 1, a fraction of an episode's measured jobs; else a number of jobs
    backlog_cap: int | None = None
    initial_backlog: int = 0
    # If set, what is counted is not jobs but periods of the profiles, of this many mean gaps.
    period: float | None = None
    control_variate: bool = False

    @property
    def jobs_per_episode(self) -> int:
        return max(-(-self.jobs // self.episodes), 1 if self.period else 4)

    @property
    def warmup_jobs(self) -> int:
        return round(self.warmup * self.jobs_per_episode if self.warmup < 1 else self.warmup)

    @property
    def total_jobs(self) -> int:
        return self.warmup_jobs + self.jobs_per_episode

    @property
    def measured_arrivals(self) -> float:
        return self.jobs_per_episode * self.episodes * (self.period or 1)

    def on(self, network: Network) -> "Horizon":
        """In whole periods if the network has any, or some phases would weigh more than others."""
        periods = [p.period * network.arrival_rate for p in network.profiles if p.repeats]
        if not periods or self.period:
            return self
        longest = max(periods)
        ratios = (Fraction(period / longest).limit_denominator(1000) for period in periods)
        common = longest * math.lcm(*(ratio.numerator or 1 for ratio in ratios))
        period = float(f"{common if common <= self.jobs_per_episode else longest:.12g}")
        measured, warmup = (
            round(jobs / period) for jobs in (self.jobs_per_episode, self.warmup_jobs)
        )
        return replace(
            self,
            jobs=max(measured, 1) * self.episodes,
            warmup=max(warmup, self.warmup > 0),
            period=period,
        )
