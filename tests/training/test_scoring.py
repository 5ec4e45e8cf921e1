"""Where the curve has its points, and which cores score them."""

import itertools
from types import SimpleNamespace

import pytest

from rl_routing import load_network, train
from rl_routing.runs.sizes import curve_spacing
from rl_routing.support import cores
from rl_routing.training import execution
from tests.helpers import QUICK, without_clocks

SHORT = {"evaluation.jobs": 8000, "algorithm.events_per_iteration": 2000, "algorithm.tolerance": 0}


def test_a_long_curve_has_eight_points_each_time_the_iterations_double():
    run = train("gsp_pi", "parallel", SHORT | {"budget.iterations": 37})
    assert run.curve.iteration.tolist() == [*range(16), *range(16, 32, 2), 32, 36, 37]
    grid = load_network("grid")
    assert sum(n % curve_spacing(grid, n) == 0 for n in range(10_000)) < 100


def test_a_given_spacing_holds_throughout():
    run = train("gsp_pi", "parallel", SHORT | {"budget.iterations": 20, "evaluation.every": 1})
    assert run.curve.iteration.tolist() == list(range(21))


@pytest.fixture
def threads_used(monkeypatch):
    used, evaluate = [], execution.evaluate_controller

    def noting(*arguments, **options):
        used.append(arguments[4])
        return evaluate(*arguments, **options)

    monkeypatch.setattr(execution, "evaluate_controller", noting)
    return used


def test_idle_cores_score_with_the_same_digits(monkeypatch, threads_used):
    for idle in (1, 3):
        monkeypatch.setattr(execution, "idle_cores", lambda idle=idle: idle)
        settings = SHORT | {"budget.iterations": 1, "evaluation.jobs": 400_000}
        run = train("gsp_pi", "bridge", settings, folder=f"idle{idle}")
        assert run.result["threads"] == 1
    assert threads_used == [1, 1, 1, 3, 3, 3]
    assert without_clocks("idle1") == without_clocks("idle3")


def test_a_run_of_a_parallel_sweep_keeps_to_its_threads(cli, monkeypatch, threads_used):
    monkeypatch.setattr(execution, "idle_cores", lambda: 8)
    cli("train", "-m", "algorithm=ssp", *QUICK, "hydra/launcher=joblib", "hydra.launcher.n_jobs=1")
    assert threads_used == [1]


@pytest.mark.parametrize(
    ("taken", "usable", "idle"), [(0, 8, 8), (5.1, 8, 3), (8, 8, 1), (2, 4, 4)]
)
def test_the_cores_that_others_use_are_not_idle(monkeypatch, taken, usable, idle):
    ticks = itertools.count()
    monkeypatch.setattr(cores, "_read", lambda: cores._Reading(now := next(ticks), taken * now))
    monkeypatch.setattr(cores, "_last", None)
    monkeypatch.setattr(cores, "os", SimpleNamespace(cpu_count=lambda: 8))
    monkeypatch.setattr(cores, "usable_cores", lambda: usable)
    assert cores.idle_cores() == idle


def test_a_slurm_job_keeps_to_the_cores_that_it_asked_for(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    assert cores.usable_cores() == 64
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert cores.usable_cores() == 4
