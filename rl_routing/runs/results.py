"""What `result.json`, the CSV files and `environment.json` hold; docs/runs.md explains them."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, create_model, model_validator

from rl_routing.metrics import OVERALL, with_intervals

CURVE_PROGRESS = ("iteration", "learning_time", "events")
SCORES = with_intervals(OVERALL)
EPISODE_COLUMNS = ("episode", *(metric.name for metric in OVERALL), "arrivals", "final_backlog")


class Status(StrEnum):
    NOT_STARTED = "not started"  # never stored: such a run has no result yet
    RUNNING = "running"
    INTERRUPTED = "interrupted"
    FAILED = "failed"
    NOT_APPLICABLE = "not_applicable"
    OVERLOADED = "overloaded"
    FINISHED = "finished"


class Kind(StrEnum):
    LEARNER = "learner"
    FIXED = "fixed"
    SOLVER = "solver"
    EVALUATION = "evaluation"  # of the policy that another run saved


def expected_kind(settings: Mapping[str, Any]) -> Kind:
    """The kind of run that these settings ask for, as far as it shows without their algorithm."""
    algorithm = settings.get("algorithm")
    algorithm = algorithm if isinstance(algorithm, Mapping) else {}
    if settings.get("evaluated_run"):
        return Kind.EVALUATION
    if "default_iterations" in algorithm:
        return Kind.LEARNER
    return Kind.SOLVER if algorithm.get("_target_") == "optimal" else Kind.FIXED


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Progress(Record):
    """What stays true of a run while it goes on."""

    algorithm: str | None = None
    network: str | None = None
    seed: Any = None  # a run may have failed because of it
    label: str | None = None
    init_from: str | None = None
    kind: Kind | None = None
    method_versions: list[int] | None = None  # more than one if it was resumed under a newer one
    status: Status
    error: str | None = None
    device: str | None = None
    threads: int | None = None
    learning_time: FiniteFloat | None = None
    time_parts: dict[str, float] | None = None
    iterations: int | None = None
    events: int | None = None


if TYPE_CHECKING:

    class _WithScores(Progress):
        def __getattr__(self, name: str) -> Any: ...

else:
    _fields = dict.fromkeys(SCORES, (FiniteFloat | None, None))
    _WithScores = create_model("_WithScores", __base__=Progress, **_fields)


class Result(_WithScores):
    """The contents of `result.json`. Each overall metric and its interval is a field."""

    not_applicable: str | None = None  # why the algorithm cannot run on this network
    overloaded: str | None = None  # why no policy can keep this network stable
    stopped_by: Literal["convergence", "iterations", "events", "seconds"] | None = None
    stability: Literal["stable", "undetermined", "diverged"] | None = None
    controlled: list[str] | None = None  # the scores that the control variate has tightened
    plain: dict[str, float] | None = None  # all of them without it
    streams: dict[str, dict[str, float | None]] | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)
    percentiles: dict[str, float] | None = None
    utilisation: list[float] | None = None
    throughput: list[float] | None = None
    mean_queue: list[float] | None = None
    route_share: list[float] | None = None
    shield_share: float | None = None
    backlog_cap: int | None = None
    backlog_growth: float | None = None
    backlog_curve: list[list[float]] | None = None

    @property
    def finished(self) -> bool:
        return self.status == Status.FINISHED

    @property
    def why_skipped(self) -> str | None:
        """Why there is nothing to run, which in a multirun is no failure."""
        return self.not_applicable or self.overloaded

    @property
    def has_score(self) -> bool:
        return self.finished and self.stability != "diverged"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        needed = ["stability", "learning_time", "iterations", "events"] * self.finished
        scores = ["system_time", "system_time_ci95", "mean_jobs", "holding_cost"]
        for key in needed + [*scores, "holding_cost_ci95"] * self.has_score:
            if getattr(self, key) is None:
                raise ValueError(f"a finished run needs {key}")
        return self

    def with_status(self, status: Status, cause: str | None = None) -> "Result":
        """Without the scores, which are about to be out of date."""
        progress = {key: getattr(self, key) for key in Progress.model_fields}
        key = str(status) if status in (Status.NOT_APPLICABLE, Status.OVERLOADED) else "error"
        return Result.model_validate(progress | {"status": status, "error": None, key: cause})


class Period(Record):
    """One start or resume; each may be on another machine."""

    host: str | None = None
    cpu: str | None = None
    cores: int | None = None
    gpu: str | None = None
    threads: int
    platform: str | None = None
    versions: dict[str, str | None] = Field(default_factory=dict)
    start: FiniteFloat
    end: FiniteFloat


class Environment(Record):
    periods: list[Period]
