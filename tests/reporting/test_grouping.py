"""Groups and their labels follow what was run, and not how it was typed."""

from dataclasses import replace
from pathlib import Path

import pytest

from rl_routing.reporting.data.grouping import group_runs
from rl_routing.reporting.data.runs import read_runs
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.sweeps import sweep_figure
from rl_routing.support import catalogue
from tests.helpers import QUICK, table_of
from tests.reporting.made_up import groups_of, network_of, run, solver

COUNT = "network.servers.s.count"
LEARNING = {"evaluation.every": 3, "evaluation.curve_jobs": 9000, "budget.events": 10, "threads": 4}


def lines_of(groups, swept):
    """By label: the swept values of a line in the sweep's figure."""
    (axes,) = sweep_figure(groups, swept, Looks(groups)).axes
    lines = (line for line in axes.lines if line.get_linestyle() != "None")
    labels = (text.get_text() for text in axes.get_legend().texts)
    return {label: line.get_xdata().tolist() for label, line in zip(labels, lines)}


@pytest.mark.usefixtures("_without_figures")
def test_a_file_and_the_override_that_repeats_it_are_one_network(cli):
    Path("net.yaml").write_text("arrival_rate: 1\nservers: {s: {rate: 1, count: 6}}\nroutes: [[s]]")
    common = ["train", "network_file=net.yaml", *QUICK]
    cli(*common, "-m", "algorithm=rules", f"{COUNT}=2,6,10", "hydra.sweep.dir=s/sweep")
    cli(*common, "-m", "algorithm=rules,priority", "hydra.sweep.dir=s/file")
    cli("report", "s")
    assert sorted((row["algorithm"], int(row[COUNT])) for row in table_of("s")) == [
        ("priority", 6),
        *(("rules", count) for count in (2, 6, 10)),
    ]
    assert Path("s/report/leaderboard.md").read_text().split("\n")[0].count("net") == 3
    lines = lines_of(group_runs(read_runs(Path("s"))[0])[0], COUNT)
    assert (lines["Rules"], lines["cμ"]) == ([2, 6, 10], [6])


def test_a_network_at_which_two_sweeps_cross_is_on_both_lines():
    rates = {"network.servers.s1": (0.1, 0.15, 0.2), "network.servers.s2": (0.08, 0.1, 0.3)}
    runs = [run("ssp", 30, {key: rate}) for key, each in rates.items() for rate in each]
    for own in (1, 4):  # the bridge's own rates
        runs[own] = replace(runs[own], network=network_of("bridge"))
    assert len(groups_of(*runs)) == 5
    never = {"status": "not_applicable", "not_applicable": "It has nothing to draw."}
    runs += [run("gsp", None, {"network.servers.s1": rate}, **never) for rate in (0.1, 0.2)]
    groups = groups_of(*runs)
    for key, each in rates.items():
        assert lines_of(groups, key) == {"SSP": list(each)}


@pytest.mark.parametrize("key", LEARNING)
def test_a_setting_that_cannot_affect_a_run_is_not_in_its_label(key):
    settings = {key: 1}
    saved = settings | {"algorithm._target_": catalogue.algorithm("ssp")["_target_"]}
    others = [solver(27, 27, settings=settings), run("gsp", 32, settings)]
    others.append(run("ssp", 34, saved, kind="evaluation"))
    groups = groups_of(run("td_pi", 28, {key: LEARNING[key]}, curve=(31, 28)), *others)
    assert {group.title() for group in groups} == {"Optimal", "TD PI", "GSP", "SSP"}


def test_a_setting_that_can_affect_a_run_is_in_its_label():
    runs = [solver(27, 27, settings={"budget.seconds": seconds}) for seconds in (5, 50)]
    runs += [run("td_pi", 28, {"threads": threads}, curve=(31, 28)) for threads in (1, 2)]
    assert {group.title() for group in groups_of(*runs)} == {
        *("Optimal, budget.seconds=5", "Optimal, budget.seconds=50"),
        *("TD PI, threads=1", "TD PI, threads=2"),
    }


def test_a_setting_is_hidden_only_if_it_follows_the_network():
    def labels(*cases):
        keys = ("network.load", "evaluation.jobs", "algorithm.beta")
        return {g.title() for g in groups_of(*(run("gsp", 9, dict(zip(keys, c))) for c in cases))}

    assert labels((0.5, 10), (0.6, 20)) == {"GSP"}
    assert labels((0.5, 10), (0.5, 20)) == {"GSP, evaluation.jobs=10", "GSP, evaluation.jobs=20"}
    assert labels((0.5, 10, 1.1), (0.6, 20, 1.2)) == {"GSP, beta=1.1", "GSP, beta=1.2"}
