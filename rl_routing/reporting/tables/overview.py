"""The report's tables: first as records of numbers, then as text for people."""

from typing import Any

from rl_routing.reporting.data.comparisons import Difference, best_of, optimum_of, yardstick
from rl_routing.reporting.data.groups import Group, by_network, grouped, shown_value
from rl_routing.reporting.data.runs import NOT_APPLICABLE, OVERLOADED, RunRecord
from rl_routing.reporting.markup import Table
from rl_routing.reporting.published import bridge
from rl_routing.reporting.tables.notes import Notes, warnings_of
from rl_routing.support.intervals import percent, with_decimals, with_interval

Record = dict[str, Any]

COUNTED_OUTCOMES = ("undetermined", "diverged", "failed", "unfinished")
OUTCOMES = ("stable", *COUNTED_OUTCOMES, NOT_APPLICABLE, OVERLOADED)
ESTIMATES = ("system_time", "mean_jobs", "holding_cost", "learning_time")
DIFFERENCE_COLUMNS = (
    "network",
    "policy",
    "baseline",
    "measure",
    "difference",
    "ci95",
    "pairs",
    "significant",
)


def _outcome(group: Group) -> str:
    if len(group.outcomes) == 1:
        return next(iter(group.outcomes))
    return ", ".join(f"{group.outcomes[name]} {name}" for name in OUTCOMES if group.outcomes[name])


def _record(group: Group) -> Record:
    record: Record = {"algorithm": group.algorithm, "network": group.network_label}
    record |= {
        k: v if isinstance(v, int | float) else shown_value(v)
        for k, v in group.differences.items()
        if k not in record
    }
    record |= {"label": group.policy_label, "seeds": len(group.finished), "status": _outcome(group)}
    for key in ESTIMATES:
        estimate = group.estimate(key)
        record[key], record[f"{key}_ci95"] = (
            (estimate.mean, estimate.interval) if estimate else (None, None)
        )
    record |= dict.fromkeys(["nast", "gap_to_optimum", "gap_to_lower_bound", "gap_to_best"])
    record["paper_system_time"], record["paper_nast"] = bridge.published(group) or (None, None)
    record |= dict.fromkeys(["p50", "p95", "p99"]) | (group.mean_of("percentiles") or {})
    for key in ("shield_share", "iterations", "events"):
        record[key] = estimate.mean if (estimate := group.estimate(key)) else None
    record |= {name: group.outcomes[name] for name in COUNTED_OUTCOMES}
    record["warnings"] = " ".join(warnings_of(group))
    for key in ("cost", "loss_share"):
        found = group.estimate(key)
        record[key], record[f"{key}_ci95"] = (found.mean, found.interval) if found else (None, None)
    return record | {"not_applicable": group.runs[0].result.not_applicable}


def group_records(groups: list[Group]) -> dict[Group, Record]:
    records = {group: _record(group) for group in groups}
    for rivals in by_network(groups):
        neural, optimum = best_of(rivals, "nn_pi"), optimum_of(rivals)
        best = yardstick(rivals)
        for group in (group for group in rivals if group.scored and not group.lacking_cost):
            record = records[group]
            record["gap_to_best"] = group.cost / best.cost - 1 if best and best.cost else None
            if neural:
                record["nast"] = record["system_time"] / records[neural]["system_time"]
            if optimum and getattr(optimum, group.objective):
                key = "gap_to_optimum" if optimum.settled else "gap_to_lower_bound"
                record[key] = group.cost / getattr(optimum, group.objective) - 1
    return records


