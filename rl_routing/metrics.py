"""The scores of a policy. An entry here reaches the results, the curve, TensorBoard and reports.

A metric is a ratio of two of the sums that `evaluation/sums.py` names, or a percentile of the
system time. The estimators and their intervals follow from that.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    """A score's name, label, estimator and direction."""

    name: str
    label: str
    ratio: tuple[str, str] | None = None  # the numerator and the denominator
    percentile: int | None = None
    overall: bool = True  # it is given for the whole network ...
    by_stream: bool = False  # ... and for each stream
    is_share: bool = False  # it is printed as a percentage
    larger_is_better: bool = False
    axis_label: str | None = None  # in a figure, if the label says too little
    short_label: str | None = None  # in a report's main table, if the label is too long
    shows_interval: bool = True  # in that table

    @property
    def interval(self) -> str:
        """The name of the half-width of its 95% interval."""
        return f"{self.name}_ci95"

    @property
    def is_cost(self) -> bool:
        """Whether it depends on the costs that the network states."""
        return self.ratio is not None and self.ratio[0] in ("holding_cost", "cost")

    @property
    def counts_losses(self) -> bool:
        """Whether lost jobs add to it."""
        return self.ratio is not None and self.ratio[0] in ("lost", "cost")


METRICS = {
    metric.name: metric
    for metric in (
        Metric(
            "system_time",
            "System time",
            ("job_time", "entered"),
            by_stream=True,
            axis_label="Mean system time",
        ),
        Metric(
            "waiting_time", "Waiting time", ("waited", "entered"), overall=False, by_stream=True
        ),
        Metric("mean_jobs", "Mean jobs", ("job_time", "time"), shows_interval=False),
        Metric("holding_cost", "Holding cost", ("holding_cost", "time")),
        Metric("cost", "Cost", ("cost", "time"), axis_label="Cost of holding and losing jobs"),
        Metric(
            "loss_share",
            "Share lost",
            ("lost", "arrivals"),
            by_stream=True,
            is_share=True,
            axis_label="Share of jobs lost",
            short_label="Lost",
        ),
        *(
            Metric(f"p{level}", f"p{level}", percentile=level, overall=False, by_stream=True)
            for level in (50, 95, 99)
        ),
    )
}
OVERALL = tuple(metric for metric in METRICS.values() if metric.overall)
BY_STREAM = tuple(metric for metric in METRICS.values() if metric.by_stream)
PERCENTILES = tuple(metric for metric in METRICS.values() if metric.percentile)


def with_intervals(metrics: tuple[Metric, ...]) -> tuple[str, ...]:
    """The metrics' names, each followed by that of its interval."""
    return tuple(name for metric in metrics for name in (metric.name, metric.interval))
