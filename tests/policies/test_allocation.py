import numpy as np
import pytest
from scipy.optimize import linprog

from rl_routing import InputError, evaluate, fixed_policy, load_network, simulate
from rl_routing.policies.rules.allocation import WEIGHTS
from tests.helpers import T_QUANTILE, assert_agrees, random_pools


def weights_of(network, name, jobs):
    topology = network.topology
    queues, rate = topology.activity_queue, network.step_rates
    cost = np.where(
        topology.buffer_cost > 0, topology.buffer_cost, topology.loss_cost * network.abandon_rates
    )[queues]
    return {
        "mu": rate,
        "c_mu": cost * rate,
        "c_mu_theta": cost * rate / network.abandon_rates[queues],
        "max_weight": cost * rate * jobs[queues],
    }[name]


def largest_sum(topology, weights, units, jobs):
    limits = np.vstack(
        [
            np.arange(topology.n_servers)[:, None] == topology.activity_server,
            np.arange(topology.n_buffers)[:, None] == topology.activity_queue,
        ]
    )
    return -linprog(-weights, limits, np.append(units, jobs)).fun


@pytest.mark.parametrize("name", WEIGHTS)
@pytest.mark.parametrize("source", ["bank", *range(4)])
def test_every_placement_on_a_path_solves_the_linear_program(source, name):
    network = load_network(source if source == "bank" else random_pools(source))
    topology = network.topology
    states = simulate(network, fixed_policy(network, "allocation", weights=name), 6000).states()
    for state in states[-1::-400]:
        jobs, units = np.split(state, [topology.n_buffers])
        weights = weights_of(network, name, jobs)
        assert (np.bincount(topology.activity_server, units) <= topology.units).all()
        assert (topology.waiting(state[None]) >= 0).all()
        best = largest_sum(topology, weights, topology.units, jobs)
        assert weights @ units == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_in_any_state_it_places_the_free_units_as_the_linear_program_does(seed):
    network, rng = load_network(random_pools(seed, preemptive=False)), np.random.default_rng(seed)
    topology, name = network.topology, WEIGHTS[seed % 4]
    policy, servers = fixed_policy(network, "allocation", weights=name), topology.activity_server
    for _ in range(3):
        busy = rng.integers(0, 1 + topology.units[servers] // np.bincount(servers)[servers])
        waiting = rng.integers(0, 6, topology.n_buffers)
        jobs, units = waiting + np.bincount(topology.activity_queue, busy), busy.copy()
        for server in range(topology.n_servers):
            while units[servers == server].sum() < topology.units[server]:
                own = policy([np.append(jobs, units)])[0, topology.n_options :] * (
                    servers == server
                )
                if not own.any():
                    break
                units[own.argmax()] += 1
        weights, free = weights_of(network, name, jobs), topology.units - np.bincount(servers, busy)
        best = largest_sum(topology, weights, free, waiting)
        assert weights @ (units - busy) == pytest.approx(best, rel=1e-7)


def test_without_preemption_no_unit_leaves_its_job():
    network = load_network(random_pools(0, preemptive=False))
    sample, topology = simulate(network, "allocation", 3000), network.topology
    units = sample.states()[:, topology.n_buffers :]
    ended = sample.moves[0, :-1, None] == topology.n_options + np.arange(topology.n_activities)
    assert (np.diff(units, axis=0)[: len(ended)] >= -1 * ended).all()


# These costs are from a solver and a simulator that share nothing with ours.
@pytest.mark.parametrize(("name", "exact"), [("mu", 93.13), ("c_mu", 89.95)])
def test_two_pools_has_its_exact_cost(name, exact):
    policy = fixed_policy("two_pools", "allocation", weights=name)
    assert_agrees(evaluate("two_pools", policy, 3e6), exact, measure="cost")


def test_the_bank_has_its_known_cost():
    policy = fixed_policy("bank", "allocation", weights="mu")
    result = evaluate("bank", policy, 1.5e6, control_variate=False)
    assert result.cost_ci95 < 20
    assert abs(result.cost - 97.6) < 4 * np.hypot(result.cost_ci95, 3.6) / T_QUANTILE


def test_a_job_that_costs_nothing_is_still_served():
    source = random_pools(1)
    source["queues"]["q0"] = {"served_by": source["queues"]["q0"]["served_by"], "holding_cost": 0}
    network = load_network(source)
    for name in WEIGHTS:
        policy = fixed_policy(network, "allocation", weights=name)
        assert policy(np.eye(1, network.topology.n_columns))[0, network.topology.n_options :].any()


def test_unknown_weights_are_refused_with_the_nearest():
    with pytest.raises(InputError, match=r"algorithm\.weights cannot be 'cmu'.*c_mu"):
        fixed_policy("two_pools", "allocation", weights="cmu")
