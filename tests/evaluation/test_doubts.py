"""`stable` means that every buffer has settled and that the interval holds."""

import re
import tracemalloc

import numpy as np
import pytest

from rl_routing import InputError, evaluate, fixed_policy, load_network
from tests.helpers import assert_agrees, single_server

OVERLOAD = {"arrival_rate": 1, "servers": {"a": 0.8, "b": 0.8}, "routes": [["a"], ["b"]]}


def rare_stream(rate):
    streams = {
        "main": {"arrival_rate": 0.8, "routes": [["desk"]]},
        "rare": {"arrival_rate": rate, "holding_cost": 1000, "routes": [["desk"]]},
    }
    return load_network({"servers": {"desk": 1}, "streams": streams})


def always(*weights):
    """A policy with these weights for the routes, and then for the buffers."""
    return lambda states: np.tile(weights, (len(states), 1))


def assert_doubted(result, reason, key):
    assert result.stability == "undetermined"
    assert reason in result.warning
    assert f"raise evaluation.{key}" in result.warning.lower()


@pytest.mark.parametrize("jobs", [1e5, None])
def test_an_initial_backlog_does_not_hide_an_overloaded_server(jobs):
    policy = fixed_policy(OVERLOAD, "bernoulli", split=[1, 0])
    result = evaluate(OVERLOAD, policy, jobs, initial_backlog=10**6)
    assert_doubted(result, "at a (step 1 of a) is still rising", "jobs")


@pytest.mark.parametrize("backlog", [0, 30, 1000, 10**5])
@pytest.mark.parametrize("jobs", [400, 1e4, 4e5])
@pytest.mark.parametrize("share", [0.8, 0.81, 1])
def test_a_server_at_full_load_or_above_is_never_stable(share, jobs, backlog):
    policy = fixed_policy(OVERLOAD, "bernoulli", split=[share, 1 - share])
    assert evaluate(OVERLOAD, policy, jobs, initial_backlog=backlog).stability != "stable"


def test_an_initial_backlog_does_not_hide_a_server_that_never_works():
    result = evaluate(single_server(0.5), always(1, 0), 1e4, initial_backlog=10**5)
    assert_doubted(result, "never served", "jobs")


@pytest.mark.parametrize("warmup", [0.1, 9500])
def test_a_falling_backlog_has_not_settled(warmup):
    """It drains by one job for each arrival."""
    result = evaluate(single_server(0.5), "ssp", 1e6, initial_backlog=10**4, warmup=warmup)
    assert_doubted(result, "still falling", "warmup")


def test_a_backlog_that_drains_in_the_warmup_is_forgotten():
    result = evaluate(single_server(0.5), "ssp", 1e6, initial_backlog=10**4, warmup=12_000)
    assert_agrees(result, 1 / (1 - 0.5))
    assert result.warning is None


def test_a_backlog_that_only_its_start_explains_has_not_settled():
    def keep_what_there_is(states):
        # From empty this is a plain queue, which all but never reaches 500.
        serve = (states[:, 0] < 500) | (states[:, 0] > 1000)
        return np.stack([np.ones(len(states)), serve], axis=1)

    result = evaluate(single_server(0.5), keep_what_there_is, 1e5, initial_backlog=1000)
    assert_doubted(result, "stays near evaluation.initial_backlog", "warmup")


def test_a_rare_stream_that_is_never_served_is_noticed():
    result = evaluate(rare_stream(1e-5), always(1, 1, 1, 0), 2e6)
    assert_doubted(result, "rare: desk) and are never served", "jobs")


def test_a_stream_too_rare_to_be_seen_is_not_vouched_for():
    result = evaluate(rare_stream(1e-12), always(1, 1, 1, 0), 4e5)
    assert_doubted(result, "No job of the stream rare", "jobs")


def test_a_rare_stream_that_is_served_is_no_cause_for_doubt():
    assert evaluate(rare_stream(1e-5), "ssp", 2e6).stability == "stable"


def test_a_small_queue_that_grows_is_seen_beside_a_large_one():
    streams = {
        "main": {"arrival_rate": 0.9, "routes": [["desk"]]},
        "rare": {"arrival_rate": 2e-4, "routes": [["slow"], ["fast"]]},
    }
    network = load_network({"servers": {"desk": 1, "slow": 1.8e-4, "fast": 1}, "streams": streams})
    assert_doubted(evaluate(network, always(1, 1, 0, 1, 1, 1), 1e6), "at slow", "jobs")


@pytest.mark.parametrize(("load", "jobs"), [(0.9, 1e4), (0.95, 1e5), (0.7, 4000), (0.5, 400)])
def test_a_horizon_too_short_for_the_interval_is_not_stable(load, jobs):
    network = single_server(load)
    results = [evaluate(network, "ssp", jobs, seed) for seed in range(20)]
    assert {result.stability for result in results} == {"undetermined"}
    assert all("Raise evaluation.jobs" in result.warning for result in results)


def test_the_interval_holds_from_the_least_horizon_that_the_warning_names():
    network = single_server(0.7)
    least = re.search(r"at least ([\d,]+\d)", evaluate(network, "ssp", 4000).warning)[1]
    results = [evaluate(network, "ssp", int(least.replace(",", "")), seed) for seed in range(200)]
    stable = [result for result in results if result.stability == "stable"]
    covered = [abs(r.system_time - 1 / (1 - 0.7)) <= r.system_time_ci95 for r in stable]
    assert len(stable) > 120
    assert np.mean(covered) > 0.88  # three standard errors below 94%


def test_a_warmup_too_short_for_the_load_is_noticed():
    result = evaluate(single_server(0.7), "ssp", 2e6, episodes=2000, warmup=0)
    assert_doubted(result, "filling", "warmup")


def test_a_moderate_horizon_is_decisive_at_a_moderate_load():
    results = [evaluate(single_server(0.6), "ssp", 4e5, seed) for seed in range(20)]
    assert sum(result.stability == "stable" for result in results) >= 19


@pytest.mark.parametrize(
    ("network", "policy"),
    [("bridge", "ssp"), ("bridge_90", "least_loaded")],
)
def test_the_default_horizon_is_decisive(network, policy):
    result = evaluate(network, policy)
    assert (result.stability, result.warning) == ("stable", None)


def test_the_most_episodes_take_bounded_memory():
    evaluate("bridge", "ssp", 400, percentiles=True)  # compiling is slow while memory is traced
    tracemalloc.start()
    try:
        result = evaluate("bridge", "ssp", 4e5, episodes=100_000, percentiles=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6e8
    assert len(result.episodes["system_time"]) == 100_000
    assert result.percentiles


def test_more_episodes_than_fit_in_memory_are_refused():
    servers = {f"s{n}": 1 for n in range(60)}
    wide = {"arrival_rate": 1, "servers": servers, "routes": [[name] for name in servers]}
    with pytest.raises(InputError, match=r"Lower evaluation\.episodes to"):
        evaluate(wide, "ssp", 4e5, episodes=100_000)
