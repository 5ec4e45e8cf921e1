from pathlib import Path

import pytest

from rl_routing.reporting.published.reentrant import published_section
from rl_routing.reporting.tables.leaderboard import leaderboard
from rl_routing.reporting.tables.records import group_records
from tests.reporting.made_up import groups_of, run, solver

PROTOCOL = {"evaluation.jobs": 5_000_000, "evaluation.episodes": 100, "evaluation.warmup": 0}
NEAR = "behind, within the noise"
FOUR = PROTOCOL | {"network.stations": 4, "evaluation.jobs": 2_857_000}


def cells(section):
    return {
        (row[0], heading): cell
        for table in section.tables
        for row in table.rows
        for heading, cell in zip(table.header, row)
    }


def test_a_leaderboard_of_many_networks_has_one_row_for_a_policy():
    runs = [
        run(name, score + n, {"network.load": n / 20, "evaluation.jobs": n})
        for n in range(1, 14)
        for name, score in (("ssp", 29), ("gsp", 19))
    ]
    runs += [
        *(run("ssp", 33, on="parallel"), solver(30, 30, on="parallel")),
        run("gsp", None, on="parallel", status="not_applicable", not_applicable="It needs routes."),
        *(run("ssp", 50, on="grid"), run("gsp", None, on="grid")),
        solver(108, 20, settled=False, on="grid"),
        run("ssp", 70, on="lu_kumar", stability="undetermined"),
    ]
    board = leaderboard(group_records(groups_of(*runs)))
    for table in board.tables:
        assert sorted(row[0] for row in table.rows[2:]) == ["gsp", "optimal", "ssp"]
    assert sum(len(table.header) - 1 for table in board.tables) == 16
    expected = {
        "bridge load=0.05*": ["20.00 ± 0.20", "50.0%", "0.0%", "not run"],
        "parallel": ["30.00", "10.0%", "n/a", "0.0%"],
        "grid*": ["50.00 ± 0.50", "0.0%", "1/1 diverged", "unsettled"],
        "lu_kumar*": ["none", "scores 70.00?", "not run", "not run"],
    }
    for network, column in expected.items():
        rows = ("Gaps are to", "ssp", "gsp", "optimal")
        assert [cells(board)[row, network] for row in rows] == column
    assert "did not settle" in board.markdown()


def test_a_setting_is_hidden_only_if_it_follows_the_network():
    def labels(*cases):
        keys = ("network.load", "evaluation.jobs", "algorithm.beta")
        return {g.title() for g in groups_of(*(run("gsp", 9, dict(zip(keys, c))) for c in cases))}

    assert labels((0.5, 10), (0.6, 20)) == {"GSP"}
    assert labels((0.5, 10), (0.5, 20)) == {"GSP, evaluation.jobs=10", "GSP, evaluation.jobs=20"}
    assert labels((0.5, 10, 1.1), (0.6, 20, 1.2)) == {"GSP, beta=1.1", "GSP, beta=1.2"}


def test_the_published_figures_say_where_we_lose():
    section = published_section(
        groups_of(
            run("td_pi", 27, FOUR, on="reentrant_1"),
            run("priority", 31, FOUR | {"algorithm.order": "c_mu"}, on="reentrant_1"),
            run("td_pi", 13.9, PROTOCOL, on="reentrant_1"),
            run("td_pi", 64.5, FOUR | {"network.times": "hyperexponential"}, on="reentrant_1"),
            run("td_pi", None, PROTOCOL | {"evaluation.jobs": 2_857_000}, on="reentrant_2"),
        )
    )
    best, rest = section.tables
    assert [[row[0], *row[4:]] for row in best.rows] == [
        ["Reentrant-1, 2 stations", "13.6", "+2.2%", NEAR],
        ["Reentrant-1, 4 stations", "29.7", "-9.1%", "we win"],
        ["Reentrant-2, 2 stations", "13.7", "", "we lose"],
        ["Reentrant-1, 4 stations, hyperexponential", "61.1", "+5.6%", "we lose"],
    ]
    assert rest.rows[0][1:] == ["cμ", "1", "31.00 ± 0.31", "29.7", "+4.4%", NEAR, "33.0"]
    assert section.lead[1] == (
        "Our best policy wins on 1 of 4 networks. It loses on Reentrant-2, 2 stations (diverged); "
        "Reentrant-1, 4 stations, hyperexponential (+5.6%). "
        "It is behind, within the noise, on Reentrant-1, 2 stations (+2.2%)."
    )
    assert "our cμ differs from theirs by -6.1%" in section.notes[0]


@pytest.mark.parametrize(
    "change",
    [
        {"evaluation.warmup": 0.1},
        {"evaluation.episodes": 40, "evaluation.jobs": 2_000_000},
        {"evaluation.jobs": 4_500_000},
        {"evaluation.initial_backlog": 5},
        {"network.load": 0.89},
        {"network.stations": 4},  # with more events to a job
        {"network.stations": 10, "network.times": "hyperexponential", "evaluation.jobs": 1_250_000},
    ],
)
def test_other_runs_are_not_set_beside_the_published_figures(change):
    assert not published_section(groups_of(run("td_pi", 9, PROTOCOL | change, on="reentrant_1")))


def test_the_experiment_follows_the_protocol_and_reaches_the_report(cli):
    one = ["network=reentrant_2", "network.stations=2", "network.times=exponential"]
    plain = "evaluation.control_variate=false"
    cli("reproduce", "experiment=reentrant", *one, "algorithm=priority", plain, "hydra.sweep.dir=s")
    for name in ("published.md", "index.html"):
        text = Path("s/report", name).read_text()
        assert all(words in text for words in ("13.7", "we lose", "Che, Dong and Namkoong"))
