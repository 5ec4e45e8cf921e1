"""Writing `report/` for a folder of runs."""

import base64
import itertools
import re
from os import PathLike
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from rl_routing.network.analysis.flows import flows_under
from rl_routing.reporting import leaderboard, paper, tables
from rl_routing.reporting.backlog_figure import backlog_figure
from rl_routing.reporting.cautions import hardware, timing_cautions
from rl_routing.reporting.comparisons import best_of, paired_differences, time_reduction
from rl_routing.reporting.curves_figure import curves_figure
from rl_routing.reporting.formats import Table, markdown_text, write_records
from rl_routing.reporting.grouping import group_runs
from rl_routing.reporting.groups import Group, by_network
from rl_routing.reporting.network_figure import network_figure
from rl_routing.reporting.notes import notes_for
from rl_routing.reporting.runs import read_runs
from rl_routing.reporting.streams import (
    MOST_ROWS_SHOWN,
    STREAM_COLUMNS,
    stream_records,
    stream_table,
)
from rl_routing.reporting.style import house_style, rendered
from rl_routing.reporting.sweep_figure import sweep_figure, swept_numbers
from rl_routing.runs.files import replacing, unwritable, write_text

REPORT_FOLDER = "report"
MOST_NETWORKS_DRAWN = 8
MOST_SWEEPS_DRAWN = 4
MOST_ROWS_PRINTED = 60

LEGEND = (
    "± is the half-width of a 95% interval: over seeds, or over episodes where there is one seed. "
    "Times are in the network's own unit. NAST is the system time over NN PI's. "
    "Cost is the holding cost and the loss costs, for each unit of time. "
    "A policy that diverged on any seed has no score."
)


def _drawn_networks(groups: list[Group]) -> list[list[Group]]:
    networks = by_network(groups)
    networks.sort(key=lambda rivals: not any(group.learns and group.finished for group in rivals))
    return networks[:MOST_NETWORKS_DRAWN]


def plot_curves(folder: str | PathLike[str]) -> Figure:
    """Fig. 2 for the runs under `folder`, as a Matplotlib figure."""
    with house_style():
        return curves_figure(_drawn_networks(group_runs(read_runs(Path(folder))[0])[0]))


def _save(figure: Figure, path: Path) -> str:
    data = rendered(figure, path.suffix[1:])
    with replacing(path) as file:
        file.write(data)
    return base64.b64encode(data).decode()


def _write_figures(groups: list[Group], output: Path) -> dict[str, object]:
    for stale in [
        *output.glob("sweep_*.p??"),
        *output.glob("flows_*.png"),
        *output.glob("backlog.png"),
    ]:
        stale.unlink()
    networks, sweeps = _drawn_networks(groups), {}
    flows: list[str] = []
    curves = curves_figure(networks)
    _save(curves, output / "figure2.pdf")
    for key in itertools.islice(swept_numbers(groups), MOST_SWEEPS_DRAWN):
        figure, name = sweep_figure(groups, key), "sweep_" + re.sub(r"\W+", "_", key)[:80]
        sweeps[key] = _save(figure, output / f"{name}.png")
        _save(figure, output / f"{name}.pdf")
    for best in filter(None, map(best_of, networks)):
        split, loads = best.mean_of("route_share"), best.mean_of("utilisation")
        if best.network and split is not None and loads is not None:
            title = f"{best.full_network_label} under {best.policy_label}"
            chosen, served = flows_under(best.network, split), best.mean_of("throughput")
            figure = network_figure(
                chosen, chosen.by_activity if served is None else served, loads, title
            )
            flows.append(_save(figure, output / f"flows_{len(flows) + 1}.png"))
    backlog = backlog_figure(by_network(groups)[::-1])
    return {
        "curves": _save(curves, output / "figure2.png"),
        "sweeps": sweeps,
        "flows": flows,
        "backlog": backlog and _save(backlog, output / "backlog.png"),
    }


def _time_statements(networks: list[list[Group]]) -> list[str]:
    statements = []
    for rivals in networks:
        if text := time_reduction(rivals):
            claim = f" {paper.TIME_REDUCTION}" * paper.is_papers_bridge(rivals[0].network)
            statements.append(f"On {rivals[0].full_network_label}, {text}{claim}")
    return statements


def _markdown(table: Table, notes: list[str]) -> str:
    return table.markdown() + "".join(f"\n{markdown_text(note)}\n" for note in notes)


def _write(root: Path) -> tuple[str, list[str]]:
    runs, cautions = read_runs(root)
    groups, repeats = group_runs(runs)
    networks = by_network(groups)
    cautions += timing_cautions(runs)
    if repeats:
        cautions.append(
            f"{len(repeats)} runs, such as {repeats[0].name}, repeat the settings and the seed of "
            "another. Each seed counts once."
        )
    statements = _time_statements(networks) + [f"Hardware: {line}." for line in hardware(runs)]
    if len(networks) > MOST_NETWORKS_DRAWN:
        statements.append(
            f"The figures show {MOST_NETWORKS_DRAWN} of the {len(networks)} networks."
        )

    records = tables.group_records(groups)
    differences = tables.difference_records([d for n in networks for d in paired_differences(n)])
    notes = notes_for(groups)
    is_bounded = any(record["gap_to_lower_bound"] is not None for record in records.values())
    footnotes = [tables.BOUND_LEGEND] * is_bounded + notes.lines()
    table, problems = tables.main_table(records, notes), tables.problem_table(runs)
    output = root / REPORT_FOLDER
    output.mkdir(exist_ok=True)
    write_records(output / "table.csv", list(records.values()))
    write_records(output / "differences.csv", differences, tables.DIFFERENCE_COLUMNS)
    write_records(output / "runs.csv", [run.row() for run in runs])
    write_records(output / "streams.csv", by_stream := stream_records(groups), STREAM_COLUMNS)
    write_text(output / "table.tex", table.latex(footnotes))
    write_text(output / "table.md", _markdown(table, [LEGEND, *footnotes, *statements, *cautions]))
    board = leaderboard.leaderboard(records, notes)
    (output / "leaderboard.md").unlink(missing_ok=True)
    if board:
        write_text(output / "leaderboard.md", _markdown(board[0], [leaderboard.LEGEND, *board[1]]))
    with house_style():
        figures = _write_figures(groups, output)
    template = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True).render(
        title=root.resolve().name,
        cautions=cautions,
        table=table,
        legend=LEGEND,
        footnotes=footnotes,
        statements=statements,
        problems=problems,
        board=board and board[0],
        board_legend=leaderboard.LEGEND,
        differences=tables.difference_table(differences),
        streams=stream_table(by_stream),
        has_more_streams=len(by_stream) > MOST_ROWS_SHOWN,
        details=tables.detail_table(records),
        **figures,
    )
    write_text(output / "index.html", page)
    lines = table.text().split("\n")
    if len(lines) > MOST_ROWS_PRINTED + 1:
        lines[MOST_ROWS_PRINTED + 1 :] = [
            f"... and {len(table.rows) - MOST_ROWS_PRINTED} more rows"
        ]
    return "\n".join([*lines, "", *footnotes[:MOST_ROWS_PRINTED], *statements]), cautions


def write_report(root: Path) -> tuple[Path, str, list[str]]:
    """Returns the page, the main table as text, and the cautions."""
    try:
        return root / REPORT_FOLDER / "index.html", *_write(root)
    except OSError as error:
        raise unwritable(root / REPORT_FOLDER, error) from error
