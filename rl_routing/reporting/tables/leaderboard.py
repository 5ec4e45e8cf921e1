"""Policies against networks, in grids of a few networks each."""

import math
import re
import statistics
from dataclasses import dataclass

from rl_routing.reporting.data.comparisons import optimum_of, yardstick
from rl_routing.reporting.data.grouping import policy_rows
from rl_routing.reporting.data.groups import Group, by_network, grouped, shown_settings
from rl_routing.reporting.data.runs import NOT_APPLICABLE, OVERLOADED
from rl_routing.reporting.markup import Section, Table
from rl_routing.reporting.tables.overview import Record, unranked_legends
from rl_routing.support.intervals import percent, with_interval

MOST_COLUMNS = 5
MOST_REASONS = 8
LEGEND = (
    "A cell is the gap to the value at the top of its column: the optimum or, under a heading "
    "with *, the best policy's score. Rows are in the order of their median gap, over the "
    "networks on which they ran."
)
MARKS = {
    "?": "stability is undetermined, so the policy may be far worse.",
    "†": "a run gave a warning, which is a note in table.md.",
    "unsettled": "the solver did not settle, so its policy is not the optimum.",
    OVERLOADED: "no policy can keep the network stable, so none was run.",
}
UNITS = {"system_time": "system time", "holding_cost": "holding cost", "cost": "cost"}

Row = dict[str, Group]  # by network


@dataclass(frozen=True)
class _Reference:
    """What the gaps on a network are to."""

    value: str = "none"
    measure: str = ""
    is_to_best: bool = True


def _reference(rivals: list[Group]) -> _Reference:
    if rivals[0].lacking_cost:
        return _Reference(measure="system time, share lost", is_to_best=False)
    optimum, best, measure = optimum_of(rivals), yardstick(rivals), rivals[0].objective
    if optimum and optimum.settled and (value := getattr(optimum, measure)):
        return _Reference(with_interval(value, None), UNITS[measure], is_to_best=False)
    if best and (found := best.estimate(measure)):
        return _Reference(with_interval(found.mean, found.interval), UNITS[measure])
    return _Reference(measure=UNITS[measure])


def _gap(record: Record) -> float | None:
    key = "gap_to_best" if record["gap_to_optimum"] is None else "gap_to_optimum"
    return None if record[key] is None else float(record[key])


def _cell(group: Group, record: Record) -> str:
    if group.outcomes.keys() == {NOT_APPLICABLE}:
        return "n/a"
    gap = _gap(record)
    if group.is_unsettled:
        return "unsettled" + ", but best" * (gap == 0 and not record["undetermined"])
    mark = "?" if record["undetermined"] else "†" * bool(record["warnings"])
    parts = [] if gap is None else [f"{gap:z.{0 if gap >= 1 else 1}%}{mark}"]
    if group.lacking_cost and group.scored:
        time, lost = with_interval(record["system_time"], None), percent(record["loss_share"])
        parts.append(f"{time}{mark}, {lost} lost")
    elif gap is None and group.scored:  # nothing on its network is sound enough to compare with
        parts.append(f"scores {with_interval(group.cost, None)}{mark}")
    for outcome in ("diverged", "failed", "unfinished"):
        if record[outcome]:
            parts.append(f"{record[outcome]}/{len(group.runs)} {outcome}")
    return ", ".join(parts) or record["status"]


def _median_gap(row: Row, records: dict[Group, Record]) -> float:
    """To diverge is worse than any gap."""
    groups = [group for group in row.values() if not group.is_unsettled]
    gaps = [math.inf if group.outcomes["diverged"] else _gap(records[group]) for group in groups]
    return statistics.median([gap for gap in gaps if gap is not None] or [math.inf])


def _learning_times(records: list[Record]) -> str:
    times = sorted(record["learning_time"] for record in records if record["learning_time"])
    ends = (f"{time:.2g}" if time < 99 else f"{time:.0f}" for time in times[:1] + times[-1:])
    return " to ".join(dict.fromkeys(ends))


def _table(
    rows: dict[str, Row], references: dict[str, _Reference], records: dict[Group, Record]
) -> Table:
    lines = [
        ["Policy", *(name + "*" * to.is_to_best for name, to in references.items())],
        ["Gaps are to", *(to.value for to in references.values())],
        ["in", *(to.measure for to in references.values())],
    ]
    times = ["Learning (s)", "", ""]
    for policy, row in rows.items():
        groups = [row.get(network) for network in references]
        lines.append([policy, *(_cell(g, records[g]) if g else "not run" for g in groups)])
        times.append(_learning_times([records[group] for group in groups if group]))
    if any(times[1:]):
        lines = [[*line, time] for line, time in zip(lines, times)]
    return Table(lines[0], lines[1:], [False] + [True] * (len(lines[0]) - 1))


def _some(texts: list[str]) -> list[str]:
    texts = list(dict.fromkeys(texts))
    more = len(texts) - MOST_REASONS
    return texts[:MOST_REASONS] + [f"and {more} more"] * (more > 0)


def _notes(tables: list[Table], labels: dict[Group, str]) -> list[str]:
    cells = " ".join(cell for table in tables for row in table.rows for cell in row[1:])
    notes = [LEGEND, *(f"{mark}: {meaning}" for mark, meaning in MARKS.items() if mark in cells)]
    notes += unranked_legends(list(labels))
    runs = [(group, run.result) for group in labels for run in group.runs]
    if causes := [re.split(r"[,:.] ", r.not_applicable)[0] for _, r in runs if r.not_applicable]:
        causes = _some([cause.rstrip(".") for cause in causes])
        notes.append(f"n/a: does not apply ({'; '.join(causes)}). table.csv has each reason.")
    unshown = [
        f"{label} has {setting}"
        for group, label in labels.items()
        for setting in shown_settings(group.changes())
        if group.finished and setting not in label
    ]
    if unshown:
        notes.append(f"Unlike its rivals on some networks, {'; '.join(_some(unshown))}.")
    failures = [f"{labels[g]} on {g.full_network_label}: {r.error}" for g, r in runs if r.error]
    return notes + _some(failures)


def leaderboard(records: dict[Group, Record]) -> Section | None:
    """If several policies ran on several networks."""
    groups = list(records)
    labels = policy_rows(groups)
    references = {group.full_network_label: _Reference() for group in groups}
    for rivals in by_network(groups):
        references |= dict.fromkeys((g.full_network_label for g in rivals), _reference(rivals))
    rows = {
        labels[same[0]]: {group.full_network_label: group for group in same}
        for same in grouped(groups, labels.get)
    }
    if len(rows) < 2 or len(references) < 2:
        return None
    rows = dict(sorted(rows.items(), key=lambda item: _median_gap(item[1], records)))
    networks = list(references.items())
    size = math.ceil(len(networks) / math.ceil(len(networks) / MOST_COLUMNS))  # evenly
    parts = (dict(networks[start : start + size]) for start in range(0, len(networks), size))
    tables = [_table(rows, part, records) for part in parts]
    return Section(tables, _notes(tables, labels))
