"""The leaderboard: each policy's gap on each network, in tables of a few networks each."""

import math
import re
import statistics
from typing import NamedTuple

from rl_routing.reporting.data.comparisons import optimum_of, yardstick
from rl_routing.reporting.data.grouping import policy_rows
from rl_routing.reporting.data.groups import Group, by_network, grouped, shown_settings
from rl_routing.reporting.data.runs import NOT_APPLICABLE, OVERLOADED
from rl_routing.reporting.markup import TextSection, TextTable, first_few, score_text
from rl_routing.reporting.tables.footnotes import unranked_legends
from rl_routing.reporting.tables.records import Record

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
PAPER_LEGEND = "Means with the half-widths of their 95% intervals. The best mean is in bold."
PAPER_MARKS = MARKS | {"†": "a run gave a warning.", "n/a": "the policy does not apply."}

Entries = dict[str, Group]  # one policy's groups, by the title of their network
Head = tuple[str, str, str]  # a column's heading, the value that its gaps are to, and the metric


def _head(network: str, rivals: list[Group]) -> Head:
    metric = rivals[0].objective
    names = ", ".join(
        measure.label[0].lower() + measure.label[1:] for measure in rivals[0].measures
    )
    if rivals[0].lacking_cost:
        return network, "none", names
    if (optimum := optimum_of(rivals, metric)) and optimum.settled and optimum.value:
        return network, score_text(metric, optimum.value), names
    if (best := yardstick(rivals)) and (found := best.estimate(metric)):
        return f"{network}*", score_text(metric, found.mean, found.interval), names
    return f"{network}*", "none", names


def _gap(record: Record) -> float | None:
    return record["gap_to_best" if record["gap_to_optimum"] is None else "gap_to_optimum"]


def _mark(record: Record) -> str:
    return "?" if record["undetermined"] else "†" if record["warnings"] else ""


def _cell(group: Group, record: Record) -> str:
    if group.outcomes.keys() == {NOT_APPLICABLE}:
        return "n/a"
    gap = _gap(record)
    if group.is_unsettled:
        return "unsettled, but best" if gap == 0 and not record["undetermined"] else "unsettled"
    mark = _mark(record)
    parts = []
    if gap is not None:
        parts.append(f"{gap:z.{0 if gap >= 1 else 1}%}{mark}")
    elif group.lacking_cost and group.scored:
        time, lost = (score_text(metric, record[metric.name]) for metric in group.measures)
        parts.append(f"{time}{mark}, {lost} lost")
    elif group.rank < math.inf:  # nothing on its network is sound enough to compare with
        parts.append(f"scores {score_text(group.objective, group.score)}{mark}")
    for outcome in ("diverged", "failed", "unfinished"):
        if record[outcome]:
            parts.append(f"{record[outcome]}/{len(group.runs)} {outcome}")
    return ", ".join(parts) or record["status"]


def _median_gap(entries: Entries, records: dict[Group, Record]) -> float:
    """A group that diverged counts as an infinite gap."""
    groups = [group for group in entries.values() if not group.is_unsettled]
    gaps = [math.inf if group.outcomes["diverged"] else _gap(records[group]) for group in groups]
    return statistics.median([gap for gap in gaps if gap is not None] or [math.inf])


def _learning_times(records: list[Record]) -> str:
    times = sorted(record["learning_time"] for record in records if record["learning_time"])
    ends = (f"{time:.2g}" if time < 99 else f"{time:.0f}" for time in times[:1] + times[-1:])
    return " to ".join(dict.fromkeys(ends))


def _table(
    rows: dict[str, Entries], heads: dict[str, Head], records: dict[Group, Record]
) -> TextTable:
    lines = [list(line) for line in zip(("Policy", "Gaps are to", "in"), *heads.values())]
    times = ["Learning (s)", "", ""]
    for policy, entries in rows.items():
        groups = [entries.get(network) for network in heads]
        lines.append([policy, *(_cell(g, records[g]) if g else "not run" for g in groups)])
        times.append(_learning_times([records[group] for group in groups if group]))
    if any(times[1:]):
        lines = [[*line, time] for line, time in zip(lines, times)]
    numeric = [column > 0 for column in range(len(lines[0]))]
    return TextTable(header=lines[0], rows=lines[1:], numeric=numeric)


def _some(texts: list[str]) -> list[str]:
    return first_few(list(dict.fromkeys(texts)), MOST_REASONS, "and {} more")


def _notes(tables: list[TextTable], labels: dict[Group, str]) -> list[str]:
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
    failures = [f"{labels[g]} on {g.network_title()}: {r.error}" for g, r in runs if r.error]
    return notes + _some(failures)


def _rows(labels: dict[Group, str], records: dict[Group, Record]) -> dict[str, Entries]:
    """Each policy's groups, with the best policy first."""
    rows = {
        labels[same[0]]: {group.network_title(): group for group in same}
        for same in grouped(records, labels.get)
    }
    return dict(sorted(rows.items(), key=lambda item: _median_gap(item[1], records)))


def _in_parts(networks: list[str]) -> list[list[str]]:
    size = math.ceil(len(networks) / math.ceil(len(networks) / MOST_COLUMNS))  # evenly
    return [networks[start : start + size] for start in range(0, len(networks), size)]


def leaderboard(records: dict[Group, Record]) -> TextSection | None:
    """The leaderboard with its notes, if several policies ran on several networks."""
    groups = list(records)
    labels = policy_rows(groups)
    heads = {title: (f"{title}*", "none", "") for title in map(Group.network_title, groups)}
    for rivals in by_network(groups):
        heads |= {title: _head(title, rivals) for title in set(map(Group.network_title, rivals))}
    if len(rows := _rows(labels, records)) < 2 or len(heads) < 2:
        return None
    parts = ({title: heads[title] for title in part} for part in _in_parts(list(heads)))
    tables = [_table(rows, part, records) for part in parts]
    return TextSection(tables=tables, notes=_notes(tables, labels))


class ScoreBoard(NamedTuple):
    """The leaderboard for a paper, with scores in place of gaps."""

    parts: list[list[str]]  # the networks' titles, a few at a time
    measures: dict[str, str]  # by network
    rows: dict[str, dict[str, str]]  # by policy and network
    best: dict[str, str]  # by network: the policy
    notes: list[str]


def _score_cell(group: Group, record: Record) -> str:
    if group.is_unsettled:
        return "unsettled"
    if not group.scored or None in (found := [group.estimate(m) for m in group.measures]):
        return _cell(group, record)
    texts = (score_text(m, e.mean, e.interval) for m, e in zip(group.measures, found) if e)
    return ", ".join(texts) + _mark(record)


def score_board(records: dict[Group, Record]) -> ScoreBoard:
    """The rows in the leaderboard's order, under the names that a paper gives the policies."""
    groups = list(records)
    labels = policy_rows(groups, for_paper=True)
    measures, best = dict.fromkeys(map(Group.network_title, groups), ""), {}
    for rivals in by_network(groups):
        leader = yardstick([group for group in rivals if not group.is_unsettled])
        measures |= {group.network_title(): _head("", rivals)[2] for group in rivals}
        if leader:
            best[leader.network_title()] = labels[leader]
    rows = {
        policy: {title: _score_cell(group, records[group]) for title, group in entries.items()}
        for policy, entries in _rows(labels, records).items()
    }
    cells = " ".join(cell for row in rows.values() for cell in row.values())
    marks = (f"{mark}: {meaning}" for mark, meaning in PAPER_MARKS.items() if mark in cells)
    return ScoreBoard(_in_parts(list(measures)), measures, rows, best, [PAPER_LEGEND, *marks])
