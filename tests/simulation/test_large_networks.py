"""What keeps an event cheap on a large network changes no decision."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chisquare

from rl_routing import evaluate, fixed_policy, load_network
from rl_routing.engine import ALL_UNITS
from rl_routing.simulation.backends import simulator_for
from rl_routing.simulation.controller import Controller
from tests.helpers import assert_agrees, random_pools


def path(network, rule, steps=4000):
    simulator = simulator_for(rule, network, 1, np.random.SeedSequence(0))
    simulator.start()
    return simulator.record(Controller(network.topology, rule), steps, 10**6)


def assert_as_unit_by_unit(network, **rules):
    rule = fixed_policy(network, "rules", **rules).rule()
    plain = replace(rule.weighing or rule, ignores_units=False, displaces=ALL_UNITS)
    assert np.array_equal(path(network, rule).states(), path(network, plain).states())
    return rule


def one_pool(rates, costs):
    queues = {
        f"q{n}": {"served_by": {"pool": rate}, "holding_cost": cost, "patience": 3, "loss_cost": 1}
        for n, (rate, cost) in enumerate(zip(rates, costs))
    }
    streams = {name: {"enters": name, "arrival_rate": 1} for name in queues}
    servers = {"pool": {"count": 12}}
    return load_network({"servers": servers, "queues": queues, "streams": streams, "load": 1.1})


@pytest.mark.parametrize("scheduling", ["fifo", "c_mu", "max_weight", "backpressure"])
@pytest.mark.parametrize("seed", range(3))
def test_overlapping_pools(seed, scheduling):
    assert_as_unit_by_unit(load_network(random_pools(seed)), scheduling=scheduling)


@pytest.mark.parametrize("scheduling", ["fifo", "c_mu", "last_buffer_first"])
def test_a_pool_whose_ranks_tie(scheduling):
    assert_as_unit_by_unit(one_pool([1, 2, 1], [2, 1, 1]), scheduling=scheduling)


def test_longest_queue_leaves_no_queue_two_longer_than_one_that_is_served():
    network = one_pool([1, 2, 1], [1, 1, 1])
    states = path(
        network, fixed_policy(network, "rules", scheduling="longest_queue").rule()
    ).states()
    waiting, is_served = network.topology.waiting(states), states[:, 3:] > 0
    assert waiting.max() > 2
    assert (waiting.max(axis=1) <= np.where(is_served, waiting, np.inf).min(axis=1) + 1).all()


def test_fifo_over_many_streams():
    rates = np.random.default_rng(0).uniform(0.5, 2, 50).tolist()
    assert assert_as_unit_by_unit(one_pool(rates, rates), scheduling="fifo").weighing


def parallel_servers(rates, load, **keys):
    queues = {f"q{n}": {"served_by": f"s{n}", "next": "last", **keys} for n in range(len(rates))}
    servers = {f"s{n}": rate for n, rate in enumerate(rates)} | {"end": 2 * sum(rates)}
    return load_network(
        {"servers": servers, "queues": queues | {"last": {"served_by": "end"}}, "load": load}
        | {"arrival_rate": 1, "enters": list(queues)}
    )


@pytest.mark.parametrize("keys", [{}, {"room": 2, "loss_cost": 1}])
def test_least_delay_over_many_servers(keys):
    rates = np.random.default_rng(0).uniform(0.5, 2, 37).tolist()
    network = parallel_servers(rates, 0.95, **keys)
    assert assert_as_unit_by_unit(network, routing="least_delay").weighing


@pytest.mark.parametrize("preemptive", [True, False])
def test_least_delay_over_many_servers_on_shifts(preemptive):
    rng = np.random.default_rng(0)

    def on_shifts(rate):
        roster = {"counts": rng.permutation([0, 1, 3]).tolist(), "every": rng.uniform(1, 3)}
        return {"rate": rate, "count": roster, "preemptive": preemptive}

    servers = {f"s{n}": on_shifts(rate) for n, rate in enumerate(rng.uniform(0.5, 2, 37).tolist())}
    routes = [[name] for name in servers]
    network = load_network({"arrival_rate": 40, "servers": servers, "routes": routes})
    assert assert_as_unit_by_unit(network, routing="least_delay").weighing


def test_a_tree_breaks_ties_evenly():
    network = parallel_servers([1] * 37, 0.3)
    rule = fixed_policy(network, "rules", routing="shortest_queue").rule()
    sample = path(network, rule, 30_000)
    is_arrival = sample.moves[0] < 37
    options, states = sample.moves[0, is_arrival], sample.states()[:30_000][is_arrival]
    assert rule.weighing
    assert not states[np.arange(len(options)), options].any()
    assert chisquare(np.bincount(options)).pvalue > 1e-3


def test_a_preempted_job_keeps_its_work():
    """With one rate and no idling, the pool as a whole is M/M/12 whatever the priorities."""
    queues = {f"q{n}": {"served_by": {"a": 1, "b": 1}, "holding_cost": n + 1} for n in range(3)}
    streams = {name: {"enters": name, "arrival_rate": 3.4} for name in queues}
    servers = {"a": {"count": 5}, "b": {"count": 7}}
    network = load_network({"servers": servers, "queues": queues, "streams": streams})
    shares = np.cumprod([1, *(10.2 / np.minimum(np.arange(1, 300), 12))])
    for name, settings in {"allocation": {}, "rules": {"scheduling": "max_weight"}}.items():
        result = evaluate(
            network, fixed_policy(network, name, **settings), 6e5, control_variate=False
        )
        assert_agrees(result, shares @ np.arange(300) / shares.sum(), measure="mean_jobs")
