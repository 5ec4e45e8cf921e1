"""Days that end, against Ciw and Lindley's recursion."""

import math
from pathlib import Path

import ciw
import gymnasium
import numpy as np
import pytest

from benchmarks.known_scores import one_server
from rl_routing import InputError, NotApplicableError, evaluate, load_network, simulate
from rl_routing.runs.folder import RunFolder
from tests.evaluation.test_waits import assert_covers
from tests.helpers import T_QUANTILE, random_shifts, result_of, small, table_of

CLINIC = {
    "duration": 30,
    "preemptive": False,
    "arrival_rate": 1.6,
    "servers": {"desk": {"low": 0.2, "high": 0.8}, "doctor": {"count": 2, "mean": 2}},
    "queues": {
        "desk": {"served_by": "desk", "next": {"doctor": 0.8}},
        "doctor": {"served_by": "doctor", "next": {"desk": 0.1}},
    },
    "enters": "desk",
}


def test_an_overloaded_day_agrees_with_ciw():
    def day(seed):
        rng = np.random.default_rng(seed)
        times = np.sort(rng.uniform(0, 30, rng.poisson(48)))
        ciw.seed(seed)
        simulation = ciw.Simulation(
            ciw.create_network(
                [ciw.dists.Sequential([*np.diff(times, prepend=0).tolist(), math.inf]), None],
                service_distributions=[ciw.dists.Uniform(0.2, 0.8), ciw.dists.Exponential(0.5)],
                number_of_servers=[1, 2],
                routing=[[0.0, 0.8], [0.1, 0.0]],
            )
        )
        simulation.simulate_until_max_customers(len(times), method="Finish")
        records = simulation.get_all_records()
        spent = sum(own.exit_date - own.arrival_date for own in records)
        return len(times), spent, sum(own.waiting_time for own in records)

    jobs, spent, waited = np.array(list(map(day, range(250)))).T
    ours = evaluate(CLINIC, "rules", 100_000)
    assert ours.stability == "stable"
    assert len(ours.episodes["cost"]) == math.ceil(100_000 / 48)
    pairs = {"system_time": (spent, jobs), "waiting_time": (waited, jobs), "mean_jobs": (spent, 30)}
    for key, (above, below) in pairs.items():
        ratio = above.mean() / np.mean(below)
        error = (above - ratio * below).std() / np.mean(below) / 250**0.5
        error = math.hypot(error, ours.scores[f"{key}_ci95"] / T_QUANTILE)
        assert abs(ours.scores[key] - ratio) < 4 * error < 0.2 * ratio


def test_every_job_weighs_alike_however_few_come_in_a_day():
    """With units to spare, a job's time is its service."""
    profile = {"rates": [0.1, 0.3, 0], "every": 2, "repeat": False}
    network = one_server(profile, {"rate": 0.5, "count": 9}, duration=10)
    result = evaluate(network, "rules", 8000, percentiles=True)
    assert_covers(result.scores, {"system_time": 2, "mean_jobs": 0.8 * 2 / 10})
    assert [row["arrival_rate"] for row in result.periods] == pytest.approx([0.1, 0.3, 0])
    assert [row["length"] for row in result.periods] == [2, 2, 6]


def test_the_last_shift_that_has_units_stays_on_and_is_paid():
    roster = {"counts": [1, 2, 0], "every": 1}
    server = {"mean": 4, "rate": None, "sd": 0, "count": roster, "wage": 1}
    network = one_server(None, server, arrival_times=[0, 0, 0], duration=3, holding_cost=0)
    result = evaluate(network, "rules", 3, percentiles=True)
    # At closing, two jobs have had 2 and 1 of their 4. They end at 5 and 6, and the third at 9.
    assert result.system_time == pytest.approx((5 + 6 + 9) / 3)
    assert result.cost == pytest.approx((1 + 2 + 2 * 6) / 3)
    assert result.utilisation == pytest.approx([12 / 15])
    assert (len(result.episodes["cost"]), result.stability) == (40, "stable")


def test_a_logged_arrival_at_a_change_of_shift_belongs_to_the_new_one():
    server = {"rate": 100, "scv": 0, "count": {"counts": [1, 0], "every": 0.7}}
    times = (0.7 * np.arange(9)).round(1).tolist()
    result = evaluate(one_server(None, server, arrival_times=times), "rules", 1, percentiles=True)
    assert [row["wait_share"] for row in result.periods[:7]] == [0, 1, 1, 1, 1, 1, 1]
    assert result.periods[1]["waiting_time"] == pytest.approx(0.7)


