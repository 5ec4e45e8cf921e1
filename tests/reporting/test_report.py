"""The `report` command, from run folders to its files."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rl_routing import plot_curves
from rl_routing.reporting.data.grouping import group_runs
from rl_routing.reporting.data.runs import read_runs
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.sweeps import sweep_figure
from rl_routing.reporting.report import write_report
from rl_routing.support.intervals import with_interval
from tests.helpers import QUICK, ROOT, result_of

SWEEP = ["train", "-m", "evaluation.jobs=2e5", "hydra.sweep.dir=s"]


def rows(name="table"):
    return list(csv.DictReader(Path(f"s/report/{name}.csv").read_text().splitlines()))


def edit(path, **changes):
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | changes))


def interval(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def test_only_seeds_are_averaged(cli):
    cli(*SWEEP, "algorithm=ssp,bernoulli", "network.load=0.3,0.6", "seed=0,1,2")
    cli("report", "s")
    assert len(rows()) == 4

    def times(algorithm, load):
        return np.array(
            [result_of(f"s/{algorithm}_load-{load}_seed-{n}")["system_time"] for n in range(3)]
        )

    for row in rows():
        values = times(row["algorithm"], row["network.load"])
        assert float(row["system_time"]) == pytest.approx(values.mean())
        assert float(row["system_time_ci95"]) == pytest.approx(interval(values))
    light, heavy = rows("differences")
    paired = times(heavy["policy"], 0.6) - times(heavy["baseline"], 0.6)
    assert (float(heavy["difference"]), float(heavy["ci95"])) == pytest.approx(
        (paired.mean(), interval(paired))
    )
    assert (light["network"], heavy["significant"]) == ("bridge load=0.3", "True")
    expected = {
        "table.md",
        "table.tex",
        "sweep_network_load.png",
        "flows_1.png",
    }
    assert expected <= {path.name for path in Path("s/report").iterdir()}


@pytest.mark.usefixtures("_without_figures")
def test_equal_policies_do_not_differ_significantly_and_the_gap_is_to_the_capped_value(cli):
    cli(*SWEEP, "network=parallel", "algorithm=ssp,least_loaded,bernoulli,optimal")
    cli("report", "s")
    verdicts = {frozenset([row["policy"], row["baseline"]]): row for row in rows("differences")}
    assert verdicts[frozenset(["ssp", "least_loaded"])]["significant"] == "False"
    assert verdicts[frozenset(["ssp", "bernoulli"])]["pairs"] == "40 episodes"
    assert "not significant" in Path("s/report/index.html").read_text()
    (row,) = [row for row in rows() if row["algorithm"] == "bernoulli"]
    assert float(row["gap_to_optimum"]) == pytest.approx(
        float(row["system_time"]) / 2.1082 - 1, abs=2e-3
    )


def test_an_unsettled_solution_is_only_a_bound(cli):
    cli(*SWEEP, "algorithm=optimal", "algorithm.megabytes=1")
    assert "≤" in cli("report", "s")
    assert rows()[0]["gap_to_optimum"] == ""


@pytest.fixture
def learners():
    """GSP PI and NN PI, with results that are easy to compute with."""
    curves = {"gsp_pi": [(0, 35), (0.5, 33)], "nn_pi": [(0, ""), (4, 90), (10, 32), (50, 30)]}
    for name, curve in curves.items():
        shutil.copytree(ROOT / "tests" / "format1" / name, f"s/{name}")
        edit(f"s/{name}/result.json", learning_time=curve[-1][0], system_time=curve[-1][1])
        edit(f"s/{name}/settings.json", shield=None)
        lines = [f"{n},{seconds},0,{value},,{value}" for n, (seconds, value) in enumerate(curve)]
        header = Path(f"s/{name}/curve.csv").read_text().splitlines()[0]
        Path(f"s/{name}/curve.csv").write_text("\n".join([header, *lines]))


@pytest.mark.usefixtures("learners")
def test_gsp_pi_is_compared_with_nn_pi_and_with_the_papers_figures(cli):
    printed = cli("report", "s")
    assert "first matches that after 10 s: a reduction of 95.0%" in printed
    assert "budget ends after 50 s: a reduction of 99.0%" in printed
    assert "Hardware:" in printed
    assert "Warning" not in printed
    found = {row["algorithm"]: (float(row["nast"]), row["paper_system_time"]) for row in rows()}
    assert found == {"nn_pi": (1, "31.3"), "gsp_pi": (1.1, "32.24")}
    by_time, by_iteration = plot_curves("s").axes
    assert by_time.get_xscale() == "log"
    assert {"figure2.png", "figure2.pdf"} <= {path.name for path in Path("s/report").iterdir()}
    legend = {text.get_text() for text in by_iteration.get_legend().texts}
    assert {"before learning", "above the axis", "a seed diverged"} <= legend


@pytest.mark.usefixtures("learners", "_without_figures")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cpu": "another"}, "different hardware"),
        ({"threads": 8}, "thread counts"),
        ({"start": 0, "end": 9e9}, "shared"),
    ],
)
def test_unlike_learning_times_get_a_warning(cli, change, words):
    (period,) = json.loads(Path("s/nn_pi/environment.json").read_text())["periods"]
    edit("s/nn_pi/environment.json", periods=[period | change])
    assert words in cli("report", "s")


def test_one_diverged_seed_leaves_no_mean(cli):
    cli(*SWEEP, "algorithm=ssp", "seed=0,1,2")
    edit("s/seed-1/result.json", stability="diverged", system_time=None)
    cli("report", "s")
    assert [(row["status"], row["system_time"]) for row in rows()] == [("2 stable, 1 diverged", "")]
    assert Path("s/report/backlog.png").exists()


@pytest.mark.usefixtures("_without_figures")
@pytest.mark.parametrize(
    ("copies", "start"), [("ab", "The run b repeats"), ("abc", "2 runs, such as b, repeat")]
)
def test_the_caution_on_repeated_runs_agrees_with_their_number(tmp_path, copies, start):
    for name in copies:
        shutil.copytree(ROOT / "tests/format2/gsp_pi", tmp_path / name)
    *_, cautions = write_report(tmp_path)
    assert f"{start} the settings and the seed of another. Each seed counts once." in cautions


@pytest.mark.usefixtures("_without_figures")
def test_damaged_and_repeated_runs_are_named_and_not_counted(cli):
    cli("train", "-m", *QUICK, "algorithm=ssp", "seed=range(5)", "hydra.sweep.dir=s")
    Path("s/seed-0/result.json").write_text('{"format": 1, "sta')
    Path("s/seed-1/episodes.csv").write_text("episode,system_time\n")
    edit("s/seed-2/result.json", system_time="fast")
    shutil.copytree("s/seed-3", "s/copy")
    printed = cli("report", "s")
    assert all(f"Skipped seed-{n}" in printed for n in range(3))
    assert "Each seed counts once" in printed
    assert rows()[0]["seeds"] == "2"


@pytest.mark.usefixtures("_without_figures")
def test_two_files_with_one_name_are_two_networks(cli):
    for folder, rate in (("a", 2), ("b", 3)):
        Path(folder).mkdir()
        Path(folder, "net.yaml").write_text(
            f"arrival_rate: 1\nservers: {{s: {rate}}}\nroutes: [[s]]"
        )
    cli(*SWEEP, "algorithm=ssp,gsp", "network_file=a/net.yaml,b/net.yaml")
    cli("report", "s")
    assert {row["network"] for row in rows()} == {"net #1", "net #2"}
    assert "| ssp | 0.0% | 0.0% |" in Path("s/report/leaderboard.md").read_text()


def test_names_are_escaped_in_every_format(cli):
    names = ["<b>x</b>", "=1+1", "a_b & 5%", "$\\frac$ | y"]
    for number, name in enumerate(names):
        network = {"name": name, "arrival_rate": 1, "servers": {name: 2}, "routes": [[name]]}
        Path(f"{number}.json").write_text(json.dumps(network))
    cli(
        "train",
        "-m",
        "algorithm=gsp_pi",
        "budget.iterations=0",
        *QUICK,
        "network_file=0.json,1.json,2.json,3.json",
        "hydra.sweep.dir=s",
    )
    cli("report", "s")
    page, latex, markdown = (
        Path("s/report", n).read_text() for n in ("index.html", "table.tex", "table.md")
    )
    assert "<b>" not in page + markdown
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert r"a\_b \& 5\%" in latex
    assert r"\$\textbackslash{}frac\$ \textbar{} y" in latex
    assert "'=1+1" in [row["network"] for row in rows()]
    titles = [axes._left_title for axes in plot_curves("s").axes[::2]]
    assert sorted(title.get_text() for title in titles) == sorted(names)
    assert not any(title.get_parse_math() for title in titles)


@pytest.mark.usefixtures("learners")
def test_a_report_needs_neither_pytorch_nor_the_simulator():
    script = (
        "import sys; from rl_routing.cli.main import main; assert main(['report', 's']) == 0;"
        "assert not {'torch', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_folder_without_runs_is_refused(cli):
    assert "no runs" in cli("report", ".", status=2)


@pytest.mark.parametrize(
    ("value", "half_width", "expected"),
    [
        (32.3456, 0.0712, "32.35 ± 0.07"),
        (0.67123, 0.00004, "0.67123 ± 0.00004"),
        (62500.4, 31, "62500 ± 31"),
        (3e-7, None, "3.000e-07"),
    ],
)
def test_numbers_show_as_many_digits_as_they_have(value, half_width, expected):
    assert with_interval(value, half_width) == expected


@pytest.mark.usefixtures("_without_figures")
def test_resuming_keeps_the_seeds_in_one_group(cli):
    cli("train", "-m", *QUICK, "seed=range(6)", "budget.iterations=2", "hydra.sweep.dir=s")
    assert {result_of(f"s/seed-{n}")["stopped_by"] for n in range(6)} == {
        "convergence",
        "iterations",
    }
    cli("resume", "s", "budget.iterations=9", "threads=2")
    assert "thread counts" in cli("report", "s")
    assert [row["seeds"] for row in rows()] == ["6"]


def test_a_swept_setting_is_drawn_beside_the_baselines(cli):
    cli(*SWEEP[:-1], "algorithm=gsp", "algorithm.beta=11/10,6/5", "hydra.sweep.dir=s/gsp")
    cli("train", "algorithm=ssp", SWEEP[2], "hydra.sweep.dir=s/ssp")
    groups, _ = group_runs(read_runs(Path("s"))[0])
    (axes,) = sweep_figure(groups, "algorithm.beta", Looks(groups)).axes
    assert [text.get_text() for text in axes.get_legend().texts] == ["GSP", "SSP"]
    assert axes.lines[0].get_xdata().tolist() == [1.1, 1.2]
