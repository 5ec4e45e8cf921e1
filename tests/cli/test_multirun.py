import csv
import os
import signal
import tempfile
import time
from pathlib import Path

import pytest
import yaml

from rl_routing.runs.folder import RunFolder
from tests.forked import command
from tests.helpers import FEW_STATES, QUICK, plug_in, result_of, stop_when, without_clocks

THREE_RUNS = ["train", "-m", "algorithm=gsp_pi,td_pi,ssp", "seed=1", "budget.events=3e4", *QUICK]

KILLER = """
import os, signal, numpy
def make(network, seed):
    if seed == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return lambda states: numpy.ones((len(states), network.topology.n_choices))
"""

SLEEPER = """
import os, time
def make():
    open(f"{os.getpid()}.pid", "w").close()
    time.sleep(300)
"""

LOOKER = """
import os, pathlib, rl_routing
def make(network):
    pathlib.Path("seen").write_text(str(os.environ.get("CUDA_VISIBLE_DEVICES")))
    return rl_routing.fixed_policy(network, "ssp")
"""

TWO_GPUS = """
import pathlib, time, torch, rl_routing
from rl_routing.support import devices
torch.cuda.is_available, torch.cuda.device_count = lambda: True, lambda: 2
devices._cuda_problem = lambda name: None
def make(network, device, seed):
    pathlib.Path(device).touch()
    pathlib.Path(f"{seed}.started").touch()
    while len(list(pathlib.Path().glob("*.started"))) < 2:
        time.sleep(0.1)
    return rl_routing.fixed_policy(network, "ssp")
"""

# As SLURM does at a time limit, once.
TIMES_OUT = """
import os, signal, numpy, rl_routing
class make(rl_routing.Learner):
    weights = numpy.ones(10)
    def policy(self):
        return lambda states, weights=self.weights: numpy.tile(weights, (len(states), 1))
    def sampling(self):
        return rl_routing.Sampling(events=2000)
    def update(self, sample, rng):
        if "SUBMITIT_EXECUTOR" in os.environ and self.weights[0] > 1 and not os.path.exists("sent"):
            open("sent", "w").close()
            os.kill(os.getpid(), signal.SIGTERM)
            os.kill(os.getpid(), signal.SIGUSR2)
        self.weights = self.weights + sample.durations[0, :10] / 100
        return {}
    def state(self):
        return {"weights": self.weights}
    def load_state(self, state):
        self.weights = state["weights"]
"""


def system_times(root):
    return {
        path.parent.name: result_of(path.parent)["system_time"]
        for path in Path(root).glob("*/result.json")
    }


def test_every_launcher_gives_the_same_numbers(cli):
    cli(*THREE_RUNS, "hydra.sweep.dir=basic")
    assert len(set(system_times("basic").values())) == 3
    for launcher in ("joblib", "submitit_local"):
        command(*THREE_RUNS, f"hydra/launcher={launcher}", f"hydra.sweep.dir={launcher} é")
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
    assert "1 of 4 runs failed" in printed
    assert "must be a positive number" in printed
    assert "overloaded" in printed
    cli("report", "s")
    rows = csv.DictReader(Path("s/report/table.csv").read_text().splitlines())
    failed = {row["network.arrival_rate"]: row["status"] == "failed" for row in rows}
    assert failed == {"-1": True, "0.1": False, "0.2": False, "0.5": False}
    assert "1 of 4 runs failed" in cli("resume", "s", status=1)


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
        FEW_STATES,
        "hydra.sweep.dir=s",
    ]
    command(*sweep, *launcher, status=1)
    assert [result_of(f"s/seed-{seed}")["status"] for seed in range(3)] == [
        "finished",
        "failed",
        "finished",
    ]


def names_of(cli, *arguments, status=0):
    root = Path(tempfile.mkdtemp(dir="."))
    cli(
        "train", "-m", "algorithm=ssp", *QUICK, *arguments, f"hydra.sweep.dir={root}", status=status
    )
    runs = [path.parent for path in root.rglob("settings.json")]
    hydra = {run: yaml.safe_load((run / ".hydra/hydra.yaml").read_text())["hydra"] for run in runs}
    return [
        run.name for run in sorted(runs, key=lambda run: hydra[run].get("job", {}).get("num", 0))
    ]


