"""A run's TensorBoard log, written without PyTorch. No tag has the same step twice."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.compat.tensorflow_stub import errors, pywrap_tensorflow
from tensorboard.plugins.hparams import metadata, plugin_data_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from rl_routing.metrics import BY_STREAM, percentiles_among, with_intervals
from rl_routing.runs.folder import RunFolder
from rl_routing.runs.lock import locked
from rl_routing.runs.results import SCORES, Kind, Result
from rl_routing.runs.settings import Budget
from rl_routing.support.errors import InputError
from rl_routing.training.trainer import Iteration

MOST_STREAMS = 64
ON_CURVES = ("system_time", "cost", "objective")  # drawn against each measure of effort
LEVEL_TAGS = ("curve/", "score/")
# How far a fixed policy's line goes without a budget: about as far as a learner's defaults.
USUAL_REACH = {"iterations": 60, "seconds": 10.0, "events": 30_000_000}


def _own_logs(folder: Path) -> list[Path]:
    """The logs that a `Board` wrote, oldest first. A user's learner may keep others beside them."""
    paths = folder.glob("events.out.tfevents.*")
    return sorted(p for p in paths if re.fullmatch(r"events\.out\.tfevents\.\d+\.\d+", p.name))


def read_events(folder: Path) -> Iterator[Any]:
    """The events in a folder, up to any that a killed run left unfinished."""
    for path in _own_logs(folder):
        # This is the reader under TensorBoard's loader, which would import TensorFlow if it could.
        reader = pywrap_tensorflow.PyRecordReader_New(str(path))
        with suppress(errors.OutOfRangeError, errors.DataLossError):
            while True:
                reader.GetNext()
                yield Event.FromString(reader.record())


def reach_of(budget: Budget) -> Iteration:
    """The point at which a fixed policy's level line ends under this budget."""
    limits = USUAL_REACH | {key: limit for key, limit in budget if limit}
    return Iteration(int(limits["iterations"]), limits["seconds"], int(limits["events"]))


class Board(AbstractContextManager["Board"]):
    """An open log, which starts as a copy of the folder's earlier one.

    Tags that start with one of `outdated` are not copied, since TensorBoard would go on showing
    their first values.
    """

    def __init__(self, folder: Path, outdated: tuple[str, ...]) -> None:
        earlier = _own_logs(folder)
        events = list(read_events(folder))
        # Unbuffered, so that curves appear while the run goes on.
        self._file = (folder / f"events.out.tfevents.{time.time():.6f}").open("xb", buffering=0)
        self._records = RecordWriter(self._file)
        self._written: set[tuple[str, int]] = set()
        self._write(Event(file_version="brain.Event:2"))
        # A running TensorBoard then forgets what it has read of the earlier logs.
        self._write(Event(session_log=SessionLog(status=SessionLog.START)))
        for event in events:
            for value in event.summary.value:
                if not value.tag.startswith(outdated):
                    self._add(value, event.step, event.wall_time)
        for path in earlier:
            path.write_bytes(b"")  # a running TensorBoard stops reading if a log is deleted

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _write(self, event: Any) -> None:
        event.wall_time = event.wall_time or time.time()
        self._records.write(event.SerializeToString())

    def _add(self, value: Any, step: int, wall_time: float = 0.0) -> None:
        if (value.tag, step) not in self._written:
            self._written.add((value.tag, step))
            self._write(Event(step=step, wall_time=wall_time, summary=Summary(value=[value])))

    def _scalar(self, tag: str, value: float | None, step: int) -> None:
        if value is not None:
            self._add(Summary.Value(tag=tag, simple_value=value), step)

    def log_settings(self, settings: Mapping[str, Any]) -> None:
        """Log the run's row of the HParams tab."""
        start = plugin_data_pb2.SessionStartInfo(start_time_secs=time.time())
        for key, value in settings.items():
            if isinstance(value, int | float):
                start.hparams[key].number_value = value
            else:
                start.hparams[key].string_value = str(value)
        data = plugin_data_pb2.HParamsPluginData(session_start_info=start)
        summary = metadata.create_summary_metadata(data)
        self._add(Summary.Value(tag=metadata.SESSION_START_INFO_TAG, metadata=summary), 0)

    def log_iteration(self, entry: Iteration) -> None:
        """Log an iteration's metrics, and its point of the curve if it has one."""
        for tag, value in entry.metrics.items():
            self._scalar(tag, value, entry.iteration)
        if entry.score:
            # TensorBoard's steps are integers, so time is in milliseconds.
            axes = {
                "iteration": entry.iteration,
                "learning_time_ms": round(1000 * entry.learning_time),
                "events": entry.events,
            }
            for axis, step in axes.items():
                for name in ON_CURVES:
                    self._scalar(f"curve/{name}_by_{axis}", entry.score.get(name), step)
            for name in SCORES:
                if name not in ON_CURVES:
                    self._scalar(f"score/{name}", entry.score.get(name), entry.iteration)
            diverged = entry.score["system_time"] is None
            self._scalar("score/diverged", float(diverged), entry.iteration)

    def log_level(self, score: dict[str, Any], reach: Iteration) -> None:
        """Log a policy that does not learn, as a level line that ends at `reach`."""
        self.log_iteration(Iteration(0, 0.0, 0, score=score))
        self.log_iteration(Iteration(reach.iteration, reach.learning_time, reach.events, {}, score))

    def log_result(self, scores: Mapping[str, Any], last: Iteration) -> None:
        """Log the final scores, overall and by stream."""
        for name in (*SCORES, *with_intervals(percentiles_among(scores))):
            self._scalar(f"final/{name}", scores[name], last.iteration)
        self._scalar("final/learning_time", last.learning_time, last.iteration)
        for stream, own in list((scores["streams"] or {}).items())[:MOST_STREAMS]:
            for metric in (*BY_STREAM, *percentiles_among(own)):
                self._scalar(f"stream/{metric.key}/{stream}", own.get(metric.key), last.iteration)


def fit_level_lines(folders: Sequence[RunFolder]) -> None:
    """Make the fixed policies' lines end where the longest of the learners' curves does."""
    results: dict[Path, Result] = {}
    for folder in folders:
        with suppress(InputError):
            results[folder.path] = folder.result()
    learned = [r for r in results.values() if r.kind == Kind.LEARNER and r.iterations]
    if not learned:
        return
    keys = ("iterations", "learning_time", "events")
    reach = Iteration(*(max(getattr(result, key) for result in learned) for key in keys))
    for path, result in results.items():
        if result.finished and result.kind != Kind.LEARNER:
            with suppress(InputError, OSError), locked(path), Board(path, LEVEL_TAGS) as board:
                board.log_level(dict(result), reach)
