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

from pydantic import ValidationError

from rl_routing.migrations.files import FORMAT, upgraded, with_cost
from rl_routing.network.files.description import build_network
from rl_routing.network.files.saving import describe_in_order
from rl_routing.network.model import Network
from rl_routing.runs import files
from rl_routing.runs.results import (
    CURVE_PROGRESS,
    EPISODE_COLUMNS,
    SCORES,
    Environment,
    Period,
    Record,
    Result,
    Status,
    expected_kind,
)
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
TRACEBACK = "error.txt"

Stored = TypeVar("Stored", bound=Record)
Rows = list[dict[str, Any]]


_networks = WeakValueDictionary[str, Network]()  # by description, as it is written today


@lru_cache(maxsize=4096)
def _shared_network(description: str) -> Network:
    """Equal networks become one object, so that identity tells whether two runs share one."""
    network = build_network(json.loads(description), "network")
    return _networks.setdefault(json.dumps(describe_in_order(network)), network)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def _read(self, name: str) -> dict[str, Any]:
        contents = files.read_json(self.path / name)
        return upgraded(self.path / name, contents, contents.pop("format", 1), self.settings)

    def _record(self, name: str, kind: type[Stored]) -> Stored:
        try:
            return kind.model_validate(self._read(name))
        except ValidationError as error:
            first = error.errors()[0]
            cause = ": ".join([*map(str, first["loc"]), first["msg"]])
            raise DamagedRunError(self.path / name, cause) from error

    def _rows(self, name: str, numbers: Sequence[str], optional: Sequence[str] = ()) -> Rows:
        unknown = dict.fromkeys(
            optional[2:]
        )  # every run has the system time; older ones lack others
        rows = [unknown | with_cost(row) for row in files.read_numbers(self.path / name)]
        for row in rows:
            for key in (*numbers, *optional):
                value = row.get(key, math.nan)
                if key in numbers if value is None else not math.isfinite(value):
                    raise DamagedRunError(self.path / name, f"a row has no {key}")
        return rows

    def settings(self) -> dict[str, Any]:
        """With defaults filled in, but unchecked: a run may have failed because of them."""
        return with_defaults(self._read(SETTINGS))

    def write_settings(self, values: Mapping[str, Any]) -> None:
        """An older run's networks are upgraded first, since the settings give their format."""
        if self._network_format() != FORMAT:
            for name in filter(self.has, (NETWORK, POLICY_NETWORK)):
                files.write_json(self.path / name, self._description(name))
        files.write_json(self.path / SETTINGS, {"format": FORMAT, **values})

    def _network_format(self) -> object:
        """A stored network is an ordinary network file, so it has no number of its own."""
        if not self.has(SETTINGS):
            return FORMAT
        return files.read_json(self.path / SETTINGS).get("format", 1)

    def _description(self, name: str) -> dict[str, Any]:
        path = self.path / name
        return upgraded(path, files.read_json(path), self._network_format())

    def network(self, name: str = NETWORK) -> Network:
        description = json.dumps(self._description(name))
        try:
            return _shared_network(description)
        except InputError as error:
            raise DamagedRunError(self.path / name, error) from error

    def policy_network(self) -> Network:
        """The network that the folder's policy was made for."""
        return self.network(POLICY_NETWORK if self.has(POLICY_NETWORK) else NETWORK)

    def result(self) -> Result:
        if self.has(RESULT):
            return self._record(RESULT, Result)
        settings = self.settings()
        return Result(
            status=Status.NOT_STARTED,
            algorithm=str(settings.get("algorithm_name") or "unknown"),
            network=str(settings.get("network") or "unknown"),
            seed=settings["seed"],
            kind=expected_kind(settings),
        )

    def write_result(self, result: Result) -> None:
        files.write_json(self.path / RESULT, {"format": FORMAT, **result.model_dump()})

    def set_status(self, status: Status, error: str | None = None) -> None:
        self.write_result(self.result().with_status(status, error))

    def curve(self) -> Rows:
        return self._rows(CURVE, CURVE_PROGRESS, SCORES)

    def write_curve(self, rows: Iterable[Mapping[str, Any]]) -> None:
        files.write_csv(self.path / CURVE, (*CURVE_PROGRESS, *SCORES), rows)

    def episodes(self) -> Rows:
        """Those of a run that has a score."""
        return self._rows(EPISODES, ("system_time", "holding_cost"))

    def write_episodes(self, columns: Mapping[str, Sequence[Any]]) -> None:
        rows = (dict(zip(columns, row), episode=n) for n, row in enumerate(zip(*columns.values())))
        files.write_csv(self.path / EPISODES, EPISODE_COLUMNS, rows)

    def periods(self) -> list[Period]:
        return self._record(ENVIRONMENT, Environment).periods

    def write_periods(self, periods: list[Period]) -> None:
        files.write_json(self.path / ENVIRONMENT, Environment(periods=periods).model_dump())


def require_saved_policy(folder: RunFolder) -> None:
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
    runs, seen = [], set()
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