def test_runs_are_named_by_what_differs(cli):
    splits = ["algorithm=bernoulli", "algorithm.split=[0.3,0,0.7],[0.4,0,0.6]"]
    assert names_of(cli, *splits, "seed=3", "network.load=0.5") == [
        "split-0.3_0_0.7",
        "split-0.4_0_0.6",
    ]
    assert names_of(cli, "algorithm=glob(gsp*)") == ["gsp", "gsp_pi"]
    missing = names_of(cli, "network_file=../a/n.yaml,b/n.yaml,<b>.yaml", status=1)
    assert sorted(missing) == ["_b_", "n_0", "n_1"]


@pytest.mark.parametrize(
    ("sweep", "names"),
    [
        ("network.load=range(0.7,1.0,0.1)", ["load-0.7", "load-0.8", "load-0.9"]),
        ("seed=sort(range(0,5,2),reverse=true)", ["seed-4", "seed-2", "seed-0"]),
        ("network.load=range(start=0.3,stop=0.1,step=-0.1)", ["load-0.3", "load-0.2"]),
        ("experiment=odd", ["seed-1", "seed-3"]),
    ],
)
def test_a_range_gives_exactly_its_values(cli, sweep, names):
    Path("own/experiment").mkdir(parents=True)
    Path("own/experiment/odd.yaml").write_text(
        "# @package hydra.sweeper\nparams: {seed: 'sort(range(3,0,-2))'}"
    )
    assert names_of(cli, "--config-dir=own", sweep) == names


def test_a_mistake_that_all_runs_share_leaves_an_earlier_sweep_as_it_was(cli):
    cli("train", "-m", "algorithm=ssp", *QUICK, "seed=0,1", "hydra.sweep.dir=s")
    before = Path("s/multirun.yaml").read_text(), sorted(Path("s").iterdir())
    assert "overloaded" in cli(
        "train", "-m", "seed=2,3", "network.load=2", "hydra.sweep.dir=s", status=2
    )
    assert (Path("s/multirun.yaml").read_text(), sorted(Path("s").iterdir())) == before


def is_alive(process):
    status = Path(f"/proc/{process}/status")
    return status.exists() and "zombie" not in status.read_text()


@pytest.mark.skipif(not Path("/proc").exists(), reason="needs /proc")
def test_joblibs_workers_end_with_a_killed_parent():
    sweep = ["train", "-m", *plug_in("sleeper", SLEEPER), "seed=0,1", "hydra/launcher=joblib"]
    stop_when(
        [*sweep, "hydra.launcher.n_jobs=2"],
        lambda: len(list(Path().glob("*.pid"))) == 2,
        signal.SIGKILL,
    )
    workers, deadline = [int(path.stem) for path in Path().glob("*.pid")], time.monotonic() + 30
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    left = list(filter(is_alive, workers))
    for worker in left:
        os.kill(worker, signal.SIGKILL)
    assert (len(workers), left) == (2, [])


@pytest.mark.parametrize("visible", ["3", None])
def test_a_local_job_sees_the_gpus_that_its_parent_does(cli, visible, monkeypatch):
    monkeypatch.delattr(os, "waitid", raising=False)  # macOS has none before Python 3.13
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if visible:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    cli("train", *plug_in("looker", LOOKER), *QUICK, FEW_STATES, "hydra/launcher=submitit_local")
    assert Path("seen").read_text() == str(visible)


def test_joblibs_workers_each_take_another_gpu():
    sweep = ["train", "-m", *plug_in("on_gpus", TWO_GPUS), "seed=0,1", "hydra/launcher=joblib"]
    command(*sweep, "hydra.launcher.n_jobs=2", *QUICK, FEW_STATES)
    assert sorted(path.name for path in Path().glob("cuda*")) == ["cuda:0", "cuda:1"]


def test_a_local_job_that_times_out_goes_on_from_its_checkpoint(cli):
    arguments = ["train", *plug_in("timed", TIMES_OUT), *QUICK, FEW_STATES, "budget.iterations=4"]
    cli(*arguments, "hydra.run.dir=unbroken")
    command(*arguments, "hydra.run.dir=run", "hydra/launcher=submitit_local")
    assert without_clocks("run") == without_clocks("unbroken")
    assert len(RunFolder(Path("run")).periods()) == 2
