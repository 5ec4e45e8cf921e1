"""The metrics of waiting, against birth-death chains and the forward equations."""

import numpy as np
import pytest

from benchmarks.known_scores import one_server
from benchmarks.known_waits import by_period, erlang_c
from rl_routing import evaluate, fixed_policy, load_network
from rl_routing.network.analysis.day import day_of
from rl_routing.network.analysis.summary import analyse


def assert_covers(scores, truths, most_error=0.05):
    """Within twice the half-width, which is about four standard errors."""
    for name, truth in truths.items():
        assert abs(scores[name] - truth) <= 2 * scores[f"{name}_ci95"] + 1e-12, name
        assert scores[f"{name}_ci95"] <= most_error * truth + 2e-3, name


@pytest.mark.parametrize(
    ("rate", "service", "agents", "patience", "truths"),
    [
        (10 / 3, 3, 14, None, (0.174132, 0, 0.888350, 7.836)),
        (10 / 3, 3, 13, 5, (0.226, 0.024963, 0.858178, 6.914)),
        (48, 1, 50, 2, (0.467774, 0.030912, 0.943019, 3.616)),
    ],
)
def test_a_call_centres_figures(rate, service, agents, patience, truths):
    server = {"rate": 1 / service, "count": agents, "preemptive": False}
    result = evaluate(one_server(rate, server, patience=patience, target_wait=1 / 3), "rules", 1e6)
    truths = dict(zip(("wait_share", "loss_share", "service_level"), truths)) | {
        "answer_time": truths[3] / 60
    }
    assert_covers(result.scores, truths)
    assert_covers(result.streams["jobs"], truths)


@pytest.mark.parametrize(("rate", "units"), [(0.7, 1), (10, 14)])
def test_the_percentiles_of_the_wait_on_both_kernels(rate, units):
    case = erlang_c(rate, units, 0.3)
    result = evaluate(case.network, "ssp", 1e6)
    assert_covers(result.scores, case.truths)
    assert (result.wait_p50 == result.wait_p50_ci95 == 0) == (units > 1)


def test_a_wait_is_all_time_out_of_service_and_both_kernels_find_the_same():
    """With constant times, a seed gives both kernels the same path."""
    servers = {name: {"rate": rate, "scv": 0} for name, rate in {"a": 2.1, "b": 1.3}.items()}
    streams = {
        "long": {"arrival_rate": 0.5, "routes": [["a", "b", "a"]], "target_wait": 1},
        "short": {"arrival_rate": 0.3, "routes": [["b"]], "target_wait": 0},
    }
    network = load_network({"servers": servers, "streams": streams})
    policy = fixed_policy(network, "priority", order=[[1, 3], [2, 1], [1, 1], [1, 2]])
    counted = evaluate(network, policy, 40_000, episodes=4, initial_backlog=3)
    policy.assignment = "fastest"  # which changes nothing here, but follows every job
    followed = evaluate(network, policy, 40_000, episodes=4, initial_backlog=3)
    assert counted.scores == pytest.approx(followed.scores, rel=1e-4)
    long, short = counted.streams.values()
    assert long["answer_time"] == pytest.approx(long["system_time"] - 2 / 2.1 - 1 / 1.3, rel=0.005)
    assert short["service_level"] == pytest.approx(1 - short["wait_share"])
    assert_covers(short, {"wait_share": 0.3 / 1.3}, 0.1)


def test_jobs_that_never_wait_have_no_wait_by_rounding():
    servers = {name: {"rate": 1.7, "scv": 0} for name in "abc"}
    line = {"arrival_rate": 1.7 / 1.1, "scv": 0, "servers": servers, "routes": [list("abc")]}
    result = evaluate(line, "rules", 40_000, episodes=2, percentiles=[99.9])
    assert (result.wait_share, result.answer_time, result.scores["wait_p99.9"]) == (0, 0, 0)
    assert result.service_level is None


def test_a_lost_job_counts_against_the_service_level_and_a_stream_without_a_target_does_not():
    streams = {name: {"arrival_rate": 1, "routes": [["s"]]} for name in ("timed", "other")}
    streams["timed"]["target_wait"] = 99
    servers = {"s": {"rate": 1, "count": 2, "room": 2}}
    result = evaluate({"servers": servers, "streams": streams}, "rules", 2e5)
    assert_covers(result.scores, {"service_level": 1 - 0.4, "wait_share": 0})  # Erlang B
    assert result.service_level == result.streams["timed"]["service_level"]
    assert result.streams["other"]["service_level"] is None


def test_each_period_agrees_with_the_forward_equations():
    rates = [2.0, 4.6, 3.0]
    profile = {"rates": rates, "every": 4}
    network = one_server(profile, {"count": 5, "preemptive": False}, target_wait=0.2)
    rows = evaluate(network, "rules", 1e6).periods
    assert [(row["period"], row["start"]) for row in rows] == [(0, 0), (1, 4), (2, 8)]
    assert [row["arrival_rate"] for row in rows] == pytest.approx(rates)
    for row, truths in zip(rows, by_period(rates, 4, 5, 0.2)):
        assert row["occupancy"] == pytest.approx(truths.pop("occupancy"), abs=0.004)
        assert_covers(row, truths, 0.1)


def test_the_periods_of_several_profiles_and_the_busiest_of_them():
    streams = {
        "a": {"arrival_rate": {"rates": [1, 3], "every": 3}, "routes": [["s"]]},
        "b": {"arrival_rate": {"rates": [0, 4], "every": [3, 1]}, "routes": [["s"]]},
    }
    network = load_network({"servers": {"s": 5}, "streams": streams})
    day, found = day_of(network), analyse(network)
    assert day.length == pytest.approx(12)
    assert day.starts == pytest.approx([0, 3, 4, 6, 7, 8, 9, 11])
    assert (found["busiest_period"], found["peak_load"]) == (1, pytest.approx(7 / 5))
    rows = evaluate(network, "rules", 20_000, percentiles=True).periods
    has_jobs = [row["system_time"] is not None for row in rows if row["stream"] == "b"]
    assert np.flatnonzero(has_jobs).tolist() == [1, 4, 7]
