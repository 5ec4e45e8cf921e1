"""How long a run learns and is evaluated, and what it says of that."""

import logging
from itertools import count
from pathlib import Path

import pytest

import rl_routing
from rl_routing import NotApplicableError, load_network
from rl_routing.runs import sizes
from rl_routing.runs.folder import RunFolder
from rl_routing.training import clock, forecast
from tests.helpers import SMALL, new_run, table_of


def test_the_bridge_keeps_its_evaluation_and_a_large_network_gets_a_shorter_one():
    bridge, grid, mesh = (sizes.sizes_for(load_network(n)) for n in ("bridge", "grid", "mesh"))
    assert bridge == (12_000_000, 1)
    assert grid.jobs < bridge.jobs / 4
    assert grid.every == sizes.MOST_EVERY
    assert mesh.jobs >= 48 * sizes.LEAST_JOBS_A_UNIT


def test_a_size_that_follows_the_network_is_used_and_is_no_setting_of_its_own(cli, monkeypatch):
    monkeypatch.setattr(sizes, "EVENTS_TIMES_SQUARED_CHOICES", 1e7)
    sizes.sizes_for.cache_clear()
    try:
        sweep = ["network=reentrant_1", "network.stations=2,3", "algorithm=gsp_pi,ssp"]
        cli("train", "-m", *sweep, "budget.events=2000", "evaluation.warmup=0", "hydra.sweep.dir=s")
        cli("report", "s")
        runs = rl_routing.load_runs("s")
    finally:
        sizes.sizes_for.cache_clear()
    assert runs["evaluation.jobs"].nunique() == 2
    assert (runs.groupby("network.stations")["evaluation.jobs"].nunique() == 1).all()
    for folder, jobs in zip(runs["folder"], runs["evaluation.jobs"]):
        assert sum(row["arrivals"] for row in RunFolder(Path("s", folder)).episodes()) == jobs
    assert "evaluation.jobs" not in table_of("s")[0]


@pytest.mark.parametrize("learner", ["nn_pi", "ppo"])
def test_a_first_sample_under_a_neural_policy_ends_when_time_is_up(learner, monkeypatch):
    settings = SMALL[learner] | {"events_per_iteration": 20_000}
    trainer = new_run(learner, "bridge", settings=settings, budget={"seconds": 1000}).trainer
    if learner == "ppo":
        trainer.iterate()
    before, ticks = trainer.latest.events, count(step=100)
    monkeypatch.setattr(clock.time, "perf_counter", lambda: next(ticks))
    assert next(trainer._samples()).events < 2000
    assert before in (0, pytest.approx(100_000, abs=100))


def test_a_fit_ends_when_time_is_up():
    trainer = new_run("nn_pi", "bridge", settings=SMALL["nn_pi"], budget={"seconds": 1e-6}).trainer
    trainer.iterate()
    assert {s["step"].item() for s in trainer.learner.regression.optimiser.state.values()} == {1}


@pytest.mark.parametrize("learner", ["nn_pi", "ppo"])
def test_a_neural_learner_refuses_a_huge_network_before_any_work(learner, tmp_path):
    with pytest.raises(NotApplicableError, match="at most 2,500 options and activities"):
        rl_routing.train(learner, "mesh", {"network.size": 6}, folder=tmp_path / "run")


def test_a_long_run_says_how_long_it_will_take(monkeypatch, caplog):
    trainer = new_run("gsp_pi", "bridge", budget={"iterations": 100}).trainer
    now = [0.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: now[0])
    told = forecast.Forecast(trainer, points_in_the_final=20)
    with caplog.at_level(logging.INFO):
        for iteration in (1, 2):
            trainer.latest.iteration, trainer.latest.learning_time = iteration, 4.0 * iteration
            with told.at_a_point():
                now[0] += 6
    assert caplog.messages == [
        "At this pace the run takes up to 18 min more, 2 min of it for the final evaluation."
    ]
