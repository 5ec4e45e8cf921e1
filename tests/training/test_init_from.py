import shutil

import numpy as np
import pytest

import rl_routing
from tests.helpers import FEW_STATES, QUICK, SMALL, result_of, small, table_of, without_clocks

STATES = np.random.default_rng(0).poisson(1, (50, 7))


@pytest.mark.parametrize("learner", SMALL)
def test_a_run_starts_from_anothers_policy_with_a_new_clock(cli, learner):
    train = ["train", *small(learner), *QUICK, "evaluation.jobs=800", "evaluation.every=9"]
    cli(*train, "network.load=0.2", "budget.iterations=2", "hydra.run.dir=light")
    heavier = [*train, "network.load=0.4", "init_from=light"]
    assert "started from" in cli(*heavier, "budget.iterations=0", "hydra.run.dir=run")
    before, after = (rl_routing.load_policy(name)(STATES) for name in ("light", "run"))
    assert np.array_equal(before, after)
    cli(*heavier, "budget.iterations=2", "hydra.run.dir=unbroken")
    shutil.rmtree("light")
    cli("resume", "run", "budget.iterations=2")
    assert without_clocks("run") == without_clocks("unbroken")
    result, curve, _ = without_clocks("run")
    assert (curve[0]["iteration"], curve[0]["events"]) == (0, 0)
    assert result["init_from"].endswith("light")
    if "arrival_rate" in result["parameters"]:  # 4 standard errors of the fewest arrivals
        assert result["parameters"]["arrival_rate"] == pytest.approx(0.12, rel=4 / 2500**0.5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["algorithm=td_pi"], "the same learner"),
        (["algorithm=ssp"], "the same learner"),
        ([*small("ppo"), "network=parallel"], "5 servers, and this network has 2"),
        ([*small("ppo"), "algorithm.hidden=8"], "the same sizes"),
    ],
)
def test_what_does_not_fit_is_refused(cli, changes, words):
    cli("train", *small("ppo"), *QUICK, FEW_STATES, "budget.iterations=1", "hydra.run.dir=light")
    assert words in cli("train", *changes, "init_from=light", status=2)


def test_a_report_pools_a_curriculums_seeds_and_keeps_them_from_plain_runs(cli):
    sweep = ["train", "-m", *small("gsp_pi"), *QUICK, "budget.iterations=1", "seed=0,1"]
    cli(*sweep, "network.load=0.3", "hydra.sweep.dir=light")
    cli(*sweep, "init_from=light/seed-${seed}", "hydra.sweep.dir=s/curriculum")
    cli(*sweep, "hydra.sweep.dir=s/plain")
    cli("report", "s")
    rows = sorted((row["label"].partition("#")[0], row["seeds"]) for row in table_of("s"))
    assert rows == [("gsp_pi", "2"), ("gsp_pi started_from=bridge,load=0.3", "2")]
    assert result_of("s/curriculum/seed-1")["init_from"].endswith("seed-1")


def test_td_pi_resumes_from_the_weights_that_it_started_with(cli):
    train = ["train", "algorithm=td_pi", *QUICK]
    cli(*train, "network.load=0.3", "budget.iterations=8", "hydra.run.dir=light")
    heavier = [*train, "init_from=light"]
    cli(*heavier, "budget.iterations=0", "hydra.run.dir=run")
    cli(*heavier, "budget.iterations=8", "hydra.run.dir=unbroken")
    cli("resume", "run", "budget.iterations=8")
    assert without_clocks("run") == without_clocks("unbroken")
