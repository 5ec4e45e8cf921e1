"""Writing `report/` for a folder of runs."""

import logging
import math
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from rl_routing.network.objective import known_objective
from rl_routing.reporting.data.comparisons import Difference, paired_differences, time_reduction
from rl_routing.reporting.data.grouping import group_runs
from rl_routing.reporting.data.groups import Group, by_network
from rl_routing.reporting.data.runs import read_runs
from rl_routing.reporting.data.timing import hardware, timing_cautions
from rl_routing.reporting.figures import gallery
from rl_routing.reporting.figures.curves import curves_figure
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.style import house_style
from rl_routing.reporting.markup import TextSection, first_few, rendered_page
from rl_routing.reporting.published import bridge
from rl_routing.reporting.published.reentrant import published_section
from rl_routing.reporting.tables import overview
from rl_routing.reporting.tables.footnotes import BOUND_LEGEND, notes_for, unranked_legends
from rl_routing.reporting.tables.latex import latex_leaderboard, latex_table
from rl_routing.reporting.tables.leaderboard import leaderboard, score_board
from rl_routing.reporting.tables.records import (
    STREAM_COLUMNS,
    group_records,
    period_records,
    stream_records,
)
from rl_routing.runs.files import unwritable, write_records, write_text
from rl_routing.support.errors import InputError

log = logging.getLogger(__name__)

REPORT_FOLDER = "report"
MOST_ROWS_PRINTED = 60

LEGEND = (
    "± is the half-width of a 95% interval: over seeds, or over episodes where there is one seed. "
    "Times are in the network's own unit. NAST is the system time over NN PI's. "
    "Cost is that of holding, waiting, losses and wages, for each unit of time. "
    "A policy that diverged on any seed has no score."
)


def plot_curves(folder: str | PathLike[str], objective: str | None = None) -> Figure:
    """The learning curves of the runs under `folder` (Fig. 2), as a Matplotlib figure."""
    groups, _ = group_runs(read_runs(Path(folder))[0], objective)
    fonts = gallery.fonts_of(groups)
    if fonts.caution:
        log.warning("%s", fonts.caution)
    with house_style(fonts):
        figure = curves_figure(gallery.drawn_networks(groups), Looks(groups))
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
            if bridge.is_papers_bridge(rivals[0].network):
                text += f" {bridge.TIME_REDUCTION}"
            statements.append(f"On {rivals[0].network_title()}, {text}")
    return statements


def _write_section(path: Path, section: TextSection | None) -> TextSection | None:
    """Write a section's Markdown file, or remove that of an earlier report if there is none."""
    path.unlink(missing_ok=True)
    if section:
        write_text(path, section.markdown())
    return section


def _ranking_notes(groups: list[Group], objective: str | None) -> list[str]:
    """A caution for runs that state several objectives, and for groups that lack the one in use."""
    stated = {run.settings.get("objective") for group in groups for run in group.finished} - {None}
    notes = []
    if len(stated) > 1 and not objective:
        notes.append(
            f"The runs have the objectives {', '.join(sorted(map(str, stated)))}. Each network is "
            "ranked by the one that most of its runs have. To choose, add objective=NAME."
        )
    if lacking := [group for group in groups if group.scored and math.isnan(group.score)]:
        notes.append(
            f"{len(lacking)} policies, such as {lacking[0].policy_label}, have no "
            f"{lacking[0].objective.name}, and are not ranked. `rl-routing evaluate RUN "
            f"objective={lacking[0].objective.name}` scores a run again."
        )
    return notes


def _write(root: Path, objective: str | None) -> tuple[str, list[str]]:
    runs, cautions = read_runs(root)
    groups, repeats = group_runs(runs, objective)
    cautions += _ranking_notes(groups, objective)
    networks = by_network(groups)
    cautions += timing_cautions(runs)
    if repeats:
        name = repeats[0].name
        several = f"{len(repeats)} runs, such as {name}, repeat"
        start = several if len(repeats) > 1 else f"The run {name} repeats"
        cautions.append(f"{start} the settings and the seed of another. Each seed counts once.")
    statements = _time_statements(networks) + [f"Hardware: {line}." for line in hardware(runs)]
    if len(networks) > (drawn := gallery.MOST_NETWORKS_DRAWN):
        statements.append(f"The figures show {drawn} of the {len(networks)} networks.")

    records = group_records(groups)
    by_stream = stream_records(groups)
    differences = [found for rivals in networks for found in paired_differences(rivals)]
    notes = notes_for(groups)
    footnotes = unranked_legends(groups) + [f"Note {n}: {text}" for text, n in notes.items()]
    if any(record["gap_to_lower_bound"] is not None for record in records.values()):
        footnotes.insert(0, BOUND_LEGEND)
    table = overview.main_table(records, notes)

    output = root / REPORT_FOLDER
    output.mkdir(exist_ok=True)
    write_records(output / "table.csv", list(records.values()))
    write_records(
        output / "differences.csv", [d._asdict() for d in differences], Difference._fields
    )
    write_records(output / "runs.csv", [run.row() for run in runs])
    write_records(output / "streams.csv", by_stream, STREAM_COLUMNS)
    (output / "periods.csv").unlink(missing_ok=True)
    if by_period := period_records(groups):
        write_records(output / "periods.csv", by_period)
    for_paper = overview.main_table(records, notes, for_paper=True)
    write_text(output / "table.tex", latex_table(for_paper, footnotes))
    below = [LEGEND, *footnotes, *statements, *cautions]
    _write_section(output / "table.md", TextSection(tables=[table], notes=below))
    board = _write_section(output / "leaderboard.md", leaderboard(records))
    write_text(output / "leaderboard.tex", latex_leaderboard(score_board(records)))
    published = _write_section(output / "published.md", published_section(groups))
    fonts = gallery.fonts_of(groups)
    if fonts.caution:
        cautions.append(fonts.caution)
    with house_style(fonts):
        figures = gallery.write_figures(groups, output)
    page = rendered_page(
        "report",
        title=root.resolve().name,
        cautions=cautions,
        table=table,
        legend=LEGEND,
        footnotes=footnotes,
        statements=statements,
        problems=overview.problem_table(runs),
        board=board,
        published=published,
        differences=overview.difference_table(differences),
        streams=overview.stream_table(by_stream),
        has_more_streams=len(by_stream) > overview.MOST_STREAM_ROWS,
        details=overview.detail_table(records),
        **figures,
    )
    write_text(output / "index.html", page)
    lines = first_few(table.text().split("\n"), 1 + MOST_ROWS_PRINTED, "... and {} more rows")
    return "\n".join([*lines, "", *footnotes[:MOST_ROWS_PRINTED], *statements]), cautions


def write_report(root: Path, objective: str | None = None) -> tuple[Path, str, list[str]]:
    """Write `report/` under `root`, and return its page, the main table as text, and cautions."""
    try:
        return root / REPORT_FOLDER / "index.html", *_write(
            root, objective and known_objective(objective).name
        )
    except OSError as error:
        raise unwritable(root / REPORT_FOLDER, error) from error
