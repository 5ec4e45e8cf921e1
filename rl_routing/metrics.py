"""The scores of a policy. An entry here reaches the results, the curve, TensorBoard and reports.

A metric is a ratio of two of the sums that `evaluation/sums.py` names, or a percentile of the
system time or of the wait. The estimators and their intervals follow from that.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

Scores = Mapping[str, float | None]  # metrics and their intervals, by name

WORST, STREAM = "worst.", "streams."  # the prefixes of a name that is not of the whole network
OBJECTIVE = "objective", "objective_ci95"  # the keys of a run's own objective among its scores
_PERCENTILE = re.compile(r"(wait_)?p(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Metric:
    """A score's name, label, estimator and direction."""

    key: str  # among the scores of the network, a stream or a period
    label: str
    ratio: tuple[str, str] | None = None  # the numerator and the denominator
    percentile: float | None = None
    by_stream: bool = False  # it is also given for each stream and period
    follows_jobs: bool = False  # it comes from a log of single jobs
    is_share: bool = False  # it is printed as a percentage
    larger_is_better: bool = False
    axis_label: str | None = None  # in a figure, if the label says too little
    short_label: str | None = None  # in a report's main table, if the label is too long
    in_main_table: bool = True  # even where it is not the objective
    shows_interval: bool = True  # in that table
    scope: str = ""  # WORST, or STREAM and a stream's name and a dot; see `of_streams`

    @property
    def name(self) -> str:
        """The name as `objective` takes it, such as `streams.chat.p99`."""
        return self.scope + self.key

    @property
    def interval(self) -> str:
        """The key of the half-width of its 95% interval."""
        return f"{self.key}_ci95"

    @property
    def is_cost(self) -> bool:
        """Whether it depends on the costs that the network states."""
        return self.ratio is not None and self.ratio[0] in ("holding_cost", "cost")

    @property
    def counts_losses(self) -> bool:
        """Whether lost jobs add to it."""
        return self.ratio is not None and self.ratio[0] in ("lost", "cost")

    @property
    def stream(self) -> str | None:
        """The name of the one stream that it is of, if any."""
        return self.scope[len(STREAM) : -1] if self.scope.startswith(STREAM) else None

    def of_streams(self, stream: str | None) -> "Metric":
        """The same metric of one stream or, for None, of the stream for which it is worst."""
        whose = "the worst stream" if stream is None else stream
        return replace(
            self,
            scope=WORST if stream is None else f"{STREAM}{stream}.",
            label=f"{self.label} of {whose}",
            axis_label=f"{self.axis_label or self.label} of {whose}",
            short_label=None,
        )

    def worst_stream(self, streams: Mapping[str, Scores]) -> str | None:
        """Of the streams that have the metric, the one that it is read from."""
        values = {name: own.get(self.key) for name, own in streams.items()}
        known = {name: value for name, value in values.items() if value is not None}
        if self.stream is not None:
            return self.stream if self.stream in known else None
        return (min if self.larger_is_better else max)(known, key=known.__getitem__, default=None)

    def read(
        self, overall: Scores, streams: Mapping[str, Scores]
    ) -> tuple[float | None, float | None]:
        """Its value and half-width among an evaluation's scores, each None if it is not there."""
        if not self.scope:
            return overall.get(self.key), overall.get(self.interval)
        if (name := self.worst_stream(streams)) is None:
            return None, None
        value, half_width = streams[name][self.key] or 0.0, streams[name].get(self.interval)
        for own in streams.values() if self.scope == WORST and half_width is not None else ():
            if (other := own.get(self.key)) is not None:  # a close second may really be the worst
                half_width = max(
                    half_width or 0, (own.get(self.interval) or 0) - abs(other - value)
                )
        return value, half_width


METRICS = {
    metric.key: metric
    for metric in (
        Metric(
            "system_time",
            "System time",
            ("job_time", "entered"),
            by_stream=True,
            axis_label="Mean system time",
        ),
        Metric("mean_jobs", "Mean jobs", ("job_time", "time"), shows_interval=False),
        Metric("holding_cost", "Holding cost", ("holding_cost", "time")),
        Metric("cost", "Cost", ("cost", "time")),
        Metric(
            "waiting_time",
            "Waiting time",
            ("waited", "entered"),
            by_stream=True,
            axis_label="Mean waiting time",
            in_main_table=False,
        ),
        Metric(
            "loss_share",
            "Share lost",
            ("lost", "arrivals"),
            by_stream=True,
            is_share=True,
            axis_label="Share of jobs lost",
            short_label="Lost",
        ),
        Metric(
            "wait_share",
            "Share that waits",
            ("delayed", "left"),
            by_stream=True,
            follows_jobs=True,
            is_share=True,
            in_main_table=False,
        ),
        Metric(
            "answer_time",
            "Answer time",
            ("answer_time", "served"),
            by_stream=True,
            follows_jobs=True,
            axis_label="Mean answer time",
            in_main_table=False,
        ),
        Metric(
            "service_level",
            "Service level",
            ("in_time", "with_target"),
            by_stream=True,
            follows_jobs=True,
            is_share=True,
            larger_is_better=True,
        ),
    )
}
OVERALL = tuple(METRICS.values())  # the means, which every result has a place for
BY_STREAM = tuple(metric for metric in OVERALL if metric.by_stream)


def percentile_metric(level: float, of_wait: bool) -> Metric:
    """A percentile of the system time, or of the wait of the jobs that were served."""
    name = f"p{level:.10g}"
    return Metric(
        "wait_" * of_wait + name,
        f"{name} wait" if of_wait else name,
        percentile=level,
        by_stream=True,
        follows_jobs=True,
        axis_label=f"{name} of the {'wait' if of_wait else 'system time'}",
        in_main_table=False,
    )


def percentile_metrics(levels: Iterable[float]) -> tuple[Metric, ...]:
    """The percentiles of the system time at these levels, and then those of the wait."""
    levels = sorted(set(levels))
    return tuple(percentile_metric(level, of_wait) for of_wait in (False, True) for level in levels)


def percentiles_among(keys: Iterable[str]) -> tuple[Metric, ...]:
    """The percentiles that these keys name, in the order of `percentile_metrics`."""
    found = {(bool(m[1]), float(m[2])) for m in map(_PERCENTILE.fullmatch, keys) if m}
    return tuple(percentile_metric(level, of_wait) for of_wait, level in sorted(found))


def metric_named(name: str) -> Metric | None:
    """The metric with a name such as `cost`, `p99.9`, `streams.chat.p99` or `worst.loss_share`."""
    found = re.fullmatch(r"(?:(worst)\.|streams\.(.+?)\.)?([a-z_]+[\d.]*)", name, re.DOTALL)
    if not found:
        return None
    metric = METRICS.get(found[3]) or next(iter(percentiles_among([found[3]])), None)
    if metric is None or not 0 < (50 if metric.percentile is None else metric.percentile) < 100:
        return None
    if not found[1] and not found[2]:
        return metric
    return metric.of_streams(found[2]) if metric.by_stream else None


def with_intervals(metrics: Iterable[Metric]) -> tuple[str, ...]:
    """The metrics' keys, each followed by that of its interval."""
    return tuple(key for metric in metrics for key in (metric.key, metric.interval))
