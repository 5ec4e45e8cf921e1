"""Writing `report/` for a folder of runs."""

import logging
from os import PathLike
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from rl_routing.reporting.data.comparisons import paired_differences, time_reduction
from rl_routing.reporting.data.grouping import group_runs
from rl_routing.reporting.data.groups import Group, by_network
from rl_routing.reporting.data.runs import read_runs
from rl_routing.reporting.data.timing import hardware, timing_cautions
from rl_routing.reporting.figures.curves import curves_figure
from rl_routing.reporting.figures.gallery import (
    MOST_NETWORKS_DRAWN,
    drawn_networks,
    fonts_of,
    write_figures,
)
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.style import house_style
from rl_routing.reporting.markup import Section, write_records
from rl_routing.reporting.published import bridge
from rl_routing.reporting.published.reentrant import published_section
from rl_routing.reporting.tables import overview
from rl_routing.reporting.tables.latex import latex_table
from rl_routing.reporting.tables.leaderboard import leaderboard
from rl_routing.reporting.tables.notes import notes_for
from rl_routing.reporting.tables.streams import (
    MOST_ROWS_SHOWN,
    STREAM_COLUMNS,
    stream_records,
    stream_table,
)
from rl_routing.runs.files import unwritable, write_text
from rl_routing.support.errors import InputError

log = logging.getLogger(__name__)

REPORT_FOLDER = "report"
MOST_ROWS_PRINTED = 60

LEGEND = (
    "± is the half-width of a 95% interval: over seeds, or over episodes where there is one seed. "
    "Times are in the network's own unit. NAST is the system time over NN PI's. "
    "Cost is the holding cost and the loss costs, for each unit of time. "
    "A policy that diverged on any seed has no score."
)


def plot_curves(folder: str | PathLike[str]) -> Figure:
    """Fig. 2 for the runs under `folder`, as a Matplotlib figure."""
    groups, _ = group_runs(read_runs(Path(folder))[0])
    fonts = fonts_of(groups)
    if fonts.caution:
        log.warning("%s", fonts.caution)
    with house_style(fonts):
        figure = curves_figure(drawn_networks(groups), Looks(groups))
    if figure is None:
        raise InputError(
            f"No learner has finished under {folder}, so there is no learning curve to draw. "
            "`report` and `load_runs` give the scores of fixed policies."
        )
    return figure


def _time_statements(networks: list[list[Group]]) -> list[str]:
    statements = []
    for rivals in networks:
        if text := time_reduction(rivals):
            claim = f" {bridge.TIME_REDUCTION}" * bridge.is_papers_bridge(rivals[0].network)
            statements.append(f"On {rivals[0].full_network_label}, {text}{claim}")
    return statements


def _write_section(path: Path, section: Section | None) -> Section | None:
    path.unlink(missing_ok=True)
    if section:
        write_text(path, section.markdown())
    return section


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

    records = overview.group_records(groups)
    differences = overview.difference_records([d for n in networks for d in paired_differences(n)])
    notes = notes_for(groups)
    is_bounded = any(record["gap_to_lower_bound"] is not None for record in records.values())
    footnotes = [overview.BOUND_LEGEND] * is_bounded + overview.unranked_legends(groups)
    footnotes += notes.lines()
    table, problems = overview.main_table(records, notes), overview.problem_table(runs)
    output = root / REPORT_FOLDER
    output.mkdir(exist_ok=True)
    write_records(output / "table.csv", list(records.values()))
    write_records(output / "differences.csv", differences, overview.DIFFERENCE_COLUMNS)
    write_records(output / "runs.csv", [run.row() for run in runs])
    write_records(output / "streams.csv", by_stream := stream_records(groups), STREAM_COLUMNS)
    for_paper = overview.main_table(records, notes, for_paper=True)
    write_text(output / "table.tex", latex_table(for_paper, footnotes))
    below = [LEGEND, *footnotes, *statements, *cautions]
    _write_section(output / "table.md", Section([table], below))
    board = _write_section(output / "leaderboard.md", leaderboard(records))
    published = _write_section(output / "published.md", published_section(groups))
    fonts = fonts_of(groups)
    if fonts.caution:
        cautions.append(fonts.caution)
    with house_style(fonts):
        figures = write_figures(groups, output)
    template = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True).render(
        title=root.resolve().name,
        cautions=cautions,
        table=table,
        legend=LEGEND,
        footnotes=footnotes,
        statements=statements,
        problems=problems,
        board=board,
        published=published,
        differences=overview.difference_table(differences),
        streams=stream_table(by_stream),
        has_more_streams=len(by_stream) > MOST_ROWS_SHOWN,
        details=overview.detail_table(records),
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
