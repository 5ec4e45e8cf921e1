"""Policies against networks, in one grid."""

from rl_routing.reporting.formats import Table
from rl_routing.reporting.groups import Group
from rl_routing.reporting.notes import Notes
from rl_routing.reporting.tables import Record

LEGEND = (
    "A cell is the gap to the optimum; under a heading with *, no optimum is known and it is the "
    "gap to the best policy there. Then come the learning time and the seeds that diverged. "
    "? marks undetermined stability."
)
MOST_COLUMNS = 12


def _cell(group: Group, record: Record, notes: Notes) -> str:
    gap = record["gap_to_best"] if record["gap_to_optimum"] is None else record["gap_to_optimum"]
    parts = [] if gap is None else [f"{gap:z.1%}" + "?" * bool(record["undetermined"])]
    if record["learning_time"]:
        parts.append(
            f"{record['learning_time']:.2g} s"
            if record["learning_time"] < 99
            else f"{record['learning_time']:.0f} s"
        )
    for outcome in ("diverged", "failed", "unfinished"):
        if record[outcome]:
            parts.append(f"{record[outcome]}/{len(group.runs)} {outcome}")
    marks = notes.marks(group)
    return (", ".join(parts) or record["status"]) + f" (note {marks})" * bool(marks)


def leaderboard(records: dict[Group, Record], notes: Notes) -> tuple[Table, list[str]] | None:
    """The grid, and its notes and why runs failed, if several policies ran on several networks."""
    cells = {(group.policy_label, group.full_network_label): group for group in records}
    policies, networks = (list(dict.fromkeys(labels)) for labels in zip(*cells))
    if "Policy" in networks or len(policies) < 2 or not 2 <= len(networks) <= MOST_COLUMNS:
        return None
    solved = {g.full_network_label for g, r in records.items() if r["gap_to_optimum"] is not None}
    rows = [
        {"Policy": policy}
        | {
            f"{network}{'' if network in solved else '*'}": (
                _cell(group, records[group], notes)
                if (group := cells.get((policy, network)))
                else "not run"
            )
            for network in networks
        }
        for policy in policies
    ]
    reasons = {
        f"{policy} on {network}: {run.result.error or run.result.not_applicable}": None
        for (policy, network), group in cells.items()
        for run in group.runs
        if run.result.error or run.result.not_applicable
    }
    return Table.of(rows, text_columns=["Policy"]), [*notes.lines(), *reasons]
