"""From an evaluation's sums and logs to its metrics: overall, by stream and by period."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rl_routing.engine import COARSE, FINE
from rl_routing.evaluation import sums
from rl_routing.evaluation.percentiles import percentiles
from rl_routing.evaluation.scores import Score, named, overall_scores, stream_means
from rl_routing.metrics import Metric, percentile_metrics, with_intervals
from rl_routing.network.analysis.day import arrival_rates_by_period, units_by_period
from rl_routing.network.model import Network
from rl_routing.simulation.job_logs import JobLogs
from rl_routing.simulation.totals import StreamTotals, Totals

NO_SCORE = Score(np.nan, np.nan, np.zeros(0))


@dataclass(frozen=True)
class Scoring:
    """The scores of some episodes' measured part. Without `logs` there are only some means."""

    network: Network
    measured: Totals
    by_stream: StreamTotals
    logs: JobLogs | None
    levels: Sequence[float]  # of the percentiles
    at_end: Totals | None = None  # since the start, of episodes that stopped within a period

    def _percentiles(self, streams: slice) -> dict[Metric, Score]:
        assert self.logs
        found = dict.fromkeys(metrics := percentile_metrics(self.levels), NO_SCORE)
        half = len(metrics) // 2
        for own, histograms in (
            (metrics[:half], self.logs.system_times),
            (metrics[half:], self.logs.waits),
        ):
            found |= percentiles(histograms[:, streams], FINE, own, self.logs.time_unit)
        return found

    @cached_property
    def overall(self) -> dict[Metric, Score]:
        """The metrics of all jobs."""
        own = sums.overall_sums(self.network, self.measured, self.by_stream)
        of_days = self.network.duration is not None
        if not self.logs:
            return overall_scores(own, of_days)
        own |= sums.logged_sums(self.network, self.measured, self.logs.sums(), axes=(1, 2))
        return overall_scores(own, of_days) | self._percentiles(slice(None))

    @cached_property
    def streams(self) -> dict[str, dict[Metric, Score]]:
        """The metrics of each stream. Streams that share a histogram have no percentiles."""
        names, own = (
            self.network.topology.streams,
            sums.stream_sums(self.network, self.measured, self.by_stream),
        )
        if self.logs:
            own |= sums.logged_sums(self.network, self.measured, self.logs.sums(), axes=(1,))
        means, found = stream_means(own), {}
        for stream, name in enumerate(names):
            found[name] = {metric: score.at(stream) for metric, score in means.items()}
            if self.logs and self.logs.waits.shape[1] == len(names):
                found[name] |= self._percentiles(slice(stream, stream + 1))
        return found

    def of(self, metric: Metric) -> Score:
        """One metric, which may be of a stream or of the worst stream."""
        scores = self.overall if not metric.scope else {}
        streams = {name: named(own) for name, own in self.streams.items()} if metric.scope else {}
        if (stream := metric.worst_stream(streams)) is not None:
            scores = self.streams[stream]
        score = next((own for known, own in scores.items() if known.key == metric.key), NO_SCORE)
        half_width = metric.read(named(scores), streams)[1]
        return score if half_width is None else score._replace(half_width=half_width)

    def periods(self) -> list[dict[str, Any]] | None:
        """The rows of `periods.csv`. None without a day."""
        if not self.logs or not (day := self.logs.day):
            return None
        network, logs, rows = self.network, self.logs, []
        time, busy = (own.sum(axis=0) for own in logs.by_period(self.at_end))
        means = stream_means(sums.period_sums(network, self.measured, logs.sums()))
        waits = [metric for metric in percentile_metrics(self.levels) if "wait" in metric.key]
        rates, on_duty = arrival_rates_by_period(network, day), units_by_period(network, day)
        lengths = np.diff(day.starts, append=day.length)
        for period in np.flatnonzero(time > 1e-9 * time.sum()).tolist():
            units = on_duty[period].sum()
            whole = {"start": day.starts[period], "length": lengths[period], "units": units}
            whole["occupancy"] = busy[period] / time[period] / units if units else None
            for stream, name in enumerate(network.topology.streams):
                scores = {metric: score.at(period, stream) for metric, score in means.items()}
                if logs.period_waits is not None:
                    own = logs.period_waits[:, period, stream : stream + 1]
                    scores |= percentiles(own, COARSE, waits, logs.time_unit)
                row = {
                    "period": period,
                    "stream": name,
                    **whole,
                    "arrival_rate": rates[period, stream],
                }
                rows.append(row | dict.fromkeys(with_intervals([*means, *waits])) | named(scores))
        return rows
