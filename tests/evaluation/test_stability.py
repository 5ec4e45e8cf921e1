import numpy as np
import pytest

from rl_routing import evaluate, fixed_policy, load_network
from tests.helpers import CLASSIC, assert_agrees, single_server

BAD_PRIORITIES = [[1, 2], [1, 4]]
SINGLE_STREAM = [n for n in CLASSIC if load_network(n).topology.n_streams == 1]


def slow_growth():
    """One server gets 1% of the arrivals more than it can serve."""
    network = load_network("parallel", {"load": 0.9})
    share = 1 / 1.8 + 0.01
    return network, fixed_policy(network, "bernoulli", split=[share, 1 - share])


@pytest.mark.parametrize("load", [0.95, 0.98])
@pytest.mark.parametrize("jobs", [4e3, 4e4, 1e6])
def test_a_stable_queue_is_undetermined_until_the_horizon_suits_its_load(load, jobs):
    verdicts = {evaluate(single_server(load), "ssp", jobs, seed).stability for seed in range(8)}
    assert verdicts == {"undetermined"}


def test_a_long_horizon_decides_both_ways():
    assert evaluate(single_server(0.95), "ssp").stability == "stable"
    result = evaluate(*slow_growth())
    assert (result.stability, result.system_time, result.mean_jobs) == ("diverged", None, None)
    assert result.backlog_growth == pytest.approx(0.01, abs=4 * np.sqrt(1.2 / 1.3e7))


@pytest.mark.parametrize("jobs", [4e4, 4e5])
def test_slow_growth_is_not_called_stable_on_a_short_horizon(jobs):
    assert {evaluate(*slow_growth(), jobs, seed).stability for seed in range(5)} == {"undetermined"}


def test_a_diverging_policy_stops_at_the_cap():
    result = evaluate("bridge", fixed_policy("bridge", "bernoulli", split=[1, 0, 0]), 1e12)
    assert result.stability == "diverged"
    assert set(result.episodes["final_backlog"]) == {result.backlog_cap}


def test_starving_a_class_is_not_rewarded():
    def never_serve_short_jobs(states):
        return np.tile([1, 1, 1, 0, 1], (len(states), 1))

    assert (
        evaluate("criss_cross", never_serve_short_jobs, 1e5, backlog_cap=200).stability
        == "diverged"
    )


def test_lu_kumar():
    bad = fixed_policy("lu_kumar", "priority", order=BAD_PRIORITIES)
    assert evaluate("lu_kumar", bad, 1e6).stability == "diverged"
    assert evaluate("lu_kumar", "backpressure", 1e6).stability == "stable"
    assert evaluate("lu_kumar", bad, 1e6, shield=50).stability == "stable"


def test_the_counterexample_and_its_shield():
    gsp = fixed_policy("counterexample", "gsp", beta=1.0155, gamma=1.0078)
    alone = evaluate("counterexample", gsp, 2e6)
    assert alone.stability == "diverged"
    assert alone.backlog_growth == pytest.approx(0.097, abs=0.005)
    shielded = evaluate("counterexample", gsp, 6e6, shield=100)
    assert_agrees(shielded, 625, 3)
    assert 0.5 < shielded.shield_share < 1


@pytest.mark.parametrize("name", SINGLE_STREAM)
def test_the_shield_saves_a_policy_that_uses_one_route(name):
    network = load_network(name, {"load": 0.9})
    policy = fixed_policy(network, "bernoulli", split=np.eye(network.topology.n_routes)[0])
    assert evaluate(network, policy, 2e6, shield=50).stability == "stable"


def test_an_initial_backlog_is_there_and_drains():
    result = evaluate("bridge", "least_loaded", 4e5, initial_backlog=100)
    assert result.backlog_curve[0] == [0, 100]
    assert_agrees(result, 30.38, 0.03)  # from test_known_values.py
