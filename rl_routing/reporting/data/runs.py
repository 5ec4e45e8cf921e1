"""Reading run folders for a report."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rl_routing.metrics import METRICS, Metric, percentiles_among, with_intervals
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.runs.folder import (
    CHECKPOINT,
    CURVE,
    EPISODES,
    NETWORK,
    RESULT,
    RunFolder,
    find_runs,
)
from rl_routing.runs.results import SCORES, Kind, Period, Result, Status
from rl_routing.runs.settings import experiment_settings
from rl_routing.runs.sizes import sized_settings, sizes_for
from rl_routing.support.errors import DamagedRunError, InputError
from rl_routing.support.parsing import non_negative, whole

NOT_APPLICABLE = "not applicable"
OVERLOADED = "overloaded"
# Fields of a `Result` that are no metrics: what learning took, and how the run ended.
EFFORT = ("learning_time", "iterations", "events")
ENDING = ("status", "stability", "stopped_by", "error", "not_applicable", "overloaded")


@dataclass(frozen=True)
class RunRecord:
    """All that a report reads from one run's folder."""

    name: str  # its path under the report's folder
    network: Network | None
    settings: dict[str, Any]  # by dotted key
    result: Result
    source: str | None  # the run whose policy this one evaluates, or starts from
    label: str | None
    swept: dict[str, Any]  # the settings that its multirun varied
    curve: list[dict[str, Any]]
    episodes: list[dict[str, Any]]
    periods: list[Period]  # of its starts and resumes
    day: list[dict[str, Any]] = field(default_factory=list)  # the rows of `periods.csv`

    @property
    def algorithm(self) -> str:
        """The algorithm's name."""
        return self.result.algorithm or "unknown"

    @property
    def network_name(self) -> str:
        """The network's name."""
        return self.result.network or "unknown"

    @property
    def evaluation_seed(self) -> Any:
        """The seed of the arrivals in the final evaluation."""
        given = self.settings.get("evaluation.seed")
        return self.result.seed if given is None else given

    @property
    def outcome(self) -> str:
        """How the run ended.

        One of stable, undetermined, diverged, failed, unfinished, not applicable and overloaded.
        """
        if self.result.finished:
            return str(self.result.stability)
        if self.result.status in (Status.FAILED, Status.NOT_APPLICABLE, Status.OVERLOADED):
            return self.result.status.replace("_", " ")
        return "unfinished"

    @property
    def learns(self) -> bool:
        """Whether the run trained a learner."""
        return self.result.kind == Kind.LEARNER

    @property
    def is_unsettled(self) -> bool:
        """Whether this is the solver's policy from before its value had settled."""
        return not self.learns and self.result.parameters.get("settled") is False

    def scores(self, stream: str | None = None) -> Mapping[str, float | None]:
        """The metrics and their intervals by name, for the whole network or for one stream."""
        if stream is not None:
            return (self.result.streams or {}).get(stream, {})
        overall = {name: getattr(self.result, name) for name in SCORES}
        extra = self.result.model_extra or {}
        levels = {key: extra.get(key) for key in with_intervals(percentiles_among(extra))}
        return overall | (self.result.percentiles or {}) | levels

    def score(self, metric: Metric, stream: str | None = None) -> tuple[float | None, float | None]:
        """A metric's value and half-width, as far as the run has them."""
        return metric.read(self.scores(stream), self.result.streams or {})

    def key_of(self, metric: Metric) -> str | None:
        """The metric's column in the curve and the episodes, if they can have one."""
        if metric.name == self.result.objective_name and metric.name not in METRICS:
            return "objective"
        return None if metric.scope else metric.key

    def names(self) -> dict[str, Any]:
        """The columns that identify the run."""
        names = {"folder": self.name, "algorithm": self.algorithm, "network": self.network_name}
        return names | {"seed": self.result.seed}

    def setting_columns(self) -> dict[str, Any]:
        """The settings in effect, with the load that the rates give and the device in use."""
        kind = self.result.kind
        columns: dict[str, Any] = {"label": self.label, "kind": kind and str(kind)}
        if self.network:
            columns["network.load"] = float(f"{capacity(self.network).load:.12g}")
            columns["network.arrival_rate"] = float(f"{self.network.arrival_rate:.12g}")
        given = (self.swept | self.settings).items()
        columns |= {k: v for k, v in given if v is not None or k not in columns}
        used = {"device": self.result.device, "threads": self.result.threads}
        columns |= {key: value for key, value in used.items() if value}
        return {k: v for k, v in columns.items() if k not in (*self.names(), "algorithm._target_")}

    def row(self) -> dict[str, Any]:
        """The run's row of `runs.csv`."""
        result = self.result.model_dump(mode="json")
        found = {key: result[key] for key in (*ENDING, *EFFORT, "objective_name")} | dict(
            self.scores()
        )
        found["warnings"] = " ".join(result["warnings"])
        own = result["parameters"].items()
        found |= {f"parameters.{k}": v for k, v in own if not isinstance(v, list | dict)}
        # The results come before the settings, and win where both have a key.
        return self.names() | found | self.setting_columns() | found


def _plain(value: Any) -> Any:
    """A fraction such as 1/5, which Hydra leaves as text, as a number."""
    with suppress(InputError):
        return non_negative(value, "") if isinstance(value, str) and "/" in value else value
    return value


def _expected_episodes(settings: dict[str, Any], network: Network) -> int:
    least = whole(settings.get("evaluation.episodes"), "episodes")
    if not network.duration:
        return least
    jobs = whole(settings.get("evaluation.jobs") or sizes_for(network).jobs, "jobs")
    return network.episodes_for(jobs, least)


def _read(folder: RunFolder, name: str) -> RunRecord:
    saved = folder.settings()
    result = folder.result()
    if folder.has(CHECKPOINT) and not folder.has(RESULT) and result.kind != Kind.EVALUATION:
        raise DamagedRunError(folder.path / RESULT, "there is a checkpoint, but no result")
    settings = {key: _plain(value) for key, value in experiment_settings(saved).items()}
    episodes = folder.episodes() if result.has_score else []
    if result.has_score and len(episodes) != _expected_episodes(settings, folder.network()):
        raise DamagedRunError(folder.path / EPISODES, "it is cut short")
    network = folder.network() if result.finished or folder.has(NETWORK) else None
    settings |= {k: v for k, v in sized_settings(network).items() if settings.get(k) is None}
    return RunRecord(
        name=name,
        network=network,
        settings=settings,
        result=result,
        source=saved.get("evaluated_run") or saved.get("init_from"),
        label=None if saved.get("label") is None else str(saved["label"]),
        swept={k: None if v == "null" else v for k, v in saved.get("swept", {}).items()},
        curve=folder.curve() if result.finished or folder.has(CURVE) else [],
        episodes=episodes,
        periods=folder.periods() if result.finished else [],
        day=folder.day() if result.has_score else [],
    )


def read_runs(root: Path) -> tuple[list[RunRecord], list[str]]:
    """The runs under `root`, and a sentence on each damaged one, which is skipped."""
    runs, damaged = [], []
    for folder in find_runs(root):
        name = "/".join(folder.path.relative_to(root).parts) or root.resolve().name
        try:
            runs.append(_read(folder, name))
        except InputError as error:
            damaged.append(f"Skipped {name}: {error}")
        except (KeyError, TypeError, ValueError) as error:
            damaged.append(f"Skipped {name}, which is damaged: {error!r}")
    if not runs:
        raise InputError(f"No run under {root} can be read. {damaged[0]}")
    return runs, damaged
