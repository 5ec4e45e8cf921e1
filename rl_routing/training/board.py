"""TensorBoard events, written without PyTorch, with no step twice."""

import struct
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import metadata, plugin_data_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from rl_routing.training.trainer import Iteration

FINAL_METRICS = ("system_time", "system_time_ci95", "mean_jobs", "holding_cost")


def read_events(folder: Path) -> Iterator[Any]:
    """The events in a folder, up to any that a killed run left unfinished."""
    for path in sorted(folder.glob("events.out.tfevents.*")):
        data, start = path.read_bytes(), 0
        while start + 12 <= len(data):
            end = start + 16 + struct.unpack_from("<Q", data, start)[0]
            if end > len(data) or end == start + 16:
                break
            yield Event.FromString(data[start + 12 : end - 4])
            start = end


class Board:
    def __init__(self, folder: Path) -> None:
        self._written = {
            (value.tag, event.step)
            for event in read_events(folder)
            for value in event.summary.value
        }
        # Unbuffered, so that curves appear while the run goes on.
        self._file = (folder / f"events.out.tfevents.{time.time():.6f}").open("xb", buffering=0)
        self._records = RecordWriter(self._file)
        self._write(Event(file_version="brain.Event:2"))

    def close(self) -> None:
        self._file.close()

    def _write(self, event: Any) -> None:
        event.wall_time = time.time()
        self._records.write(event.SerializeToString())

    def _add(self, step: int, **value: Any) -> None:
        if (value["tag"], step) not in self._written:
            self._written.add((value["tag"], step))
            self._write(Event(step=step, summary=Summary(value=[Summary.Value(**value)])))

    def _scalar(self, tag: str, value: float | None, step: int) -> None:
        if value is not None:
            self._add(step, tag=tag, simple_value=value)

    def log_settings(self, settings: Mapping[str, str | float]) -> None:
        start = plugin_data_pb2.SessionStartInfo(start_time_secs=time.time())
        for key, value in settings.items():
            if isinstance(value, str):
                start.hparams[key].string_value = value
            else:
                start.hparams[key].number_value = value
        data = plugin_data_pb2.HParamsPluginData(session_start_info=start)
        self._add(
            0, tag=metadata.SESSION_START_INFO_TAG, metadata=metadata.create_summary_metadata(data)
        )

    def log_iteration(self, entry: Iteration) -> None:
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
                self._scalar(f"curve/system_time_by_{axis}", entry.score["system_time"], step)
            self._scalar("score/holding_cost", entry.score["holding_cost"], entry.iteration)
            self._scalar(
                "score/diverged", float(entry.score["system_time"] is None), entry.iteration
            )

    def log_result(self, scores: Mapping[str, Any], last: Iteration) -> None:
        for name in FINAL_METRICS:
            self._scalar(f"final/{name}", scores[name], last.iteration)
        self._scalar("final/learning_time", last.learning_time, last.iteration)
