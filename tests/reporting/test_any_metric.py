"""Reports take their scores, labels and directions from `rl_routing.metrics`."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from rl_routing.metrics import METRICS
from rl_routing.reporting.data.comparisons import paired_differences
from rl_routing.reporting.data.groups import Group
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.sweeps import sweep_figure
from rl_routing.reporting.tables.leaderboard import leaderboard
from rl_routing.reporting.tables.records import group_records
from tests.helpers import ROOT, edit_json, table_of
from tests.reporting.made_up import groups_of, run, solver

# In a process of its own, since the fields of a result are made from the metrics on import.
WITH_A_NEW_METRIC = """
from pathlib import Path
from rl_routing import metrics
new = metrics.Metric("on_time", "Served on time", by_stream=True, is_share=True)
metrics.METRICS[new.name] = new
metrics.OVERALL += (new,)
metrics.BY_STREAM += (new,)
from rl_routing.reporting.report import write_report
write_report(Path("s"))
"""


def test_a_new_metric_reaches_the_files_and_the_tables():
    def add_scores(result):
        result |= {"on_time": 0.8125, "on_time_ci95": 0.01}
        for stream in result["streams"].values():
            stream |= {"on_time": 0.4375, "on_time_ci95": 0.02}

    shutil.copytree(ROOT / "tests" / "format2" / "optimal_wider", "s")
    edit_json("s/result.json", add_scores)
    subprocess.run([sys.executable, "-c", WITH_A_NEW_METRIC], check=True)
    for name in ("table", "runs", "streams"):
        expected = ("0.4375", "0.02") if name == "streams" else ("0.8125", "0.01")
        assert {(row["on_time"], row["on_time_ci95"]) for row in table_of("s", name)} == {expected}
    page, markdown, latex = (
        Path("s/report", name).read_text() for name in ("index.html", "table.md", "table.tex")
    )
    assert "| Served on time |" in markdown
    assert "| 81.25% ± 1.00% |" in markdown
    assert r"81.25\% $\pm$ 1.00\%" in latex
    assert page.count("Served on time") == 2
    assert "43.75% ± 2.00%" in page


@pytest.fixture
def _more_jobs_are_better(monkeypatch):
    monkeypatch.setattr(Group, "objective", replace(METRICS["mean_jobs"], larger_is_better=True))


@pytest.mark.usefixtures("_more_jobs_are_better")
def test_ranks_gaps_and_differences_follow_the_objectives_direction():
    runs = [
        replace(run(name, jobs, on=on), episodes=[{"mean_jobs": jobs - 1}, {"mean_jobs": jobs + 1}])
        for on in ("bridge", "parallel")
        for name, jobs in (("ssp", 30), ("gsp", 40))
    ]
    groups = groups_of(*runs, run("bernoulli", None))
    records = group_records(groups)
    assert [(group.algorithm, records[group]["gap_to_best"]) for group in groups[:3]] == [
        ("gsp", 0),
        ("ssp", 0.25),
        ("bernoulli", None),
    ]
    (found,) = paired_differences(groups[:3])
    assert (found.policy, found.baseline, found.difference) == ("ssp", "gsp", -10)
    assert [row[:2] for row in leaderboard(records).tables[0].rows[:4]] == [
        ["Gaps are to", "40.00 ± 0.40"],
        ["in", "mean jobs"],
        ["gsp", "0.0%"],
        ["ssp", "25.0%"],
    ]


@pytest.mark.usefixtures("_more_jobs_are_better")
def test_the_solver_is_no_reference_for_a_metric_that_it_does_not_optimise():
    records = group_records(groups_of(run("gsp", 40), solver(20, 20)))
    gaps = [(record["gap_to_optimum"], record["gap_to_best"]) for record in records.values()]
    assert gaps == [(None, 0), (None, 0.5)]


@pytest.mark.usefixtures("_more_jobs_are_better")
def test_the_best_result_is_never_left_off_an_axis_as_an_outlier():
    groups = groups_of(*(run("gsp", y, {"algorithm.beta": x}) for x, y in enumerate((2, 3, 90))))
    (axes,) = sweep_figure(groups, "algorithm.beta", Looks(groups)).axes
    assert axes.get_ylim()[1] > 90
