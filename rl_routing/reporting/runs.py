"""Reading run folders for a report."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from rl_routing.network.description import build_network
from rl_routing.network.model import Network
from rl_routing.runs import folder as files
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import non_negative

# What says nothing about the experiment: the seed, and where things came from.
NOT_SETTINGS = (
    *("format", "algorithm_name", "network", "network_file", "seed", "overrides", "error"),
    *("import_paths", "evaluated_run", "network.name"),
)
SCORES = ("system_time", "system_time_ci95", "mean_jobs", "holding_cost", "holding_cost_ci95")


@dataclass(frozen=True)
class RunRecord:
    name: str  # its path under the report's folder
    algorithm: str
    network_name: str
    network: Network | None
    settings: dict[str, Any]  # by dotted key
    result: dict[str, Any]
    source: str | None  # the run whose policy this one evaluates
    curve: list[dict[str, Any]]
    episodes: list[dict[str, Any]]
    periods: list[dict[str, Any]]

    @property
    def seed(self) -> Any:
        return self.result.get("seed")

    @property
    def evaluation_seed(self) -> Any:
        given = self.settings.get("evaluation.seed")
        return self.seed if given is None else given

    @property
    def outcome(self) -> str:
        """stable, undetermined, diverged, failed or unfinished."""
        status = self.result["status"]
        if status == "finished":
            return str(self.result["stability"])
        return "failed" if status == "failed" else "unfinished"

    @property
    def has_score(self) -> bool:
        return self.outcome in ("stable", "undetermined")

    @property
    def learns(self) -> bool:
        learned = self.result.get("stopped_by") or self.result.get("iterations")
        return self.source is None and bool(
            learned or "algorithm.default_iterations" in self.settings
        )


def _is_aside(key: str) -> bool:
    return key in NOT_SETTINGS or key.startswith("resumed_with.")


def _plain(value: Any) -> Any:
    """Hydra leaves 1/5 as text."""
    with suppress(InputError):
        return non_negative(value, "") if isinstance(value, str) and "/" in value else value
    return value


def _flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = prefix + ("network" if key == "network_overrides" else key)
        flat |= (
            _flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: _plain(value)}
        )
    return flat


@lru_cache(maxsize=4096)
def _shared_network(description: str) -> Network:
    """Equal networks become one object, so that identity tells whether two runs share one."""
    return build_network(json.loads(description), "network")


def _require_numbers(values: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    for key in keys:
        if not isinstance(values[key], int | float) or not math.isfinite(values[key]):
            raise ValueError(f"{key} is {values[key]!r}")


def _check(run: RunRecord) -> None:
    if run.result["status"] not in ("not started", "running", "interrupted", "failed", "finished"):
        raise ValueError(f"the status is {run.result['status']!r}")
    if run.outcome not in ("stable", "undetermined", "diverged", "failed", "unfinished"):
        raise ValueError(f"the stability is {run.outcome!r}")
    if run.has_score:
        _require_numbers(run.result, (*SCORES, "learning_time", "iterations", "events"))
        if len(run.episodes) != float(run.settings["evaluation.episodes"]):
            raise ValueError(f"{files.EPISODES} is cut short")
        for row in run.episodes:
            _require_numbers(row, ("system_time", "holding_cost"))
    for row in run.curve:
        _require_numbers(row, files.CURVE_COLUMNS[:3])
        if row["system_time"] is not None:
            _require_numbers(row, ("system_time",))
    for period in run.periods:
        _require_numbers(period, ("start", "end", "threads"))


def _read(folder: files.RunFolder, name: str) -> RunRecord:
    saved = folder.read(files.SETTINGS)
    result = {"status": "not started", "seed": saved.get("seed")}
    if folder.has(files.RESULT) or folder.has(files.CHECKPOINT):
        result = folder.read(files.RESULT)
    finished, network = result.get("status") == "finished", None
    if finished or folder.has(files.NETWORK):
        network = _shared_network(json.dumps(folder.read(files.NETWORK)))
    run = RunRecord(
        name=name,
        algorithm=str(result.get("algorithm") or saved.get("algorithm_name") or "unknown"),
        network_name=str(result.get("network") or saved.get("network") or "unknown"),
        network=network,
        settings={k: v for k, v in _flattened(saved).items() if not _is_aside(k)},
        result=result,
        source=saved.get("evaluated_run"),
        curve=folder.read_rows(files.CURVE) if finished else [],
        episodes=folder.read_rows(files.EPISODES) if finished else [],
        periods=folder.read(files.ENVIRONMENT)["periods"] if finished else [],
    )
    _check(run)
    return run


def read_runs(root: Path) -> tuple[list[RunRecord], list[str]]:
    """The runs under `root`, and a sentence on each damaged one, which is skipped."""
    runs, damaged = [], []
    for folder in files.find_runs(root):
        name = (
            folder.path.relative_to(root).as_posix() if folder.path != root else root.resolve().name
        )
        try:
            runs.append(_read(folder, name))
        except InputError as error:
            damaged.append(f"Skipped {name}: {error}")
        except (KeyError, TypeError, ValueError) as error:
            damaged.append(f"Skipped {name}, which is damaged: {error!r}")
    if not runs:
        raise InputError(f"No run under {root} can be read. {damaged[0]}")
    return runs, damaged
