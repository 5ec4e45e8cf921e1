from pathlib import Path

import pytest
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

from rl_routing.training.board import Board, read_events
from rl_routing.training.trainer import Iteration
from tests.helpers import QUICK, result_of, small, table_of

AXES = ("iteration", "learning_time_ms", "events")


def hyperparameters(folder):
    """As TensorBoard itself reads them."""
    content = EventAccumulator(folder).Reload().PluginTagToContent("hparams")
    found = metadata.parse_session_start_info_plugin_data(content[metadata.SESSION_START_INFO_TAG])
    return {key: getattr(value, value.WhichOneof("kind")) for key, value in found.hparams.items()}


def points(folder, tag):
    events = read_events(Path(folder))
    return {e.step: v.simple_value for e in events for v in e.summary.value if v.tag == tag}


def test_what_a_sweep_varied_is_a_column_and_is_right_after_a_resume(cli):
    swept = ["algorithm.divergence=0.01,0.04", "budget.iterations=1,2", "network.servers.s3=1/4"]
    cli("train", "-m", *small("td_pi"), *QUICK, *swept, "hydra.sweep.dir=s")
    run = "s/divergence-0.04_iterations-2"
    assert hyperparameters(run) | {
        "algorithm.divergence": 0.04,
        "budget.iterations": 2,
    } == hyperparameters(run)
    cli("resume", run, "budget.iterations=3", "threads=2")
    found = hyperparameters(run)
    assert (found["budget.iterations"], found["budget"], found["threads"]) == (3, "iterations=3", 2)
    assert found.keys() == hyperparameters("s/divergence-0.01_iterations-1").keys()
    assert list(points(run, "final/cost")) == [3]
    cli("report", "s")
    keys = ("algorithm.divergence", "budget.iterations", "threads")
    assert [[row[key] for key in keys] for row in table_of("s", "runs")] == [
        ["0.01", "1", "1"],
        ["0.01", "2", "1"],
        ["0.04", "1", "1"],
        ["0.04", "3", "2"],
    ]


def test_a_fixed_policy_is_a_level_line_across_the_learners_curves(cli):
    cli("train", "-m", "algorithm=ssp,td_pi", *QUICK, "budget.iterations=2", "hydra.sweep.dir=s")
    cli("resume", "s", "budget.iterations=3")
    for axis in AXES:
        level, curve = (points(f"s/{n}", f"curve/system_time_by_{axis}") for n in ("ssp", "td_pi"))
        assert list(level) == [0, max(curve)]
        assert {round(value, 3) for value in level.values()} == {
            round(result_of("s/ssp")["system_time"], 3)
        }


def test_alone_it_reaches_as_far_as_its_budget(cli):
    cli("train", "algorithm=ssp", *QUICK, "budget.seconds=3", "hydra.run.dir=run")
    assert list(points("run", "curve/system_time_by_learning_time_ms")) == [0, 3000]


def test_a_running_tensorboard_follows_a_resume(cli):
    cli("train", *small("gsp_pi"), *QUICK, "budget.iterations=1", "hydra.run.dir=run")
    running = EventAccumulator("run", tensor_size_guidance={"scalars": 0}).Reload()
    cli("resume", "run", "budget.iterations=3")
    running.Reload()
    assert [e.step for e in running.Tensors("curve/system_time_by_iteration")] == [0, 1, 2, 3]
    assert [e.step for e in running.Tensors("final/cost")] == [3]


@pytest.mark.parametrize(("written", "zeros"), [(5, 0), (20, 0), (20, 100), (0, 100)])
def test_a_record_that_a_killed_run_left_unfinished_is_passed_over(written, zeros):
    with Board(Path(), outdated=()) as board:
        board.log_iteration(Iteration(1, 0.0, 0, {"learner/loss": 2.0}))
    (log,) = Path().glob("events.*")
    whole = log.read_bytes()
    log.write_bytes(whole + whole[:written] + bytes(zeros))
    with Board(Path(), outdated=()) as board:
        board.log_iteration(Iteration(2, 0.0, 0, {"learner/loss": 3.0}))
    assert points(".", "learner/loss") == {1: 2, 2: 3}
