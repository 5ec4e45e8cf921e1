"""An evaluation is as long as its network's load and profiles need, and says so."""

import re

import numpy as np
import pytest

from rl_routing import evaluate, load_network, train
from rl_routing.runs.sizes import sized_settings
from tests.helpers import assert_agrees, new_run, single_server


def one_server(profile, rate):
    return load_network({"arrival_rate": profile, "servers": {"s": rate}, "routes": [["s"]]})


def default_jobs(network):
    return sized_settings(network)["evaluation.jobs"]


def advice(result, key="jobs"):
    return int(re.search(rf"Raise evaluation\.{key} to (\d+)", result.warning)[1])


STEP = one_server({"rates": [100, 160], "every": 3600, "repeat": False}, 200)


def test_a_long_run_score_starts_after_the_last_change_of_rate():
    assert_agrees(evaluate(STEP, "rules", 1e6), 1 / (200 - 160))


def test_without_a_warmup_the_first_rates_are_scored():
    result = evaluate(STEP, "rules", 2e5, warmup=0)
    assert abs(result.system_time - 1 / (200 - 100)) < 2 * result.system_time_ci95


@pytest.mark.parametrize(("warmup", "rate"), [(0.1, 160), (0, 100)])
def test_a_learner_trains_on_the_rates_that_it_is_scored_on(warmup, rate):
    trainer = new_run("td_pi", STEP, evaluation={"warmup": warmup}).trainer
    totals = next(trainer._samples()).totals
    arrivals = totals.moves[:, 0].sum()
    assert abs(arrivals - rate * totals.time.sum()) < 4 * arrivals**0.5


def test_one_long_period_in_each_episode_is_enough(caplog):
    """Each half of the period is an M/M/1 queue of its own, but for 2,000 times its memory."""
    network = one_server({"rates": [5, 10], "every": 1000}, 20)
    assert_agrees(evaluate(network, "rules", 1e4), (5 / 15 + 10 / 10) / 15)
    assert "takes 1,200,000 arrivals, not 11,000" in caplog.text


def test_a_run_says_first_that_it_is_much_longer_than_asked(caplog):
    network = one_server({"rates": [5, 10], "every": 1000}, 20)
    train("rules", network, {"evaluation.jobs": 1e4})
    assert "The final evaluation takes 1,200,000 arrivals" in caplog.text


def test_one_period_does_not_hide_a_backlog_that_carries_over():
    """Server a gets 1% more than it can serve, on average over the period."""
    network = load_network(
        {
            "arrival_rate": {"rates": [0.5, 1.5], "every": 2000},
            "servers": {"a": 0.495, "b": 2},
            "routes": [["a"], ["b"]],
        }
    )

    def evenly(states):
        return np.ones((len(states), 4))

    assert evaluate(network, evenly, 1e5).stability != "stable"


def test_one_period_without_a_warmup_is_not_vouched_for():
    network = one_server({"rates": [5, 10], "every": 200}, 20)
    result = evaluate(network, "rules", 1e4, warmup=0)
    assert evaluate(network, "rules", 1e4, warmup=advice(result, "warmup")).stability == "stable"


def test_unequal_periods_are_measured_over_their_common_multiple():
    streams = {
        name: {"arrival_rate": {"rates": [0, 2], "every": every}, "routes": [["s"]]}
        for name, every in (("a", 200), ("b", 300))
    }
    result = evaluate({"servers": {"s": 8}, "streams": streams}, "rules", 1e4)
    # Over 1,200 units of time, both streams are on for 300, and one of them for 600.
    assert_agrees(result, (300 * 4 / 4 + 600 * 2 / 6) / 2400)


def test_a_call_centres_day_is_decided_with_fewer_than_16_days_in_an_episode():
    rates = 15 + 12 * np.sin(np.linspace(0, np.pi, 169))
    day = {
        "arrival_rate": {"rates": rates.tolist(), "every": 5},
        "servers": {"agents": {"rate": 0.25, "count": 100}},
        "routes": [["agents"]],
        "preemptive": False,
        "patience": 3,
    }
    assert evaluate(day, "rules", 1e6).stability == "stable"
    arrivals_a_day = 5 * rates.sum()
    assert default_jobs(load_network(day)) >= 0.95 * 16 * 40 * arrivals_a_day


def test_the_default_size_grows_with_the_load_up_to_a_cap():
    sizes = [default_jobs(single_server(load)) for load in (0.5, 0.99, 0.994, 0.9999)]
    assert [sizes[0], *sizes[2:]] == [12e6, 120e6, 12e6]  # at the last, no size would do
    assert sizes[1] == pytest.approx(advice(evaluate(single_server(0.99), "ssp", 4000)), rel=0.02)


@pytest.mark.parametrize(("load", "jobs"), [(0.5, 100), (0.7, 4000), (0.9, 1e4)])
def test_the_number_of_jobs_that_a_warning_gives_is_enough(load, jobs):
    network = single_server(load)
    enough = advice(evaluate(network, "ssp", jobs))
    assert evaluate(network, "ssp", enough).stability == "stable"


def test_the_warmup_that_a_warning_gives_is_enough():
    network, start = single_server(0.5), {"initial_backlog": 10**4}
    enough = advice(evaluate(network, "ssp", 1e6, **start), "warmup")
    assert_agrees(evaluate(network, "ssp", 1e6, warmup=enough, **start), 2)
