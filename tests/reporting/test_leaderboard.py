"""The leaderboard: policies against networks."""

from rl_routing.reporting.tables.leaderboard import leaderboard
from rl_routing.reporting.tables.records import group_records
from tests.reporting.made_up import groups_of, run, solver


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
