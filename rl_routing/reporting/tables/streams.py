"""Results by stream, as means over a group's seeds."""

from typing import Any

from rl_routing.reporting.data.groups import Group, estimate_over
from rl_routing.reporting.markup import Table
from rl_routing.support.intervals import with_interval

HEADINGS = {
    "system_time": "System time",
    "waiting_time": "Waiting time",
    "loss_share": "Share lost",
    **{key: key for key in ("p50", "p95", "p99")},
}
STREAM_COLUMNS = (
    "network",
    "policy",
    "stream",
    *(k + end for k in HEADINGS for end in ("", "_ci95")),
)
MOST_ROWS_SHOWN = 400


def stream_records(groups: list[Group]) -> list[dict[str, Any]]:
    """Runs in format 1 have no results by stream, so a group's means are over the others."""
    records = []
    for group in groups:
        runs = [run for run in group.scored if run.result.streams]
        for stream in runs[0].result.streams or () if runs else ():
            scores = [(run.result.streams or {}).get(stream, {}) for run in runs]
            record: dict[str, Any] = dict(
                zip(STREAM_COLUMNS, (group.full_network_label, group.policy_label, stream))
            )
            for key in HEADINGS:
                found = estimate_over(
                    runs, key, *([own.get(k) for own in scores] for k in (key, f"{key}_ci95"))
                )
                record[key], record[f"{key}_ci95"] = (
                    (found.mean, found.interval) if found else (None, None)
                )
            records.append(record)
    return records


def stream_table(records: list[dict[str, Any]]) -> Table:
    any_lost = any(record["loss_share"] or record["loss_share_ci95"] for record in records)
    rows = [
        {"Network": record["network"], "Policy": record["policy"], "Stream": record["stream"]}
        | {
            heading: ""
            if record[key] is None
            else with_interval(record[key], record[f"{key}_ci95"])
            for key, heading in HEADINGS.items()
            if any_lost or key != "loss_share"
        }
        for record in records[:MOST_ROWS_SHOWN]
    ]
    return Table.of(rows, text_columns=["Network", "Policy", "Stream"])
