"""A sweep over sizes may pass through a network that no policy can keep stable."""

import math
from pathlib import Path

import pytest

import rl_routing
from rl_routing.reporting.data.grouping import group_runs
from rl_routing.reporting.data.runs import read_runs
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.sweeps import sweep_figure
from tests.helpers import QUICK, edit_json, result_of, table_of

COUNT = "network.servers.s.count"
TRAIN = ["train", "network_file=net.yaml", *QUICK]
SWEEP = [*TRAIN, "-m", "algorithm=rules", f"{COUNT}=2,6,10", "hydra.sweep.dir=s"]
SEARCH = ["hydra/sweeper=optuna", "hydra/sweeper/sampler=grid", "hydra.sweeper.n_jobs=1"]


@pytest.fixture(autouse=True)
def _file(_in_scratch_folder):
    Path("net.yaml").write_text("arrival_rate: 4\nservers: {s: {rate: 1, count: 6}}\nroutes: [[s]]")


def test_an_overloaded_point_is_listed_as_that(cli):
    printed = cli(*SWEEP)
    assert "count-2: overloaded. " in printed
    assert "2 of 3 runs finished, and 1 is overloaded" in printed
    result = result_of("s/count-2")
    assert (result["status"], result["error"]) == ("overloaded", None)
    assert "its load is 2" in result["overloaded"]

    written = {path: path.stat().st_mtime_ns for path in Path("s/count-2").iterdir()}
    assert "1 is overloaded" in cli("resume", "s", "budget.iterations=5")
    assert len(rl_routing.resume("s")) == 2
    assert written == {path: path.stat().st_mtime_ns for path in Path("s/count-2").iterdir()}
    assert "is overloaded" in cli("resume", "s/count-2", status=2)

    cli("report", "s")
    assert [row[COUNT] for row in table_of("s") if row["status"] == "overloaded"] == ["2"]
    assert "its load is 2" in Path("s/report/index.html").read_text()
    groups, _ = group_runs(read_runs(Path("s"))[0])
    (axes,) = sweep_figure(groups, COUNT, Looks(groups)).axes
    assert "overloaded" in [text.get_text() for text in axes.get_legend().texts]
    assert axes.lines[-1].get_xdata().tolist() == [2]
    assert math.isnan(axes.lines[0].get_ydata()[0])


def test_a_point_that_was_stored_as_failed_is_listed_after_a_resume(cli):
    cli(*SWEEP)
    as_failed = {"status": "failed", "error": "Network 'net' is overloaded.", "overloaded": None}
    edit_json("s/count-2/result.json", lambda result: result.update(as_failed))
    assert "1 is overloaded" in cli("resume", "s")


def test_an_overloaded_point_hides_no_mistake_that_the_others_share(cli):
    assert "algorithm.routing" in cli(*SWEEP, "algorithm.routing=nonsense", status=2)
    assert not Path("s").exists()


def test_a_single_overloaded_run_is_refused(cli):
    assert "is overloaded" in cli(*TRAIN, "algorithm=rules", f"{COUNT}=2", status=2)


def test_a_search_passes_over_it(cli):
    assert "1 is overloaded" in cli(*SWEEP, *SEARCH, "hydra.sweeper.n_trials=3")
    assert f"{COUNT}: 10" in Path("s/optimization_results.yaml").read_text()
