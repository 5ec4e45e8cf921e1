import math

import ciw
import numpy as np
import pytest
from scipy import stats

from rl_routing import evaluate, fixed_policy, load_network
from rl_routing.network.analysis.flows import flows_under
from rl_routing.network.analysis.product_form import bernoulli_system_time
from tests.helpers import assert_agrees, random_description, single_server


@pytest.mark.parametrize(
    ("name", "settings", "expected", "error"),
    [
        ("least_loaded", {}, 30.38, 0.03),
        ("gsp", {"beta": 1.1, "gamma": 1.05}, 32.09, 0.03),
        ("gsp", {"beta": 1.2, "gamma": 1.1}, 32.35, 0.03),
        ("ssp", {}, 33.63, 0.03),
        ("bernoulli", {}, 40.102, 0),
        ("bernoulli", {"split": [0.28, 0.2, 0.52]}, 40.366, 0),
        ("backpressure", {}, 40.79, 0.03),
    ],
)
def test_the_bridge(name, settings, expected, error):
    """Bernoulli routing has a closed form, Jackson's product form.

    The other values are from an independent simulation made for this project, of at least 24
    episodes of a million jobs. `error` is its standard error.
    """
    policy = fixed_policy("bridge", name, **settings)
    assert_agrees(evaluate("bridge", policy, 2e6), expected, error)


@pytest.mark.parametrize("scv", [0, 0.5, 1, 4])
def test_one_server_follows_pollaczek_khinchine(scv):
    result = evaluate(single_server(0.7, scv), "ssp", jobs=4e6)
    assert_agrees(result, 1 + 0.7 * (1 + scv) / (2 * 0.3))
    assert result.utilisation[0] == pytest.approx(0.7, abs=4 * 0.7 * math.sqrt((1 + scv) / 4e6))


@pytest.mark.parametrize(("load", "expected"), [(0.5, 1.4263), (0.7, 2.1082), (0.9, 5.4749)])
def test_two_parallel_servers(load, expected):
    """The values solve the balance equations, as `tests/solver/test_optimum.py` shows."""
    assert_agrees(evaluate(load_network("parallel", {"load": load}), "least_loaded", 1e7), expected)


def test_the_c_mu_rule_on_six_classes():
    """There is no closed form. 17.6 is the middle of this project's reference range, 17.4 to 17.8.

    The lower end is published by Che, Dong and Namkoong (arXiv 2409.03740), from short episodes.
    """
    assert_agrees(evaluate("six_class", "priority"), 17.6, 0.1, measure="mean_jobs")


def test_preemptive_priority_resumes_interrupted_work():
    """M/D/1 with two classes: a restart or a redraw of the service would change the cost.

    The times are the closed form for preemptive-resume priority in M/G/1.
    """
    streams = {
        n: {"arrival_rate": 0.35, "holding_cost": c, "routes": [["s"]]}
        for n, c in (("high", 3), ("low", 1))
    }
    network = load_network({"servers": {"s": {"rate": 1, "scv": 0}}, "streams": streams})
    high, low = 1 + 0.175 / 0.65, 1 / 0.65 + 0.35 / (0.65 * 0.3)
    assert_agrees(
        evaluate(network, "priority", 4e6), 0.35 * (3 * high + low), measure="holding_cost"
    )


@pytest.mark.parametrize("seed", range(8))
def test_bernoulli_routing_has_product_form(seed):
    network = load_network(random_description(seed))
    policy = fixed_policy(network, "bernoulli")
    split, result = np.array(policy.parameters()["split"]), evaluate(network, policy, 1e6, seed)
    assert_agrees(result, bernoulli_system_time(network, split))
    assert result.route_share == pytest.approx(split, abs=4 * 0.5 / math.sqrt(3e5))
    assert result.utilisation == pytest.approx(flows_under(network, split).loads, abs=0.005)
    assert sum(result.mean_queue) == pytest.approx(result.plain["mean_jobs"], rel=1e-3)


def test_percentiles_of_m_m_1_are_exponential():
    runs = [
        evaluate(single_server(0.5), "ssp", 4e5, seed, percentiles=True).percentiles
        for seed in range(10)
    ]
    for level in (50, 95, 99):
        found = [run[f"p{level}"] for run in runs]
        assert abs(np.mean(found) + 2 * math.log(1 - level / 100)) < 4 * stats.sem(found)


def test_percentiles_follow_each_job_along_its_route():
    """Jobs on a tandem of M/M/1 queues have an Erlang system time."""
    line = {"arrival_rate": 0.5, "servers": dict.fromkeys("abc", 1), "routes": [list("abc")]}
    found = [
        evaluate(line, "ssp", 2e5, seed, percentiles=True).percentiles["p95"] for seed in range(10)
    ]
    assert abs(np.mean(found) - stats.gamma.ppf(0.95, 3, scale=2)) < 4 * stats.sem(found)


def test_the_interval_covers_a_known_value_95_times_in_100():
    network, trials = single_server(0.5), 250
    policy = fixed_policy(network, "ssp")
    results = [evaluate(network, policy, 20_000, seed, episodes=10) for seed in range(trials)]
    covered = np.mean(
        [abs(result.system_time - 2) <= result.system_time_ci95 for result in results]
    )
    assert abs(covered - 0.95) < 3 * math.sqrt(0.95 * 0.05 / trials)


def test_a_tandem_with_gamma_service_agrees_with_ciw():
    stages = [(1.0, 0.25), (1.2, 2.0), (0.9, 0.5)]
    servers = {str(n): {"rate": rate, "scv": scv} for n, (rate, scv) in enumerate(stages)}
    line = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.5), None, None],
        service_distributions=[ciw.dists.Gamma(1 / scv, scv / rate) for rate, scv in stages],
        routing=[[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
        number_of_servers=[1, 1, 1],
    )
    means = []
    for seed in range(10):
        ciw.seed(seed)
        simulation = ciw.Simulation(line)
        simulation.simulate_until_max_time(10_000)
        visits = [job.data_records for job in simulation.nodes[-1].all_individuals[200:]]
        means.append(np.mean([seen[-1].exit_date - seen[0].arrival_date for seen in visits]))
    ours = evaluate(
        {"arrival_rate": 0.5, "servers": servers, "routes": [list(servers)]}, "ssp", 1e6
    )
    assert_agrees(ours, np.mean(means), stats.sem(means))


def test_rates_a_million_apart_keep_their_precision():
    assert_agrees(evaluate(single_server(1e-6), "ssp", 2e6), 1 / (1 - 1e-6))


def test_the_largest_number_of_servers():
    routes = [[n] for n in range(256)]
    network = {"arrival_rate": 128, "servers": dict.fromkeys(range(256), 1), "routes": routes}
    assert_agrees(evaluate(network, "bernoulli", 5e6, warmup=10_000), 2.0)