def test_a_replayed_log_gives_lindleys_recursion():
    times = np.random.default_rng(0).uniform(500, 4000, 3000).round(1)
    waits = [0.0]
    for gap in np.diff(np.sort(times)):
        waits.append(max(waits[-1] + 1.07 - gap, 0))
    server = {"rate": 1 / 1.07, "scv": 0}
    network = one_server(None, server, arrival_times=times.tolist(), target_wait=2.005)
    result = evaluate(network, "rules", 6000, episodes=2)
    assert result.episodes["arrivals"] == [3000, 3000]
    assert result.waiting_time == pytest.approx(np.mean(waits), rel=1e-7)
    assert result.mean_jobs == pytest.approx((sum(waits) + 3000 * 1.07) / np.ptp(times), rel=1e-7)
    assert result.service_level == np.mean(np.array(waits) <= 2.005)


@pytest.mark.parametrize("seed", range(8))
def test_random_days_conserve_jobs(seed):
    network = load_network(random_shifts(seed, duration=20, load=1.5))
    result = evaluate(network, "rules", 1000, episodes=90, percentiles=True)
    assert set(result.episodes["final_backlog"]) == {0}
    arrivals, expected = sum(result.episodes["arrivals"]), 20 * len(result.episodes["cost"])
    assert arrivals == pytest.approx(expected * network.arrival_rate, rel=0.25)
    # The log of single jobs has each job's wait, which the queues' integrals have too.
    for name, own in result.streams.items():
        waits = [row["waiting_time"] for row in result.periods if row["stream"] == name]
        waits = [wait for wait in waits if wait is not None]
        assert min(waits) - 1e-9 <= own["waiting_time"] <= max(waits) + 1e-9
    assert np.mean(result.episodes["wait_share"]) == pytest.approx(result.wait_share)


def test_a_policy_that_leaves_jobs_has_no_score():
    def serves_only_long_queues(states):
        return np.column_stack([np.ones(len(states)), states[:, 0] > 1, states[:, 0] <= 1])

    result = evaluate(one_server(0.5, {}, duration=20), serves_only_long_queues, 100)
    assert (result.stability, result.cost) == ("diverged", None)
    assert "does not finish a day" in result.warning


def test_a_few_bad_days_leave_the_score_undetermined():
    network = one_server(0.1, {"distribution": "lognormal", "scv": 30}, duration=20)
    assert "a few bad days" in evaluate(network, "rules", 80).warning


def test_what_needs_the_long_run_refuses():
    with pytest.raises(NotApplicableError, match="has a day that ends"):
        simulate(CLINIC, "rules", 10)
    with pytest.raises(NotApplicableError, match="has a day that ends"):
        gymnasium.make("rl_routing/Routing-v0", network=CLINIC)
    with pytest.raises(InputError, match="A day starts empty"):
        evaluate(CLINIC, "rules", 100, initial_backlog=3)


def test_a_sweep_over_days_is_run_and_reported(cli):
    Path("clinic.yaml").write_text(
        "duration: 60\nservers:\n  team: {mean: 3, count: {counts: [2, 4, 0], every: 20}}\n"
        "streams:\n  a: {arrival_rate: {rates: [1, 0], every: 30}, routes: [[team]]}\n"
        "  b: {mean: 2, sd: 1, holding_cost: 3, routes: [[team]]}\n"
    )
    common = ["network_file=clinic.yaml", "evaluation.jobs=3000", "budget.iterations=2"]
    cli("train", "-m", "algorithm=rules,td_pi", *common, "hydra.sweep.dir=s/some")
    cli("train", *small("search"), *common, "hydra.run.dir=s/search")
    cli("train", "--config-path", "s/search/.hydra", "hydra.run.dir=again")
    assert result_of("again")["cost"] == result_of("s/search")["cost"]
    assert "has a day that ends" in result_of("s/some/td_pi")["not_applicable"]
    assert len(RunFolder(Path("s/search")).episodes()) == 50
    cli("report", "s")
    assert [row["units"] for row in table_of("s", "periods")][:8:2] == ["2.0", "4.0", "4.0", "0.0"]
    assert "A day lasts 60, with 60 arrivals" in cli("analyze", "network_file=clinic.yaml")
