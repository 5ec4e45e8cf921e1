"""Run folders as pandas tables."""

import logging
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rl_routing.reporting.data.runs import RunRecord, read_runs
from rl_routing.runs.results import CURVE_PROGRESS, SCORES

log = logging.getLogger(__name__)


def _read(folder: str | PathLike[str]) -> list[RunRecord]:
    runs, damaged = read_runs(Path(folder).expanduser())
    for sentence in damaged:
        log.warning("%s", sentence)
    return runs


def curve_frame(points: list[dict[str, Any]], *first: str) -> pd.DataFrame:
    """The points of a curve as a table, with the columns `first` before the curve's own."""
    types = {**dict.fromkeys(SCORES, float), "iteration": int, "events": int}
    return pd.DataFrame(points, columns=[*first, *CURVE_PROGRESS, *SCORES]).astype(types)


def load_runs(folder: str | PathLike[str]) -> pd.DataFrame:
    """A table with a row for each run under `folder`: its settings and its result."""
    return pd.DataFrame([run.row() for run in _read(folder)])


def load_curves(folder: str | PathLike[str]) -> pd.DataFrame:
    """A table with a row for each point of each run's curve, and the run's settings."""
    runs = _read(folder)
    settings = pd.DataFrame([run.names() | run.setting_columns() for run in runs])
    settings = settings.drop(columns="objective", errors="ignore")  # a point's value has that name
    settings["objective_name"] = [run.result.objective_name for run in runs]
    points = [point | {"folder": run.name} for run in runs for point in run.curve]
    return settings.merge(curve_frame(points, "folder"), on="folder", suffixes=("_setting", ""))
