"""An interval covers the truth also where rare events, long tails or atoms decide it."""

import math

import numpy as np
import pytest
from scipy import stats

from rl_routing import evaluate, load_network
from tests.helpers import assert_agrees


def one_server(arrival_rate, server, **keys):
    return load_network(
        {"arrival_rate": arrival_rate, "servers": {"s": server}, "routes": [["s"]], **keys}
    )


def covers(result, name, truth):
    return abs(getattr(result, name) - truth) <= getattr(result, f"{name}_ci95")


def assert_mostly(covered):
    assert sum(covered) >= stats.binom.ppf(0.001, len(covered), 0.95) > 0


def test_a_rare_dear_loss_is_in_the_cost():
    """M/M/1/K: each run loses a few jobs, and the probes of the control variate miss most."""
    network = one_server(0.5, {"rate": 1, "room": 16}, loss_cost=1e5)
    probabilities = 0.5 ** np.arange(17) / (0.5 ** np.arange(17)).sum()
    jobs, lost = probabilities @ np.arange(17), probabilities[-1]
    results = [evaluate(network, "ssp", 4e5, seed) for seed in range(20)]
    assert {result.stability for result in results} == {"stable"}
    for name, truth in {"cost": jobs + 5e4 * lost, "loss_share": lost, "mean_jobs": jobs}.items():
        assert_mostly([covers(result, name, truth) for result in results])
    assert all("mean_jobs" in result.controlled for result in results)


def test_no_loss_seen_is_not_a_width_of_0():
    network = one_server(10, {"rate": 1, "count": 30, "room": 30}, loss_cost=1e6)
    blocked = stats.poisson.pmf(30, 10) / stats.poisson.cdf(30, 10)  # Erlang B
    result = evaluate(network, "rules", 4e5)
    (stream,) = result.streams.values()
    assert (result.loss_share, result.stability) == (0, "stable")
    assert covers(result, "cost", 10 * (1 - blocked) + 1e7 * blocked)
    assert blocked < result.loss_share_ci95 == stream["loss_share_ci95"] < 1e-4


def test_no_wait_seen_is_not_a_width_of_0():
    result = evaluate(one_server(10, {"rate": 1, "count": 35}), "rules", 1e5)
    (stream,) = result.streams.values()
    assert stream["waiting_time"] == 0 < 1e-10 < stream["waiting_time_ci95"] < 1e-3


def test_a_stream_that_cannot_lose_a_job_has_a_loss_share_of_exactly_0():
    streams = {
        "safe": {"arrival_rate": 1, "routes": [["a"]]},
        "at_risk": {"arrival_rate": 1, "routes": [["a", "b"]]},
    }
    servers = {"a": 4, "b": {"rate": 4, "room": 50}}
    result = evaluate({"servers": servers, "streams": streams}, "rules", 2e4)
    assert (
        result.streams["safe"]["loss_share_ci95"]
        == 0
        < result.streams["at_risk"]["loss_share_ci95"]
    )


def test_a_log_normal_tail_is_covered():
    network = one_server(0.1, {"rate": 1, "distribution": "lognormal", "scv": 30})
    results = [evaluate(network, "ssp", 1e5, seed) for seed in range(60)]
    truth = 1 + 0.1 * 31 / (2 * 0.9)  # Pollaczek and Khinchine
    assert_mostly([covers(r, "system_time", truth) for r in results if r.stability == "stable"])


def test_a_few_slow_jobs_on_a_fast_server_are_not_divergence():
    streams = {
        "fast": {"arrival_rate": 400, "routes": [["s"]]},
        "slow": {"arrival_rate": 0.01, "routes": [[{"server": "s", "rate": 0.1}]]},
    }
    result = evaluate({"servers": {"s": 1000}, "streams": streams}, "rules", 2e6)
    assert result.stability == "undetermined"


def test_a_few_slow_jobs_make_a_score_undetermined_even_at_a_light_load():
    streams = {
        "fast": {"arrival_rate": 0.1, "routes": [["s"]]},
        "slow": {"arrival_rate": 2e-5, "routes": [[{"server": "s", "rate": 0.005}]]},
    }
    result = evaluate({"servers": {"s": 1}, "streams": streams}, "rules", 2e5)
    assert "a few long services" in result.warning


@pytest.mark.parametrize("policy", ["ssp", "rules"])
@pytest.mark.parametrize("load", [0.1, 0.25])  # a quarter of a mean gap is the edge of a bin
def test_a_percentile_at_an_atom_is_exact(policy, load):
    """In M/D/1, the share 1 − load of the jobs takes exactly one service time."""
    result = evaluate(one_server(load, {"rate": 1, "scv": 0}), policy, 1e5, percentiles=True)
    (stream,) = result.streams.values()
    assert stream["p50"] == result.percentiles["p50"] == 1
    assert 0 < stream["p50_ci95"] < 0.008


def test_a_percentile_without_an_atom_is_that_of_m_m_1():
    (stream,) = evaluate(one_server(0.5, 1), "ssp", 1e6, percentiles=True).streams.values()
    for percent in (50, 95, 99):
        error = abs(stream[f"p{percent}"] + 2 * math.log(1 - percent / 100))
        assert error < 2 * stream[f"p{percent}_ci95"] < 0.05 * stream[f"p{percent}"]


def test_streams_with_constant_gaps_start_at_random_phases():
    """A job is lost if the other stream's came under 0.1 before it: half of a fifth of all."""
    streams = {name: {"arrival_rate": 1, "scv": 0, "routes": [["s"]]} for name in "ab"}
    servers = {"s": {"rate": 10, "scv": 0, "room": 1}}
    result = evaluate({"servers": servers, "streams": streams}, "rules", 1e5, episodes=400)
    assert abs(result.loss_share - 0.1) < 2 * result.loss_share_ci95 < 0.05


def test_the_offsets_of_constant_streams_are_no_cause_for_doubt():
    """A job that comes t after one that entered is lost with probability exp(−10 t)."""
    streams = {name: {"arrival_rate": 1, "scv": 0, "routes": [["s"]]} for name in "ab"}
    servers = {"s": {"rate": 10, "room": 1}}
    result = evaluate({"servers": servers, "streams": streams}, "rules", 4e5, episodes=200)
    assert result.stability == "stable"
    assert abs(result.loss_share - (1 - math.exp(-10)) / 10) < 2 * result.loss_share_ci95


def test_one_constant_stream_is_d_m_1():
    root = 0.2031878699  # of σ = exp(−2 (1 − σ))
    assert_agrees(evaluate(one_server(0.5, 1, scv=0), "rules", 2e5), 1 / (1 - root))
