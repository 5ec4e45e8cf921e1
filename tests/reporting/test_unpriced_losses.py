"""Where a lost job has no price, losing jobs must not win a report."""

from dataclasses import replace
from pathlib import Path

import pytest

from rl_routing import load_network
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.sweeps import sweep_figure
from rl_routing.reporting.tables.leaderboard import leaderboard
from rl_routing.reporting.tables.records import group_records
from tests.helpers import QUICK, result_of, table_of
from tests.reporting.made_up import groups_of, run

ROOMS = """
arrival_rate: 1.5
servers: {fast: {rate: 2, room: 10}, slow: {rate: 0.2, room: 2}}
routes: [[fast], [slow]]
"""


@pytest.fixture(autouse=True)
def _file(_in_scratch_folder):
    Path("rooms.yaml").write_text(ROOMS)


def rivals(**changes):
    """`wasteful` holds fewer jobs than `careful`, by losing a third of them."""
    network = load_network("rooms.yaml", changes)
    settings = {f"network.{key}": value for key, value in changes.items()}
    scores = (("wasteful", 1, 0.37), ("careful", 1.59, 0.006))
    runs = (run(name, cost, loss_share=lost, network="rooms") for name, cost, lost in scores)
    return [replace(r, name=f"{r.name}{changes}", network=network, settings=settings) for r in runs]


def test_a_report_gives_no_gap_and_names_the_key(cli):
    runs = ["algorithm=least_delay,bernoulli", "network_file=rooms.yaml", *QUICK]
    cli("train", "-m", *runs, "hydra.sweep.dir=s")
    printed = cli("report", "s")
    assert [row["gap_to_best"] for row in table_of("s")] == ["", ""]
    header = Path("s/report/table.md").read_text().split("\n")[0]
    assert "Lost" in header
    assert "Cost" not in header
    for text in (printed, *(Path("s/report", n).read_text() for n in ("index.html", "table.md"))):
        assert "no rank by cost" in text
        assert "network.loss_cost" in text
    differences = {row["measure"]: float(row["difference"]) for row in table_of("s", "differences")}
    ours, theirs = result_of("s/least_delay"), result_of("s/bernoulli")
    assert differences == pytest.approx(
        {key: ours[key] - theirs[key] for key in ("system_time", "loss_share")}
    )
    assert Path("s/report/flows_1.png").exists()


def test_only_a_stated_price_ranks_policies():
    records = group_records(groups_of(*rivals(), *rivals(loss_cost=0)))
    assert [(group.algorithm, record["gap_to_best"]) for group, record in records.items()] == [
        *(("careful", None), ("wasteful", None)),
        *(("wasteful", 0), ("careful", pytest.approx(0.59))),
    ]
    board = leaderboard(records)
    assert board.tables[0].header[1:3] == ["rooms", "rooms loss_cost=0*"]
    assert [row[:3] for row in board.tables[0].rows[2:]] == [
        ["wasteful", "1.000, 37.00% lost", "0.0%"],
        ["careful", "1.590, 0.60% lost", "59.0%"],
    ]
    assert "network.loss_cost" in " ".join(board.notes)


def test_a_sweep_shows_times_and_losses_in_place_of_the_cost():
    groups = groups_of(*rivals(arrival_rate=1), *rivals(arrival_rate=1.5))
    figure = sweep_figure(groups, "network.arrival_rate", Looks(groups))
    assert [axes.get_ylabel() for axes in figure.axes] == ["Mean system time", "Share of jobs lost"]
    assert figure.axes[1].lines[0].get_ydata().tolist() == [0.006, 0.006]
