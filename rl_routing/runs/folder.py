"""A run's folder. Reading gives today's format, whatever was stored, and changes no file."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from pydantic import ValidationError

from rl_routing.migrations.files import FORMAT, format_of, upgraded
from rl_routing.migrations.tables import upgraded_row
from rl_routing.network.files.description import build_network
from rl_routing.network.files.long_columns import columns_named_in, load_columns
from rl_routing.network.files.saving import describe_in_order
from rl_routing.network.model import Network
from rl_routing.runs import files, results
from rl_routing.runs.results import Environment, Period, Record, Result, Status
from rl_routing.runs.settings import with_defaults
from rl_routing.support.cautions import warn
from rl_routing.support.errors import DamagedRunError, InputError

RESULT = "result.json"
SETTINGS = "settings.json"
NETWORK = "network.json"
POLICY_NETWORK = "policy_network.json"  # in an evaluation: the network that the policy was made for
ENVIRONMENT = "environment.json"
CHECKPOINT = "checkpoint.npz"
INITIAL_CHECKPOINT = "initial.npz"  # with `init_from`: that run's checkpoint
LOG = "train.log"
CURVE = "curve.csv"
EPISODES = "episodes.csv"
DAY = "periods.csv"
TRACEBACK = "error.txt"

Stored = TypeVar("Stored", bound=Record)
Rows = list[dict[str, Any]]

_networks = WeakValueDictionary[str, Network]()  # by description, as it is written today


@lru_cache(maxsize=4096)
def _shared_network(description: str) -> Network:
    """The network of a description. Equal networks become one object, so `is` compares them."""
    network = build_network(json.loads(description), "network")
    return _networks.setdefault(json.dumps(describe_in_order(network)), network)


@dataclass(frozen=True)
class RunFolder:
    """The files of one run, each read and written by its type."""

    path: Path

    def has(self, name: str) -> bool:
        """Whether the folder has this file."""
        return (self.path / name).is_file()

    def _read(self, name: str) -> dict[str, Any]:
        stored = files.read_json(self.path / name)
        contents = {key: value for key, value in stored.items() if key != "format"}
        return upgraded(self.path / name, contents, format_of(stored), self.settings)

    def _record(self, name: str, kind: type[Stored]) -> Stored:
        try:
            return kind.model_validate(self._read(name))
        except ValidationError as error:
            first = error.errors()[0]
            cause = ": ".join([*map(str, first["loc"]), first["msg"]])
            raise DamagedRunError(self.path / name, cause) from error

    def _rows(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Rows:
        """The rows of a CSV file. Each column must be there, but an optional one may be empty."""
        rows = [upgraded_row(name, row) for row in files.read_numbers(self.path / name)]
        for row in rows:
            for key in (*required, *optional):
                value = row.get(key, math.nan)
                if (key in required) if value is None else not math.isfinite(value):
                    raise DamagedRunError(self.path / name, f"a row has no {key}")
        return rows

    def settings(self) -> dict[str, Any]:
        """The settings, with defaults filled in. They are unchecked: a failed run's may be bad."""
        return with_defaults(self._read(SETTINGS))

    def write_settings(self, values: Mapping[str, Any]) -> None:
        """Write the settings in today's format.

        Their format number also holds for the stored networks, so those are rewritten first.
        """
        if self._network_format() != FORMAT:
            for name in filter(self.has, (NETWORK, POLICY_NETWORK)):
                files.write_json(self.path / name, self._description(name))
        files.write_json(self.path / SETTINGS, {"format": FORMAT, **values})

    def _network_format(self) -> object:
        """The format of the settings. A stored network is a plain network file, and states none."""
        return format_of(files.read_json(self.path / SETTINGS)) if self.has(SETTINGS) else FORMAT

    def _description(self, name: str) -> dict[str, Any]:
        path = self.path / name
        return upgraded(path, files.read_json(path), self._network_format())

    def network(self, name: str = NETWORK) -> Network:
        """A stored network. Equal networks of different runs are the same object."""
        description = json.dumps(self._description(name))
        try:
            load_columns(description, self.path)
            return _shared_network(description)
        except InputError as error:
            raise DamagedRunError(self.path / name, error) from error

    def write_network(self, network: Network, name: str = NETWORK) -> None:
        """Write a network, after the long columns that it names."""
        described = describe_in_order(network)
        self.keep_columns(json.dumps(described))
        files.write_json(self.path / name, described)

    def keep_columns(self, text: str) -> None:
        """Write the long columns whose names stand in a text."""
        for name, values in columns_named_in(text).items():
            if not self.has(name):
                with files.replacing(self.path / name) as file:
                    np.save(file, values)

    def policy_network(self) -> Network:
        """The network that the folder's policy was made for."""
        return self.network(POLICY_NETWORK if self.has(POLICY_NETWORK) else NETWORK)

    def result(self) -> Result:
        """The result. A run that has not started gets one from its settings."""
        if self.has(RESULT):
            return self._record(RESULT, Result)
        settings = self.settings()
        return Result(
            status=Status.NOT_STARTED,
            algorithm=str(settings.get("algorithm_name") or "unknown"),
            network=str(settings.get("network") or "unknown"),
            seed=settings["seed"],
            kind=results.expected_kind(settings),
        )

    def write_result(self, result: Result) -> None:
        """Write `result.json`."""
        files.write_json(self.path / RESULT, {"format": FORMAT, **result.model_dump()})

    def set_status(self, status: Status, error: str | None = None) -> None:
        """Change the result's status, and drop its scores."""
        self.write_result(self.result().with_status(status, error))

    def curve(self) -> Rows:
        """The points of the learning curve. A score that is not known is None."""
        return self._rows(CURVE, results.CURVE_PROGRESS, results.SCORES)

    def write_curve(self, rows: Iterable[Mapping[str, Any]]) -> None:
        """Write `curve.csv`."""
        files.write_csv(self.path / CURVE, (*results.CURVE_PROGRESS, *results.SCORES), rows)

    def episodes(self) -> Rows:
        """The episodes of the final evaluation, for a run that has a score."""
        return self._rows(EPISODES, ("system_time", "holding_cost"))

    def write_episodes(self, columns: Mapping[str, Sequence[Any]]) -> None:
        """Write `episodes.csv` from its columns."""
        rows = (dict(zip(columns, row), episode=n) for n, row in enumerate(zip(*columns.values())))
        files.write_csv(self.path / EPISODES, ["episode", *columns], rows)

    def day(self) -> Rows:
        """The rows of `periods.csv`, by period and stream, or none."""
        return files.read_numbers(self.path / DAY, texts=["stream"]) if self.has(DAY) else []

    def write_day(self, rows: Rows | None) -> None:
        """Write `periods.csv`, or remove an earlier one if there are no rows."""
        (self.path / DAY).unlink(missing_ok=True)
        if rows:
            files.write_records(self.path / DAY, files.strict(rows))

    def periods(self) -> list[Period]:
        """The machine and the times of each start or resume."""
        return self._record(ENVIRONMENT, Environment).periods

    def write_periods(self, periods: list[Period]) -> None:
        """Write `environment.json`."""
        files.write_json(self.path / ENVIRONMENT, Environment(periods=periods).model_dump())


def require_saved_policy(folder: RunFolder) -> None:
    """Refuse a folder that holds no policy, and warn if its run is unfinished."""
    if not folder.has(SETTINGS):
        raise InputError(f"{folder.path} is not a run's folder: it has no {SETTINGS}.")
    if not folder.has(CHECKPOINT):
        raise InputError(f"{folder.path} has no saved policy: it has no {CHECKPOINT}.")
    if not folder.result().finished:
        warn(f"{folder.path} is not finished, so this is the policy of its last checkpoint.")


def find_runs(root: Path) -> list[RunFolder]:
    """Every run at or under `root`, started or not."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder.")
    runs = []
    seen = set()  # a link may lead back to a folder above it
    for parent, folders, names in os.walk(root, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(folder for folder in folders if not folder.startswith("."))
        if RESULT in names or CHECKPOINT in names or {SETTINGS, NETWORK} <= set(names):
            runs.append(RunFolder(Path(parent)))
    if not runs:
        raise InputError(f"There are no runs under {root}.")
    return runs
