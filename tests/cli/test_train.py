import contextlib
import errno
import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import termios
from pathlib import Path

import numba
import pytest
import torch

from rl_routing import evaluate
from rl_routing.metrics import METRICS
from rl_routing.runs.folder import RunFolder
from rl_routing.support.interrupts import interruptible
from rl_routing.training.board import read_events
from tests.helpers import COMMAND, FEW_STATES, QUICK, ROOT, result_of, small, without_clocks


def test_a_run_writes_its_folder(cli):
    printed = cli("train", *small("gsp_pi"), *QUICK, "budget.iterations=3", "evaluation.every=2")
    (folder,) = Path("outputs").glob("*/*")
    assert "gsp_pi on bridge: system time" in printed
    assert str(folder) in printed
    result = json.loads((folder / "result.json").read_text(), parse_constant=pytest.fail)
    expected = {
        "format": 3,
        "status": "finished",
        "iterations": 3,
        "events": 60_000,
        "device": "cpu",
    }
    assert result | expected | {"stopped_by": "iterations"} == result
    assert {"beta", "gamma", "arrival_rate", "service_rates"} <= result["parameters"].keys()
    curve, episodes = RunFolder(folder).curve(), RunFolder(folder).episodes()
    assert [row["iteration"] for row in curve] == [0, 2, 3]
    assert (curve[0]["learning_time"], curve[-1]["learning_time"]) == (0, result["learning_time"])
    assert sum(row["system_time"] for row in episodes) / 8 == pytest.approx(result["system_time"])
    tags = {value.tag for event in read_events(folder) for value in event.summary.value}
    assert {"learner/beta", "learner/service_rate/s1", "curve/system_time_by_events"} <= tags
    assert {path.name for path in (folder / ".hydra").iterdir()} == {
        "config.yaml",
        "hydra.yaml",
        "overrides.yaml",
    }


def test_every_logged_metric_is_explained(cli):
    explained = (ROOT / "docs" / "tensorboard.md").read_text()
    scores = "|".join([*METRICS, "objective", r"(?:wait_)?p\d+"])
    for learner in ("gsp_pi", "nn_pi", "td_pi", "ppo", "model_based", "a2c", "search"):
        cli(
            "train",
            *small(learner),
            *QUICK,
            "budget.iterations=2",
            "shield=20",
            FEW_STATES,
            f"hydra.run.dir={learner}",
        )
        tags = {value.tag for event in read_events(Path(learner)) for value in event.summary.value}
        for tag in tags - {"_hparams_/session_start_info"}:
            named = re.sub("(/.*/).*", r"\1NAME", tag)
            named = re.sub(rf"^(score|final|stream)/({scores})(?=_ci95|/|$)", r"\1/SCORE", named)
            assert f"`{named}`" in explained


def test_a_run_scores_what_the_python_function_does(cli):
    cli("train", "algorithm=ssp", "evaluation.jobs=1e5", "seed=7", "hydra.run.dir=run")
    assert result_of("run")["system_time"] == evaluate("bridge", "ssp", 1e5, 7).system_time


def test_evaluation_does_not_feed_back_into_learning(cli):
    for name, seed in (("a", 1), ("b", 2)):
        changes = [f"evaluation.seed={seed}", f"evaluation.every={seed}", f"hydra.run.dir={name}"]
        cli("train", *small("gsp_pi"), *QUICK, "budget.iterations=3", *changes)
    assert result_of("a")["parameters"] == result_of("b")["parameters"]
    assert result_of("a")["system_time"] != result_of("b")["system_time"]


@pytest.mark.parametrize(
    ("budget", "stopped_by"), [("events=50000", "events"), ("seconds=0.3", "seconds")]
)
def test_other_budgets(cli, budget, stopped_by):
    cli(
        "train",
        *small("gsp_pi"),
        *QUICK,
        f"budget.{budget}",
        "evaluation.every=99",
        "hydra.run.dir=run",
    )
    assert result_of("run")["stopped_by"] == stopped_by
    assert result_of("run")["events"] == 50_000 or stopped_by == "seconds"


