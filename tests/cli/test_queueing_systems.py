"""The commands on networks with pools, shared queues, losses and general times."""

from pathlib import Path

import pytest

import rl_routing
from rl_routing.training.board import read_events
from tests.helpers import QUICK, result_of, table_of, without_clocks
from tests.test_python import SHORT, drifting


def test_what_does_not_apply_is_listed_and_not_failed(cli):
    sweep = [
        "algorithm=rules,ssp,gsp_pi,optimal",
        "network=call_centre,cluster",
        "hydra.sweep.dir=s",
    ]
    assert "3 of 8 runs finished, and 5 do not apply" in cli("train", "-m", *sweep, *QUICK)
    reasons = {path.name: result_of(path)["not_applicable"] for path in Path("s").glob("*_cluster")}
    assert (reasons["rules_cluster"], reasons["ssp_cluster"]) == (None, None)
    assert "pools" in reasons["gsp_pi_cluster"]
    assert "exponential" in reasons["optimal_cluster"]
    assert "5 do not apply" in cli("resume", "s")
    cli("report", "s")
    assert [row["status"] for row in table_of("s")].count("not applicable") == 5
    board = Path("s/report/leaderboard.md").read_text()
    assert "| ssp | n/a |" in board
    assert "algorithm=ssp needs routes" in board
    assert "needs routes" in cli("train", "algorithm=ssp", "network=call_centre", status=2)
    assert "2 do not apply" in cli("train", "-m", "algorithm=optimal", "network=grid", "seed=0,1")


def test_results_by_stream_reach_the_report_and_tensorboard(cli):
    sweep = ["algorithm=rules", "algorithm.scheduling=fifo,c_mu", "network=call_centre", "seed=0,1"]
    assert "% lost" in cli("train", "-m", *sweep, *QUICK, "hydra.sweep.dir=s")
    printed = cli("report", "s")
    results = [result_of(f"s/scheduling-fifo_seed-{seed}") for seed in (0, 1)]
    (row,) = (
        r for r in table_of("s", "streams") if "fifo" in r["policy"] and r["stream"] == "billing"
    )
    for key in ("system_time", "waiting_time", "loss_share", "p95"):
        assert float(row[key]) == pytest.approx(
            sum(r["streams"]["billing"][key] for r in results) / 2
        )
    assert "Cost" in printed
    assert "Lost" in printed
    assert [row["measure"] for row in table_of("s", "differences")] == ["cost"]
    costs = [float(row["cost"]) for row in table_of("s")]
    assert costs == sorted(costs)
    assert "By stream" in Path("s/report/index.html").read_text()
    tags = {
        v.tag
        for event in read_events(Path("s/scheduling-fifo_seed-0"))
        for v in event.summary.value
    }
    assert {"stream/loss_share/billing", "stream/p99/urgent", "curve/cost_by_events"} <= tags


def test_ones_own_learner_trains_under_a_shield_and_resumes():
    learner = drifting()
    settings = SHORT | {"shield": 15, "network.queues.urgent.loss_cost": 0}
    settings |= {"evaluation.every": 9, "evaluation.episodes": 2, "evaluation.jobs": 2000}
    unbroken = rl_routing.train(learner, "call_centre", settings | {"budget.iterations": 3})
    rl_routing.train(learner, "call_centre", settings | {"budget.iterations": 0}, folder="run")
    rl_routing.resume("run", {"budget.iterations": 3})
    assert without_clocks("run") == without_clocks(unbroken.folder)
    assert 0 < unbroken.result["shield_share"] < 1


def test_td_pi_resumes_on_gaps_that_are_not_exponential():
    settings = SHORT | {
        "network.times": "hyperexponential",
        "network.load": 0.5,
        "algorithm.events_per_iteration": 60_000,
    }
    unbroken = rl_routing.train("td_pi", "reentrant_1", settings | {"budget.iterations": 3})
    rl_routing.train("td_pi", "reentrant_1", settings | {"budget.iterations": 2}, folder="run")
    assert (
        rl_routing.resume("run", {"budget.iterations": 3}).result["cost"] == unbroken.result["cost"]
    )


def test_a_saved_policy_is_scored_on_other_pools_but_not_on_another_shape(cli):
    cli("train", "algorithm=rules", "network=call_centre", *QUICK, "hydra.run.dir=run")
    cli("evaluate", "run", "network.servers.experts.count=14", "hydra.run.dir=more")
    assert result_of("more")["loss_share"] < 0.7 * result_of("run")["loss_share"]
    cli("train", "--config-path=run/.hydra", "network.load=0.5", "hydra.run.dir=lighter")
    assert rl_routing.load_runs("lighter")["network.load"].tolist() == [0.5]
    assert "other activities" in cli(
        "evaluate", "run", "+network.queues.billing.served_by.experts=1", status=2
    )
