"""A finished run's result in words."""

import math
from collections.abc import Iterator
from typing import Any

from rl_routing.metrics import METRICS, Metric, metric_named
from rl_routing.runs.results import Result
from rl_routing.support.intervals import percent, with_interval

MOST_STREAMS_SHOWN = 12


def _shows_losses(result: Result) -> bool:
    """Whether jobs were lost, or could have been without the run seeing it."""
    return bool(result.loss_share or result.loss_share_ci95)


def _further_scores(result: Result) -> Iterator[tuple[Metric, float, float | None]]:
    """The service level if there is one, and the objective unless the line has it anyway."""
    if result.service_level is not None:
        yield METRICS["service_level"], result.service_level, result.service_level_ci95
    objective = metric_named(result.objective_name or "")
    if (
        objective
        and result.objective is not None
        and (objective.scope or not objective.in_main_table)
    ):
        yield objective, result.objective, result.objective_ci95


def result_line(result: Result) -> str:
    """A run's main scores and its learning time, in one line."""
    if result.system_time is None:
        line = "diverged"
    else:
        line = f"system time {with_interval(result.system_time, result.system_time_ci95)}"
        line += f", mean jobs {result.mean_jobs:.4g}"
        if not math.isclose(result.holding_cost or 0, result.mean_jobs or 0):
            line += f", holding cost {result.holding_cost:.4g}"
        if _shows_losses(result) or not math.isclose(result.cost or 0, result.holding_cost or 0):
            line += f", cost {with_interval(result.cost or 0, result.cost_ci95)}"
        if _shows_losses(result):
            line += f", {percent(result.loss_share or 0, result.loss_share_ci95)} lost"
        for metric, value, interval in _further_scores(result):
            text = (percent if metric.is_share else with_interval)(value, interval)
            line += f", {metric.name.replace('_', ' ') if not metric.scope else metric.name} {text}"
        line += ", stable" if result.stability == "stable" else ", stability undetermined"
    if result.stopped_by:
        line += f"; learned for {result.learning_time:.3g} s"
        line += f" ({result.iterations} iterations, stopped by {result.stopped_by})"
    return line


def _short(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value[:8]))}{', ...' if len(value) > 8 else ''}]"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def result_text(result: Result) -> str:
    """What the command prints of a run: its main scores, then a line for each detail."""
    details: dict[str, Any] = {**(result.percentiles or {}), **result.parameters}
    streams = result.streams or {}
    for name, own in list(streams.items())[:MOST_STREAMS_SHOWN]:
        if own["system_time"] is not None and (_shows_losses(result) or len(streams) > 1):
            times = f"system time {own['system_time']:.4g}, waiting {own['waiting_time']:.4g}"
            if _shows_losses(result):
                times += f", {percent(own['loss_share'] or 0, own['loss_share_ci95'])} lost"
            if (level := own.get("service_level")) is not None:
                times += f", service level {percent(level, own['service_level_ci95'])}"
            details[f"stream {name}"] = times
    if result.shield_share is not None:
        details["shield in control"] = f"{percent(result.shield_share)} of the time"
    if result.init_from:
        details["started from"] = result.init_from
    lines = [f"{result.label or result.algorithm} on {result.network}: {result_line(result)}"]
    return "\n".join(lines + [f"  {name}: {_short(value)}" for name, value in details.items()])
