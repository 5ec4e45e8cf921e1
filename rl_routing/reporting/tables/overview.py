"""The tables of results, as text for people."""

from rl_routing.metrics import BY_STREAM, OVERALL, Metric, percentiles_among
from rl_routing.reporting.data.comparisons import Difference
from rl_routing.reporting.data.groups import Group, grouped
from rl_routing.reporting.data.runs import RunRecord
from rl_routing.reporting.markup import TextTable, first_few, score_text
from rl_routing.reporting.tables.footnotes import warnings_of
from rl_routing.reporting.tables.records import Record
from rl_routing.support.intervals import percent, with_decimals, with_interval

MOST_STREAM_ROWS = 400
MOST_LISTED = 12  # servers or routes in one cell


def _number(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec).rstrip(".")


def _count(value: float | None) -> str:
    """A large count in three digits, such as 1.25M."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value and value >= 0.9995 * size:
            return f"{value / size:.3g}{suffix}"
    return _number(value or None, ".0f")


def _score(group: Group, metric: Metric) -> str:
    """A cost is shown only where it ranks the policies, and losses only where they can happen."""
    can_lose = group.network is not None and group.network.topology.loses_jobs
    is_needless = (
        metric.is_cost or (metric.counts_losses and not can_lose) or not metric.in_main_table
    )
    if not (found := group.estimate(metric)) or (is_needless and metric not in group.measures):
        return ""
    shows_interval = metric.shows_interval or metric == group.objective
    return score_text(metric, found.mean, found.interval if shows_interval else None)


def _gap(record: Record) -> str:
    if record["gap_to_lower_bound"] is not None:
        return f"≤ {record['gap_to_lower_bound']:.1%}"
    return _number(record["gap_to_optimum"], "z.1%")


def main_table(
    records: dict[Group, Record], notes: dict[str, int], for_paper: bool = False
) -> TextTable:
    """The main table, with a row for each group. `notes` numbers the warnings."""
    rows, metrics = [], dict.fromkeys([*(g.ranked_by for g in records if g.ranked_by), *OVERALL])
    for group, record in records.items():
        seconds = record["learning_time"] or 0
        shielded = record["shield_share"]
        row = {
            "Network": group.network_title(),
            "Policy": group.title() if for_paper else group.policy_label,
            "Seeds": str(record["seeds"]),
            "Status": record["status"],
            **{m.short_label or m.label: _score(group, m) for m in metrics},
            "Gap to optimum": _gap(record),
            "NAST": _number(record["nast"], ".3f"),
            "Learning time (s)": _number(seconds or None, ".3g" if seconds < 999 else ".0f"),
            "Events": _count(record["events"]),
            "Shielded": "" if shielded is None else percent(shielded, decimals=1),
            "Paper: time": _number(record["paper_system_time"], ".2f"),
            "Paper: NAST": _number(record["paper_nast"], ".2f"),
            "Notes": ", ".join(map(str, sorted(notes[text] for text in warnings_of(group)))),
        }
        rows.append(row)
    return TextTable.of(rows, text_columns=["Network", "Policy", "Status", "Notes"])


def detail_table(records: dict[Group, Record]) -> TextTable:
    """Each group's waits and percentiles, and its means by server and by route."""

    def listed(group: Group, key: str) -> str:
        if (values := group.mean_of(key)) is None:
            return ""
        return " ".join(first_few([with_decimals(v, 2) for v in values], MOST_LISTED, "..."))

    rows = [
        {
            "Network": group.network_title(),
            "Policy": group.policy_label,
            **{
                metric.label: _number(record[metric.key], ".1%" if metric.is_share else "#.3g")
                for metric in (*OVERALL, *percentiles_among(record))
                if not metric.in_main_table
            },
            "Utilisation, by server": listed(group, "utilisation"),
            "Mean queue, by server": listed(group, "mean_queue"),
            "Share, by route": listed(group, "route_share"),
        }
        for group, record in records.items()
        if group.scored
    ]
    return TextTable.of(rows, text_columns=["Network", "Policy"])


def stream_table(records: list[Record]) -> TextTable:
    """The first rows of `streams.csv`, with a column for losses only if any stream has some."""
    headings = {"network": "Network", "policy": "Policy", "stream": "Stream"}
    rows = [{heading: record[key] for key, heading in headings.items()} for record in records]
    for metric in (*BY_STREAM, *percentiles_among(records[0] if records else ())):
        cells = [(record[metric.key], record[metric.interval]) for record in records]
        if not metric.counts_losses or any(map(any, cells)):
            for row, (value, interval) in zip(rows, cells):
                row[metric.label] = "" if value is None else score_text(metric, value, interval)
    return TextTable.of(rows[:MOST_STREAM_ROWS], text_columns=list(headings.values()))


def difference_table(differences: list[Difference]) -> TextTable:
    """The paired differences, each with its verdict."""
    rows = [
        {
            "Network": found.network,
            "Policy": found.policy,
            "Minus": found.baseline,
            "In": found.measure if "." in found.measure else found.measure.replace("_", " "),
            "Difference": with_interval(found.difference, found.ci95, sign="+"),
            "Paired over": found.pairs,
            "Verdict": "significant" if found.significant else "not significant",
        }
        for found in differences
    ]
    return TextTable.of(rows, ["Network", "Policy", "Minus", "In", "Paired over", "Verdict"])


def problem_table(runs: list[RunRecord]) -> TextTable:
    """The runs that are not stable, each with the reason."""

    def why(run: RunRecord) -> str:
        if run.outcome == "diverged" and run.result.backlog_growth is not None:
            return f"The backlog grew by {run.result.backlog_growth:.2g} jobs for each arrival."
        if run.outcome == "undetermined":
            return " ".join(run.result.warnings) or "The score may be far off."
        return str(run.result.error or run.result.why_skipped or f"Status: {run.result.status}.")

    # Most algorithms do not apply somewhere, so each reason for that is given once.
    troubled = (run for run in runs if run.outcome != "stable")
    rows = []
    for run, *alike in grouped(troubled, lambda run: run.result.why_skipped or run.name):
        name = f"{run.name} and {len(alike)} more" if alike else run.name
        rows.append({"Run": name, "Outcome": run.outcome, "Why": why(run)})
    return TextTable.of(rows, text_columns=["Run", "Outcome", "Why"])
