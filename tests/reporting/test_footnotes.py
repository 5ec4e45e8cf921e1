"""The notes under every form of the main table."""

from pathlib import Path

from tests.helpers import QUICK, table_of


def test_an_unsettled_solution_is_not_shown_as_the_optimum(cli):
    sweep = ["algorithm=optimal,least_loaded", "network=bridge_90", "budget.seconds=0.05"]
    cli("train", "-m", *sweep, *QUICK, "hydra.sweep.dir=s")
    printed = cli("report", "s")
    forms = [Path("s/report", name).read_text() for name in ("table.md", "table.tex", "index.html")]
    for text in (printed, *forms):
        assert "unsettled solver" in text
        assert "marks a gap to a lower bound" in text
        assert "Note 1" in text
    for name in ("table", "runs"):
        (row,) = (row for row in table_of("s", name) if row["algorithm"] == "optimal")
        assert "settled" in row["warnings"]
    assert {row["gap_to_optimum"] for row in table_of("s")} == {""}
