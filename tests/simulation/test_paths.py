import numpy as np
import pytest
from scipy import stats

from rl_routing import evaluate, fixed_policy, load_network, simulate
from rl_routing.simulation import table
from rl_routing.simulation.sampler import Sampler
from tests.helpers import random_description, scaled, single_server

POLICIES = ["gsp", "ssp", "bernoulli", "least_loaded", "backpressure", "priority"]


@pytest.mark.parametrize("seed", range(12))
def test_jobs_are_conserved_and_servers_follow_the_policy_at_every_step(seed):
    network = load_network(random_description(seed, own_rates=True))
    topology, policy = network.topology, fixed_policy(network, POLICIES[seed % 6])
    path = simulate(network, policy, 5000, seed, shield=4 if seed >= 6 else None)
    states, moves, serving = path.states(), path.moves[0], path.serving[0]
    assert states.min() >= 0
    leaving = (moves >= topology.n_routes) & (topology.move_target[moves] == topology.n_buffers)
    inside = np.cumsum((moves < topology.n_routes).astype(int) - leaving)
    assert states.sum(axis=1)[1:].tolist() == inside[:-1].tolist()
    assert path.totals.job_time[0] == pytest.approx(path.durations[0] @ states)

    shielded = ~path.unshielded()[0]
    weights = np.where(
        shielded[:, None], fixed_policy(network, "backpressure")(states), policy(states)
    )
    assert (weights[np.arange(len(moves)), moves] > 0).all()
    assert path.totals.shield_time[0] == pytest.approx(path.durations[0] @ shielded)
    for server, own in enumerate(topology.server_buffers):
        busy = serving[:, server] < topology.n_buffers
        assert (weights[busy, topology.n_routes + serving[busy, server]] > 0).all()
        assert (weights[~busy, topology.n_routes :][:, own] == 0).all()
        assert path.totals.busy_time[0] @ own == pytest.approx(path.durations[0] @ busy, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_scaling_the_rates_scales_the_times(seed):
    network = load_network(random_description(seed))
    slow, fast = (evaluate(n, POLICIES[seed], 40_000) for n in (network, scaled(network, 1000)))
    assert fast.system_time == pytest.approx(slow.system_time / 1000, rel=1e-6)
    assert fast.mean_jobs == pytest.approx(slow.mean_jobs, rel=1e-6)


def test_policies_see_the_same_arrivals():
    def arrival_times(policy):
        path = simulate("bridge", policy, 3000, seed=4)
        return np.cumsum(path.durations[0])[path.moves[0] < 3][:500]

    assert arrival_times("gsp") == pytest.approx(arrival_times("bernoulli"))


def test_gaps_between_arrivals_are_exponential_into_the_tail():
    path = simulate(single_server(0.5), "ssp", 2_000_000)
    gaps = 0.5 * np.diff(np.cumsum(path.durations[0])[path.moves[0] == 0])
    edges = np.append(np.linspace(0, 10, 101), np.inf)
    expected = len(gaps) * np.diff(stats.expon.cdf(edges))
    assert stats.chisquare(np.histogram(gaps, edges)[0], expected).pvalue > 1e-3


def test_threads_change_nothing():
    assert evaluate("bridge", "gsp", 2e5, threads=3, percentiles=True) == evaluate(
        "bridge", "gsp", 2e5, percentiles=True
    )


def test_a_table_that_keeps_overflowing_changes_nothing(monkeypatch):
    def score():
        policy = fixed_policy("bridge", "least_loaded")
        return evaluate("bridge", lambda states: policy(states), 40_000, threads=2)

    roomy = score()
    monkeypatch.setattr(table, "TABLE_BYTES", 30_000)
    assert score() == roomy


def test_a_full_training_episode_restarts_empty():
    network = load_network("bridge")
    controller = fixed_policy(network, "bernoulli", split=[1, 0, 0]).controller()
    sampler = Sampler(network, 3, np.random.SeedSequence(0))
    for _ in range(2):
        sample = sampler.draw(controller, 3000, restart_at=10)
        jobs = sample.states().sum(axis=1).reshape(3, -1)
        assert sample.restarts.sum() > 10
        assert jobs.max() == 9
        assert (jobs[:, 1:][sample.restarts[:, :-1]] == 0).all()
        assert sample.holding_costs().tolist() == jobs.tolist()
        assert sample.totals.job_time.sum() == pytest.approx((jobs * sample.durations).sum())
