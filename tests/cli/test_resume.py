import signal
from collections import Counter
from pathlib import Path

import pytest

from rl_routing.runs.lock import locked
from rl_routing.training.board import read_events
from tests.helpers import FEW_STATES, QUICK, result_of, small, stop_when, without_clocks


def has_rows(count):
    curve = Path("run/curve.csv")
    return lambda: curve.exists() and len(curve.read_text().splitlines()) > count


# The learners' contract holds every one of them to resuming. These differ in what they save.
@pytest.mark.parametrize("learner", ["td_pi", "pathwise"])
def test_a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one(cli, learner):
    arguments = [
        "train",
        *small(learner),
        *QUICK,
        "budget.iterations=5",
        "evaluation.curve_jobs=30000",
        FEW_STATES,
    ]
    cli(*arguments, "hydra.run.dir=unbroken")
    command = [*arguments, "hydra.run.dir=run"]
    for rows, delay in ((0, 0.0), (2, 0.005), (4, 0.0)):
        assert stop_when(command, has_rows(rows), signal.SIGKILL, delay)[0] == -signal.SIGKILL
        assert result_of("run")["status"] == "running"
        command = ["resume", "run"]
    cli(*command)
    assert without_clocks("run") == without_clocks("unbroken")
    steps, expected = (
        Counter((v.tag, e.step) for e in read_events(Path(name)) for v in e.summary.value)
        for name in ("run", "unbroken")
    )
    assert set(steps.values()) == {1}
    assert {step for step in steps if "_ms" not in step[0]} == {
        s for s in expected if "_ms" not in s[0]
    }


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_checkpoint(cli, number):
    endless = ["train", *small("gsp_pi"), *QUICK, "budget.iterations=1e6", "hydra.run.dir=run"]
    status, printed = stop_when(endless, has_rows(3), number)
    assert (status, result_of("run")["status"]) == (130, "interrupted")
    assert "rl-routing resume run" in printed
    assert "Traceback" not in printed
    cli("resume", "run", "budget.iterations=1")
    assert result_of("run")["iterations"] >= 2


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_a_sweep_resumes_with_the_runs_that_had_not_started(cli, launcher):
    sweep = [
        "train",
        "-m",
        "algorithm=ssp",
        "seed=range(5)",
        "evaluation.jobs=2e6",
        "hydra.sweep.dir=sweep",
    ]
    if launcher == "joblib":
        sweep += ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    started = Path("sweep/seed-1/checkpoint.npz").exists
    assert stop_when(sweep, started, signal.SIGTERM)[0] == 130
    assert not Path("sweep/seed-4/result.json").exists()
    assert result_of("sweep/seed-1")["status"] == "interrupted"
    assert "unfinished" in cli("report", "sweep")
    assert "5 of 5 runs finished" in cli("resume", "sweep")


def test_a_finished_run_is_left_alone_unless_its_budget_grows(cli):
    for name, iterations in (("run", 2), ("longer", 4)):
        cli(
            "train",
            *small("td_pi"),
            *QUICK,
            f"budget.iterations={iterations}",
            f"hydra.run.dir={name}",
        )
    before = Path("run/result.json").read_text()
    for unchanged in ([], ["budget.iterations=1"], ["budget.seconds=100"]):
        assert "Left alone" in cli("resume", "run", *unchanged)
    assert Path("run/result.json").read_text() == before
    assert "cannot change seed" in cli("resume", "run", "seed=3", status=2)
    cli("resume", "run", "budget.iterations=4")
    assert without_clocks("run") == without_clocks("longer")


def test_a_damaged_or_busy_run_is_named_and_the_others_go_on(cli):
    cli(
        "train",
        "-m",
        *small("gsp_pi"),
        *QUICK,
        "seed=0,1,2,3",
        "budget.iterations=1",
        "hydra.sweep.dir=s",
    )
    Path("s/seed-0/checkpoint.npz").write_bytes(b"PK cut short")
    Path("s/seed-1/settings.json").write_text("{")
    with locked(Path("s/seed-2")):
        printed = cli("resume", "s", "budget.iterations=2", status=1)
    for words in (
        "seed-0/checkpoint.npz is damaged",
        "seed-1/settings.json is damaged",
        "another process",
    ):
        assert words in printed
    assert result_of("s/seed-3")["iterations"] == 2
    assert result_of("s/seed-0")["status"] == "finished"  # its result was not given up