def _number(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


def _estimate(record: Record, key: str) -> str:
    return "" if record[key] is None else with_interval(record[key], record[f"{key}_ci95"])


def _share(record: Record, key: str, decimals: int) -> str:
    return "" if record[key] is None else percent(record[key], record.get(f"{key}_ci95"), decimals)


def _gap(record: Record) -> str:
    if record["gap_to_lower_bound"] is not None:
        return f"≤ {record['gap_to_lower_bound']:.1%}"
    return _number(record["gap_to_optimum"], "z.1%")


BOUND_LEGEND = (
    "≤ marks a gap to a lower bound: the solver had not settled, so the optimum is not known, and "
    "the true gap is at most this."
)


def unranked_legends(groups: list[Group]) -> list[str]:
    """A sentence for each cost that some networks lack, with the key to set."""
    legends = []
    for same in grouped((g for g in groups if g.lacking_cost), lambda group: group.lacking_cost):
        first, *others = dict.fromkeys(group.full_network_label for group in same)
        where = f"{first} and {len(others)} more" if others else first
        legends.append(
            f"On {where}, policies have no gap and no rank by cost. "
            f"Those need {same[0].lacking_cost}."
        )
    return legends


def main_table(records: dict[Group, Record], notes: Notes, for_paper: bool = False) -> Table:
    rows = [
        {
            "Network": group.full_network_label,
            "Policy": group.title() if for_paper else group.policy_label,
            "Seeds": str(record["seeds"]),
            "Status": record["status"],
            "System time": _estimate(record, "system_time"),
            "Mean jobs": _number(record["mean_jobs"], "#.4g").rstrip("."),
            "Holding cost": _estimate(record, "holding_cost") * (group.objective == "holding_cost"),
            "Cost": _estimate(record, "cost") if "cost" in group.measures else "",
            "Lost": _share(record, "loss_share", 2) * (group.objective == "cost"),
            "Gap to optimum": _gap(record),
            "NAST": _number(record["nast"], ".3f"),
            "Learning time (s)": _number(
                record["learning_time"] or None,
                ".3g" if (record["learning_time"] or 0) < 999 else ".0f",
            ),
            "Shielded": _share(record, "shield_share", 1),
            "Paper: time": _number(record["paper_system_time"], ".2f"),
            "Paper: NAST": _number(record["paper_nast"], ".2f"),
            "Notes": notes.marks(group),
        }
        for group, record in records.items()
    ]
    return Table.of(rows, text_columns=["Network", "Policy", "Status", "Notes"])


def detail_table(records: dict[Group, Record]) -> Table:
    def listed(group: Group, key: str) -> str:
        values = group.mean_of(key)
        shown = [] if values is None else [with_decimals(value, 2) for value in values[:12]]
        return " ".join(shown) + " ..." * (values is not None and len(values) > 12)

    rows = [
        {
            "Network": group.full_network_label,
            "Policy": group.policy_label,
            **{key: _number(record[key], "#.3g").rstrip(".") for key in ("p50", "p95", "p99")},
            "Utilisation, by server": listed(group, "utilisation"),
            "Mean queue, by server": listed(group, "mean_queue"),
            "Share, by route": listed(group, "route_share"),
        }
        for group, record in records.items()
        if group.scored
    ]
    return Table.of(rows, text_columns=["Network", "Policy"])


def difference_records(differences: list[Difference]) -> list[Record]:
    return [
        {
            "network": found.group.full_network_label,
            "policy": found.group.policy_label,
            "baseline": found.baseline.policy_label,
            "measure": found.measure,
            "difference": found.estimate.mean,
            "ci95": found.estimate.interval,
            "pairs": found.pairs,
            "significant": found.significant,
        }
        for found in differences
    ]


def difference_table(records: list[Record]) -> Table:
    rows = [
        {
            "Network": record["network"],
            "Policy": record["policy"],
            "Minus": record["baseline"],
            "In": record["measure"].replace("_", " "),
            "Difference": with_interval(record["difference"], record["ci95"], sign="+"),
            "Paired over": record["pairs"],
            "Verdict": "significant" if record["significant"] else "not significant",
        }
        for record in records
    ]
    return Table.of(rows, ["Network", "Policy", "Minus", "In", "Paired over", "Verdict"])


def problem_table(runs: list[RunRecord]) -> Table:
    def why(run: RunRecord) -> str:
        if run.outcome == "diverged" and run.result.backlog_growth is not None:
            return f"The backlog grew by {run.result.backlog_growth:.2g} jobs for each arrival."
        if run.outcome == "undetermined":
            return " ".join(run.result.warnings) or "The score may be far off."
        return str(run.result.error or run.result.why_skipped or f"Status: {run.result.status}.")

    # Most algorithms do not apply somewhere, so each reason for that is given once.
    troubled = (run for run in runs if run.outcome != "stable")
    rows = [
        {
            "Run": run.name + f" and {len(alike)} more" * bool(alike),
            "Outcome": run.outcome,
            "Why": why(run),
        }
        for run, *alike in grouped(troubled, lambda run: run.result.why_skipped or run.name)
    ]
    return Table.of(rows, text_columns=["Run", "Outcome", "Why"])
