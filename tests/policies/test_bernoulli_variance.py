"""The best split weighs each server's variance."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rl_routing import evaluate, fixed_policy, load_network
from rl_routing.migrations.algorithms import upgraded_state
from rl_routing.network.analysis.summary import analyse
from tests.helpers import assert_agrees

SERVERS = {"a": {"rate": 1, "scv": 0}, "b": {"rate": 1, "scv": 20}}
PAIR = {"arrival_rate": 1, "servers": SERVERS, "routes": [["a"], ["b"]]}
LINKS = {name: {"from": "S", "to": "T", **server} for name, server in SERVERS.items()}
GRAPH = {"arrival_rate": 1, "origin": "S", "destination": "T", "links": LINKS}


def least(jobs, most):
    """Over the arrival rate of a."""
    return minimize_scalar(jobs, bounds=(0, most), method="bounded", options={"xatol": 1e-10})


def pollaczek_khinchine(load, scv):
    return load + load**2 * (1 + scv) / (2 * (1 - load))


BEST = least(lambda to_a: pollaczek_khinchine(to_a, 0) + pollaczek_khinchine(1 - to_a, 20), 1)


@pytest.mark.parametrize("source", [PAIR, GRAPH | {"routing": "hop_by_hop"}])
@pytest.mark.parametrize(
    ("name", "settings"), [("bernoulli", {}), ("rules", {"routing": "bernoulli"})]
)
def test_the_split_minimises_pollaczek_and_khinchines_formula(source, name, settings, caplog):
    split = fixed_policy(source, name, **settings).parameters()["split"]
    assert split == pytest.approx([BEST.x, 1 - BEST.x], abs=1e-5)
    assert not caplog.text  # it is exact


def test_a_run_of_the_rules_keeps_its_split():
    """Format 2 saved none, and took every service for exponential."""
    network = load_network(PAIR)
    policy = fixed_policy(network, "rules", routing="bernoulli")
    saved = policy.state()
    policy.load_state(upgraded_state("rules", {}, 2, network))
    assert policy([[0, 0]])[0, :2] == pytest.approx([0.5, 0.5])
    policy.load_state(saved)
    assert policy([[0, 0]])[0, :2] == pytest.approx([BEST.x, 1 - BEST.x], abs=1e-5)


def test_analysis_and_simulation_give_that_minimum():
    found = analyse(load_network(PAIR))["bernoulli_system_time"]
    assert found == pytest.approx(BEST.fun)
    assert_agrees(evaluate(PAIR, "bernoulli", 2e6), BEST.fun)


def test_a_pool_waits_as_in_erlang_c_times_its_variability():
    def pool_of_two(offered, scv):
        return offered + offered**3 / (4 - offered**2) * (1 + scv) / 2

    best = least(lambda to_a: pool_of_two(to_a, 0) + pool_of_two(2 - to_a, 20), 2).x / 2
    pools = load_network(PAIR, {"arrival_rate": 2, "servers.a.count": 2, "servers.b.count": 2})
    assert fixed_policy(pools, "bernoulli").split == pytest.approx(np.array([best, 1 - best]))
