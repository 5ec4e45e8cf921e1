"""How long an evaluation is, and how many episodes it has."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Horizon:
    jobs: int  # measured, in total over the episodes
    episodes: int
    warmup: float  # below 1, a fraction of an episode's measured jobs; else a number of jobs
    backlog_cap: int | None = None
    initial_backlog: int = 0

    @property
    def jobs_per_episode(self) -> int:
        return max(-(-self.jobs // self.episodes), 4)

    @property
    def warmup_jobs(self) -> int:
        return round(self.warmup * self.jobs_per_episode if self.warmup < 1 else self.warmup)

    @property
    def total_jobs(self) -> int:
        return self.warmup_jobs + self.jobs_per_episode
