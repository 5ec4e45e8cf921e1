import csv
import subprocess
from pathlib import Path

import pytest

from rl_routing.cli.overrides import expand, parse_overrides
from tests.helpers import COMMAND, QUICK, result_of

SIX_RUNS = ["train", "-m", "algorithm=gsp_pi,td_pi,ssp", "seed=0,1", "budget.iterations=2", *QUICK]

KILLER = """
import os, signal, numpy
def make(network, seed):
    if seed == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return lambda states: numpy.ones((len(states), network.topology.n_choices))
"""


def system_times(root):
    return {
        path.parent.name: result_of(path.parent)["system_time"]
        for path in Path(root).glob("*/result.json")
    }


def test_every_launcher_gives_the_same_numbers(cli):
    cli(*SIX_RUNS, "hydra.sweep.dir=basic")
    assert len(set(system_times("basic").values())) == 6
    for launcher in ("joblib", "submitit_local"):
        subprocess.run(
            [*COMMAND, *SIX_RUNS, f"hydra/launcher={launcher}", f"hydra.sweep.dir={launcher} é"],
            check=True,
        )
        assert system_times(f"{launcher} é") == system_times("basic")


def test_bad_settings_fail_only_their_own_runs(cli):
    printed = cli(
        "train",
        "-m",
        "algorithm=ssp",
        "network.arrival_rate=0.1,-1,0.5,0.2",
        *QUICK,
        "hydra.sweep.dir=s",
        status=1,
    )
    assert "2 of 4 runs failed" in printed
    assert "must be a positive number" in printed
    assert "overloaded" in printed
    cli("report", "s")
    rows = csv.DictReader(Path("s/report/table.csv").read_text().splitlines())
    failed = {row["network.arrival_rate"]: row["status"] == "failed" for row in rows}
    assert failed == {"-1": True, "0.1": False, "0.2": False, "0.5": True}
    assert "2 of 4 runs failed" in cli("resume", "s", status=1)


def test_a_second_sweep_does_not_overwrite_the_first(cli):
    sweep = ["train", "-m", "algorithm=ssp", *QUICK, "hydra.sweep.dir=s"]
    cli(*sweep, "seed=0,1")
    cli(*sweep, "seed=2,1", status=2)
    assert sorted(system_times("s")) == ["seed-0", "seed-1"]


@pytest.mark.parametrize(
    "launcher",
    [["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], ["hydra/launcher=submitit_local"]],
)
def test_a_killed_job_does_not_stop_the_others(launcher):
    Path("own/algorithm").mkdir(parents=True)
    Path("own/algorithm/killer.yaml").write_text("_target_: killer.make")
    Path("own/killer.py").write_text(KILLER)
    sweep = [
        "train",
        "-m",
        "--config-dir=own",
        "algorithm=killer",
        "seed=0,1,2",
        *QUICK,
        "hydra.sweep.dir=s",
    ]
    assert subprocess.run([*COMMAND, *sweep, *launcher]).returncode == 1
    assert [result_of(f"s/seed-{seed}")["status"] for seed in range(3)] == [
        "finished",
        "failed",
        "finished",
    ]


def test_runs_are_named_by_what_differs():
    axes = parse_overrides(
        ["algorithm=gsp,ssp", "seed=3", "network.load=0.5", "x.split=[1,0],[0,1]"], True
    )
    assert list(expand(axes)) == [
        "gsp_split-1_0",
        "gsp_split-0_1",
        "ssp_split-1_0",
        "ssp_split-0_1",
    ]
    names = expand(parse_overrides(["network_file=../a/n.yaml,b/n.yaml,<b>.yaml"], True))
    assert list(expand(parse_overrides(["algorithm=glob(gsp*)"], True))) == ["gsp", "gsp_pi"]
    assert list(names) == ["n_0", "n_1", "_b_"]