def test_divergence_is_a_result_and_points_to_the_shield(cli):
    printed = cli("train", "algorithm=gsp", "network=counterexample", "hydra.run.dir=run")
    result = result_of("run")
    assert (result["stability"], result["system_time"], result["mean_jobs"]) == (
        "diverged",
        None,
        None,
    )
    assert "shield=" in printed


def test_parameters_outside_the_theorem_run_with_a_warning(cli):
    assert "outside the range" in cli(
        "train", "algorithm=gsp", "algorithm.beta=2", *QUICK, "hydra.run.dir=run"
    )
    assert "outside the range" in result_of("run")["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("algorithm=gps", "Did you mean 'gsp'"),
        ("network=my.yaml", "network_file=PATH"),
        ("network_file=missing.yaml", "missing.yaml"),
        ("evaluation.job=5", "Did you mean 'evaluation.jobs'"),
        ("+budget.minutes=5", "budget.minutes"),
        ("algorithm=ssp algorithm.beta=1.1", "'ssp' has no settings"),
        ("algorithm=ssp +algorithm.beta=1.1", "algorithm.beta"),
        ("network.servers.s1=0", "servers.s1"),
        ("network.servers.s9=1", "no 's9'"),
        ("network.arrival_rate=-1", "arrival_rate"),
        ("network.arrival_rate=nan", "arrival_rate"),
        ("network.arrival_rate=fast", "arrival_rate"),
        ("network.arrival_rate=0.33", "load is 1.1 (arrival rate 0.33, capacity 0.3)"),
        ("network.load=1", "overloaded"),
        ("network=criss_cross network.arrival_rate=1", "several streams"),
        ("algorithm=bernoulli algorithm.split=[0.5,0.2,0.2]", "sums to 0.9"),
        ("algorithm=bernoulli algorithm.split=[0.5,0.5]", "3 routes"),
        ("algorithm=priority algorithm.order=fastest", "algorithm.order"),
        ("algorithm=optimal network=grid", "too large"),
        ("seed=0,1", "Add -m"),
        ("~algorithm", "algorithm must have a value"),
        ("seed=-1", "seed"),
        ("seed=[1", "seed"),
        ("seed=${nothing}", "nothing"),
        ("seed", "KEY=VALUE"),
        ("budget=3", "budget"),
        ("budget.iterations=2.5", "whole number"),
        ("evaluation.episodes=1", "evaluation.episodes"),
        ("device=tpu", "device"),
        (f"device=cuda:{torch.cuda.device_count()}", "not available"),
        ("-m seed=0,1 evaluation.job=5", "evaluation.job"),
        ("-m seed=0,1 hydra/launcher=jobslib", "joblib"),
        ("-m seed=0,1 algorithm.tolerance=-1", "algorithm.tolerance"),
        ("-m seed=range(1e9)", "100,000"),
        ("-m seed=0,1 hydra.sweep.subdir=same", "the same folder"),
        ("-m algorithm=ppo algorithm.clip=interval(0.1,0.4)", "hydra/sweeper=optuna"),
        ("hydra/sweeper=optuna", "Add -m"),
        ("--config-name=mine", "Unknown config 'mine'"),
        ("--config-path=.", "no config.yaml"),
        ("--config-dir=missing", "not a folder"),
        ("--package=algorithm", "without --cfg"),
        ("+hydra.sweeper.params.seed=1", "experiment file"),
        ("--resolve", "--cfg"),
        ("--experimental-rerun=config.pickle", "--config-path RUN/.hydra"),
        ("network=brige", "Did you mean 'bridge'"),
        ("init_from=nowhere", "not a run's folder"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(cli, arguments, words):
    printed = cli("train", *arguments.split(), status=2)
    assert words in printed
    assert printed.count("\n") == 1
    assert not list(Path().iterdir())


def test_a_run_is_never_overwritten(cli):
    cli("train", "algorithm=ssp", *QUICK, "hydra.run.dir=run")
    before = without_clocks("run")
    assert "already holds a run" in cli(
        "train", "algorithm=gsp", *QUICK, "hydra.run.dir=run", status=2
    )
    assert without_clocks("run") == before
    for _ in range(3):
        cli("train", "algorithm=ssp", *QUICK)
    assert len(list(Path("outputs").rglob("result.json"))) == 3


def test_a_folder_is_complete_without_the_network_file_and_wherever_it_moves(cli):
    Path("réseau 1.yaml").write_text(
        "name: ${oc.env:HOME}\narrival_rate: 1\nservers: {a: 2}\nroutes: [[a]]"
    )
    cli(
        "train",
        *QUICK,
        "network_file=réseau 1.yaml",
        "network.servers.a=4",
        "hydra.run.dir=été (1)/a b",
    )
    Path("réseau 1.yaml").unlink()
    shutil.move("été (1)/a b", "moved")
    cli("evaluate", "moved", "hydra.run.dir=again")
    assert result_of("again")["system_time"] == result_of("moved")["system_time"] < 0.4
    assert result_of("again")["network"] == "${oc.env:HOME}"


def test_an_output_folder_that_cannot_be_made(cli):
    Path("file").touch()
    assert "Cannot write to the output folder" in cli(
        "train", *QUICK, "hydra.run.dir=file/run", status=2
    )


def test_a_full_disk_loses_nothing(cli, monkeypatch):
    arguments = ["train", *small("gsp_pi"), *QUICK, "budget.iterations=4"]
    cli(*arguments, "hydra.run.dir=unbroken")
    writes = iter(range(20))

    def fill_up(file):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        assert "No space left" in cli(*arguments, "hydra.run.dir=run", status=1)
    assert 0 < result_of("run")["iterations"] < 4
    cli("resume", "run")
    assert without_clocks("run") == without_clocks("unbroken")


def test_analyze_answers_for_an_overloaded_network(cli):
    assert "overloaded" in cli("analyze", "network.arrival_rate=0.6", "hydra.run.dir=out")
    found = json.loads(Path("out/analysis.json").read_text())
    assert (found["load"], found["capacity"]) == pytest.approx((2, 0.3))
    assert (found["stabilizable"], found["beta_max"], found["bernoulli_split"]) == (
        False,
        None,
        None,
    )
    assert Path("out/network.png").read_bytes().startswith(b"\x89PNG")


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    process = subprocess.Popen(
        [*COMMAND, "train", "algorithm=gsp", "evaluation.jobs=6e6"], stderr=theirs, stdout=theirs
    )
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(ours, 4096):
            shown += chunk
    assert process.wait() == 0
    assert b"%|" in shown


def test_only_neural_learners_import_pytorch():
    script = f"""
import sys
from rl_routing.cli.main import main
assert main(["train", "-m", "algorithm=gsp_pi,td_pi,ssp", "budget.iterations=1", *{QUICK}]) == 0
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_it_runs_without_a_writable_cache():
    Path("file").touch()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("file/cache").resolve())}
    done = subprocess.run(
        [*COMMAND, "train", "algorithm=ssp", *QUICK, "evaluation.control_variate=false"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0
    assert "Compiling" in done.stderr


def test_a_curve_that_reads_too_low_gets_a_warning(cli):
    heavy = ["network.load=0.9", "evaluation.jobs=1e6", "budget.iterations=1"]
    assert "Raise evaluation.curve_jobs" in cli("train", *heavy, "evaluation.curve_jobs=4000")
    only_ends = ["evaluation.curve_jobs=4000", "evaluation.every=2"]
    assert "Raise evaluation.curve_jobs" not in cli("train", *heavy, *only_ends)


def test_a_network_on_the_search_path_is_read_like_any_file(cli):
    Path("own/network").mkdir(parents=True)
    Path("own/network/n.yaml").write_text(
        "arrival_rate: 1\nservers: {NO: 010, b: 1}\nroutes: [[NO]]"
    )
    printed = cli("analyze", "--config-dir=own", "network=n")
    assert "capacity 10," in printed
    assert "On no route: b" in printed


def test_a_signal_that_llvm_swallowed_stops_the_compiling():
    @numba.njit
    def kernel(number):
        return number + 1

    with interruptible():
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            kernel(1)
