"""The files of a run. Each is replaced whole, so a reader never finds half of one."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from rl_routing.support.errors import InputError

FORMAT = 1

RESULT = "result.json"
SETTINGS = "settings.json"
NETWORK = "network.json"
POLICY_NETWORK = "policy_network.json"  # in an evaluation: the network that the policy was made for
ENVIRONMENT = "environment.json"
CHECKPOINT = "checkpoint.npz"
CURVE = "curve.csv"
EPISODES = "episodes.csv"

CURVE_COLUMNS = (
    "iteration",
    "learning_time",
    "events",
    "system_time",
    "system_time_ci95",
    "holding_cost",
)
EPISODE_COLUMNS = (
    "episode",
    "system_time",
    "mean_jobs",
    "holding_cost",
    "arrivals",
    "final_backlog",
)
RESULT_KEYS = (
    *("format", "algorithm", "network", "seed", "status", "stability"),
    *("system_time", "system_time_ci95", "mean_jobs", "mean_jobs_ci95"),
    *("holding_cost", "holding_cost_ci95", "learning_time", "iterations", "events", "stopped_by"),
    *("device", "threads", "parameters", "percentiles", "utilisation", "mean_queue", "route_share"),
    *("shield_share", "backlog_cap", "backlog_growth", "time_parts", "warnings", "error"),
    "backlog_curve",
)
PROGRESS_KEYS = ("algorithm", "network", "seed", "learning_time", "iterations", "events", "device")


class DamagedRunError(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"{path} is damaged or missing: {cause}")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if partial.exists():
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def strict(value: Any) -> Any:
    """Plain JSON values: NumPy's become Python's, and NaN and infinity become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(strict(value), indent=2, ensure_ascii=False) + "\n")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def read(self, name: str) -> dict[str, Any]:
        try:
            value = json.loads((self.path / name).read_text(encoding="utf-8"))
        except (OSError, ValueError, RecursionError) as error:
            raise DamagedRunError(self.path / name, getattr(error, "strerror", error)) from error
        if not isinstance(value, dict):
            raise DamagedRunError(self.path / name, "it holds no mapping")
        if value.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{self.path / name} has format {value['format']}, but this release reads format "
                f"{FORMAT}. Upgrade rl-routing."
            )
        return value

    def read_rows(self, name: str) -> list[dict[str, Any]]:
        """A CSV file of numbers; an empty cell is None."""
        try:
            with (self.path / name).open(encoding="utf-8", newline="") as file:
                header, *rows = csv.reader(file)
            return [
                {key: float(cell) if cell else None for key, cell in zip(header, row, strict=True)}
                for row in rows
            ]
        except (OSError, ValueError, csv.Error) as error:
            raise DamagedRunError(self.path / name, getattr(error, "strerror", error)) from error

    def write(self, name: str, value: Mapping[str, Any]) -> None:
        write_json(self.path / name, value)

    def write_result(self, **values: Any) -> dict[str, Any]:
        result = dict.fromkeys(RESULT_KEYS) | {"format": FORMAT, "parameters": {}, "warnings": []}
        self.write(RESULT, result | values)
        return result | values

    def set_status(self, status: str, error: str | None = None) -> None:
        """Change the status, and keep what the result already says."""
        if self.has(RESULT):
            known = self.read(RESULT)
        else:
            settings = self.read(SETTINGS)
            known = {key: settings.get(key) for key in ("network", "seed")}
            known["algorithm"] = settings.get("algorithm_name")
        if known.get("status") == "finished":  # its scores are about to be out of date
            known = {key: known.get(key) for key in PROGRESS_KEYS}
        self.write_result(**known | {"status": status, "error": error})


def find_runs(root: Path) -> list[RunFolder]:
    """Every run at or under `root`, started or not."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder.")
    runs, seen = [], set()
    for parent, folders, files in os.walk(root, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(folder for folder in folders if not folder.startswith("."))
        if RESULT in files or CHECKPOINT in files or {SETTINGS, NETWORK} <= set(files):
            runs.append(RunFolder(Path(parent)))
    if not runs:
        raise InputError(f"There are no runs under {root}.")
    return runs
