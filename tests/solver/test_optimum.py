"""The merged solver, against closed forms, published optima and the simulator."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rl_routing import InputError, evaluate, fixed_policy, load_network
from rl_routing.solver import policy
from rl_routing.solver.merged.value_iteration import MergedProblem
from rl_routing.solver.optimum import solve
from tests.helpers import T_QUANTILE, assert_agrees, new_run, random_description, single_server


def capped(network, cap, threads=1, tolerance=1e-4):
    problem = MergedProblem(network, cap)
    problem.solve(tolerance, threads, lambda: True)
    return problem


def test_a_capped_single_server_is_m_m_1_k():
    probabilities = 0.8 ** np.arange(8)
    problem = capped(single_server(0.8), 7, tolerance=1e-9)
    assert problem.lower == pytest.approx(np.arange(8) @ probabilities / probabilities.sum())


def shorter_queue_system_time(load, most=90):
    """From the balance equations of two servers of rate 1, with each queue cut off at `most`."""
    rates = sparse.lil_array((most**2, most**2))
    for a, b in np.ndindex(most, most):
        arrival = (a + 1, b) if a <= b else (a, b + 1)
        for (i, j), rate in ((arrival, 2 * load), ((a - 1, b), 1), ((a, b - 1), 1)):
            if 0 <= i < most and 0 <= j < most:
                rates[i * most + j, a * most + b] = rate
    balance = (rates - sparse.diags_array(rates.sum(axis=0))).tocsc()
    probabilities = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    jobs = np.add.outer(np.arange(most), np.arange(most)).ravel()
    return jobs @ probabilities / probabilities.sum() / (2 * load)


@pytest.mark.parametrize(("load", "expected"), [(0.5, 1.4263), (0.7, 2.1082), (0.9, 5.4749)])
def test_two_parallel_servers(load, expected):
    """Joining the shorter queue is optimal here. Other tests use these values too."""
    assert shorter_queue_system_time(load) == pytest.approx(expected, abs=1e-4)
    found = solve(load_network("parallel", {"load": load}), 1e-3, 10**7)
    assert found.limited_by is None
    assert found.cost / (2 * load) == pytest.approx(expected, rel=1.5e-3)


@pytest.mark.parametrize(
    ("arrivals", "rate", "expected"),
    [(0.3, 1.5, 0.671), (0.3, 1, 0.843), (0.6, 1.5, 2.084), (0.6, 1, 2.829)],
)
def test_published_criss_cross_optima(arrivals, rate, expected):
    """From Dai and Gluzman (arXiv 2008.01644). `benchmarks.optima` has their two heavy loads."""
    network = load_network("criss_cross", {"servers.s2": rate, "load": arrivals})
    assert solve(network, 1e-3, 10**7).cost == pytest.approx(expected, rel=2e-3)
    rounding = 0.001 / 12**0.5
    assert_agrees(evaluate(network, "optimal", 2e6), expected, rounding, measure="mean_jobs")


def test_the_bridge_at_a_cap_of_25():
    """Computed for this project by value iteration, and not published."""
    assert capped(load_network("bridge"), 25, threads=2).lower / 0.2 == pytest.approx(
        27.73, abs=0.01
    )


def test_threads_change_nothing():
    one, two = (capped(load_network("bridge"), 16, threads, 0.05) for threads in (1, 2))
    assert np.array_equal(one.values, two.values)


def test_with_holding_costs_the_c_mu_rule_is_optimal():
    streams = {
        "dear": {"arrival_rate": 0.2, "holding_cost": 5, "routes": [["s"]]},
        "quick": {"arrival_rate": 0.9, "routes": [[{"server": "s", "rate": 3}]]},
    }
    network = load_network({"servers": {"s": 1}, "streams": streams})
    dear, quick = 1 / 0.8, (1 / 3) / 0.8 + (0.2 + 0.1) / (0.8 * 0.5)
    assert solve(network, 1e-4, 10**6).cost == pytest.approx(5 * 0.2 * dear + 0.9 * quick, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_no_policy_beats_the_capped_value(seed):
    network = load_network(
        random_description(seed, most_servers=3, most_steps=2, own_rates=True, load=0.45)
    )
    bound = solve(network, 1e-3, 300_000).cost
    for name in ("gsp", "ssp", "bernoulli", "least_loaded", "backpressure", "priority"):
        result = evaluate(network, name, 3e5, seed)
        assert result.holding_cost > bound - 4 * result.holding_cost_ci95 / T_QUANTILE
    assert_agrees(evaluate(network, "optimal", 3e5, seed), bound, 1e-3 * bound, "holding_cost")


def test_it_converges_where_servers_are_much_faster_than_arrivals():
    found = solve(load_network("lu_kumar"), 1e-3, 10**6, seconds=100)
    assert found.limited_by is None
    assert_agrees(evaluate("lu_kumar", "optimal", 1e6), found.cost, measure="mean_jobs")


def test_it_says_which_budget_ended_it():
    bridge = load_network("bridge")
    assert solve(bridge, 1e-3, 10_000).limited_by == "memory"
    assert solve(bridge, 1e-3, 10**8, seconds=1e-9).limited_by == "time"


def test_what_it_cannot_solve_is_refused():
    with pytest.raises(InputError, match=r"too large .* need [\d,]+ states"):
        fixed_policy("grid", "optimal")
    with pytest.raises(InputError, match="exponential"):
        fixed_policy(single_server(0.5, scv=0), "optimal")


def test_only_the_same_problem_is_not_solved_again(monkeypatch):
    def bound(load, **settings):
        network = load_network("parallel", {"load": load})
        optimal = new_run("optimal", network, settings=settings).algorithm
        optimal.ready()
        return optimal.parameters()["capped_cost"]

    monkeypatch.setattr(policy, "solve", solver := Mock(wraps=solve))
    monkeypatch.setattr(policy, "_last_solved", {})
    assert bound(0.5) == bound(0.5) < bound(0.6) < bound(0.6, tolerance=1e-6)
    assert solver.call_count == 3
