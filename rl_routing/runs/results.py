"""What `result.json`, the CSV files and `environment.json` hold; docs/runs.md explains them."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, create_model, model_validator

from rl_routing.metrics import OBJECTIVE, OVERALL, with_intervals

CURVE_PROGRESS = ("iteration", "learning_time", "events")
SCORES = (*with_intervals(OVERALL), *OBJECTIVE)


class Status(StrEnum):
    """How far a run has got, or why it has stopped."""

    NOT_STARTED = "not started"  # never stored: such a run has no result yet
    RUNNING = "running"
    INTERRUPTED = "interrupted"
    FAILED = "failed"
    NOT_APPLICABLE = "not_applicable"
    OVERLOADED = "overloaded"
    FINISHED = "finished"


class Kind(StrEnum):
    """Where a run's policy comes from."""

    LEARNER = "learner"
    FIXED = "fixed"
    SOLVER = "solver"
    EVALUATION = "evaluation"  # of the policy that another run saved


def expected_kind(settings: Mapping[str, Any]) -> Kind:
    """The kind of run that these settings ask for, judged without importing the algorithm."""
    algorithm = settings.get("algorithm")
    algorithm = algorithm if isinstance(algorithm, Mapping) else {}
    if settings.get("evaluated_run"):
        return Kind.EVALUATION
    if "default_iterations" in algorithm:
        return Kind.LEARNER
    return Kind.SOLVER if algorithm.get("_target_") == "optimal" else Kind.FIXED


class Record(BaseModel):
    """The base of the immutable contents of a JSON file."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Progress(Record):
    """The part of a result that a run has before it is scored."""

    algorithm: str | None = None
    network: str | None = None
    seed: Any = None  # unchecked, since a bad seed may be why the run failed
    label: str | None = None
    init_from: str | None = None
    kind: Kind | None = None
    method_versions: list[int] | None = None  # several if it was resumed under a newer version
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
    """The contents of `result.json`. Each overall metric and its interval is a field.

    So are the percentiles, whose names depend on the run's levels.
    """

    model_config = ConfigDict(extra="allow")

    objective_name: str | None = None
    not_applicable: str | None = None  # why the algorithm cannot run on this network
    overloaded: str | None = None  # why no policy can keep this network stable
    stopped_by: Literal["convergence", "iterations", "events", "seconds"] | None = None
    stability: Literal["stable", "undetermined", "diverged"] | None = None
    controlled: list[str] | None = None  # the scores that the control variate has tightened
    plain: dict[str, float] | None = None  # every score and interval without the control variate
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
        """Whether the run went through to its final evaluation."""
        return self.status == Status.FINISHED

    @property
    def why_skipped(self) -> str | None:
        """The reason why there is nothing to run, if any. In a multirun it is no failure."""
        return self.not_applicable or self.overloaded

    @property
    def has_score(self) -> bool:
        """Whether the run finished, and its policy did not diverge."""
        return self.finished and self.stability != "diverged"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        needed = ["stability", "learning_time", "iterations", "events"] if self.finished else []
        if self.has_score:  # not every metric, since a stored run lacks those added after it
            needed += ["system_time", "system_time_ci95", "mean_jobs"]
            needed += ["holding_cost", "holding_cost_ci95"]
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f"a finished run needs {key}")
        return self

    def with_status(self, status: Status, cause: str | None = None) -> "Result":
        """A copy with another status, and without the scores, which would be out of date."""
        progress = {key: getattr(self, key) for key in Progress.model_fields}
        key = str(status) if status in (Status.NOT_APPLICABLE, Status.OVERLOADED) else "error"
        return Result.model_validate(progress | {"status": status, "error": None, key: cause})


class Period(Record):
    """The machine and the times of one start or resume of a run."""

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
    """The contents of `environment.json`."""

    periods: list[Period]
