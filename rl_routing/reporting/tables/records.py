"""The numbers of the groups, as the rows of `table.csv` and `streams.csv`."""

from collections.abc import Iterable
from typing import Any

from rl_routing.metrics import (
    BY_STREAM,
    OBJECTIVE,
    OVERALL,
    Metric,
    percentiles_among,
    with_intervals,
)
from rl_routing.reporting.data.comparisons import best_of, optimum_of, yardstick
from rl_routing.reporting.data.groups import Group, by_network, shown_value
from rl_routing.reporting.data.runs import EFFORT, NOT_APPLICABLE, OVERLOADED, RunRecord
from rl_routing.reporting.published.bridge import published
from rl_routing.reporting.tables.footnotes import warnings_of
from rl_routing.support.intervals import half_width

Record = dict[str, Any]  # a row of a CSV file, by column

COUNTED_OUTCOMES = ("undetermined", "diverged", "failed", "unfinished")
OUTCOMES = ("stable", *COUNTED_OUTCOMES, NOT_APPLICABLE, OVERLOADED)
STREAM_COLUMNS = ("network", "policy", "stream", *with_intervals(BY_STREAM))


def _status(group: Group) -> str:
    if len(group.outcomes) == 1:
        return next(iter(group.outcomes))
    return ", ".join(f"{group.outcomes[name]} {name}" for name in OUTCOMES if group.outcomes[name])


def _keys(run: RunRecord) -> set[str]:
    return set(run.scores()).union(*(run.result.streams or {}).values())


def percentiles_of(groups: Iterable[Group]) -> tuple[Metric, ...]:
    """The percentiles that any of the groups' runs has."""
    return percentiles_among({k for group in groups for run in group.finished for k in _keys(run)})


def _record(group: Group, percentiles: tuple[Metric, ...]) -> Record:
    """A group's row, with the comparisons to its rivals still empty."""
    record: Record = {"algorithm": group.algorithm, "network": group.network_label}
    for key, value in group.differences.items():
        record.setdefault(key, value if isinstance(value, int | float) else shown_value(value))
    record |= {"label": group.policy_label, "seeds": len(group.finished), "status": _status(group)}
    record |= {"objective_name": group.objective.name}
    record |= dict(zip(OBJECTIVE, group.columns([group.objective]).values()))
    record |= group.columns([*OVERALL, *percentiles])
    record |= dict.fromkeys(["nast", "gap_to_optimum", "gap_to_lower_bound", "gap_to_best"])
    record["paper_system_time"], record["paper_nast"] = published(group) or (None, None)
    record |= {key: group.mean_of(key) for key in ("shield_share", *EFFORT)}
    times: list[Any] = [run.result.learning_time for run in group.finished]
    record["learning_time_ci95"] = half_width(times)
    record |= {name: group.outcomes[name] for name in COUNTED_OUTCOMES}
    record["warnings"] = " ".join(warnings_of(group))
    return record | {"not_applicable": group.runs[0].result.not_applicable}


def group_records(groups: list[Group]) -> dict[Group, Record]:
    """The row of `table.csv` for each group."""
    percentiles = percentiles_of(groups)
    records = {group: _record(group, percentiles) for group in groups}
    for rivals in by_network(groups):
        best = yardstick(rivals)
        neural = best_of(rivals, "nn_pi")
        optimum = optimum_of(rivals, rivals[0].objective)
        for group in (group for group in rivals if group.scored):
            record = records[group]
            if best:
                record["gap_to_best"] = group.gap_to(best.score)
            if neural:
                record["nast"] = record["system_time"] / records[neural]["system_time"]
            if optimum:
                key = "gap_to_optimum" if optimum.settled else "gap_to_lower_bound"
                record[key] = group.gap_to(optimum.value)
    return records


def stream_records(groups: list[Group]) -> list[Record]:
    """The rows of `streams.csv`: one for each group and stream."""
    metrics = *BY_STREAM, *percentiles_of(groups)
    return [
        {"network": group.network_title(), "policy": group.policy_label, "stream": stream}
        | group.columns(metrics, stream)
        for group in groups
        for stream in next((run.result.streams for run in group.scored if run.result.streams), {})
    ]


def period_records(groups: list[Group]) -> list[Record]:
    """The rows of `periods.csv`: one for each group, period and stream."""
    return [
        {"network": group.network_title(), "policy": group.policy_label} | row
        for group in groups
        for row in group.day()
    ]
