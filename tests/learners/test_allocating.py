"""TD PI where it allocates pools jointly, and the learners that cannot."""

import numpy as np
import pytest

from rl_routing import NotApplicableError, evaluate, load_network, simulate, train
from rl_routing.learners.common.actor_critic.potential import curves
from tests.helpers import T_QUANTILE, new_run, random_pools, trained
from tests.policies.test_allocation import largest_sum

OPTIMUM, BEST_RULE = 86.20, 89.95  # of two_pools, from a solver that shares nothing with ours
SETTINGS = {"events_per_iteration": 100_000}


@pytest.fixture(scope="module")
def on_two_pools():
    return trained("td_pi", "two_pools", 8, settings=SETTINGS)


def test_it_starts_from_the_best_rule_and_comes_near_the_optimum(on_two_pools):
    result = evaluate("two_pools", on_two_pools.policy(), 3e6)
    error = result.cost_ci95 / T_QUANTILE
    assert on_two_pools.learner.actor.start in ("c_mu", "max_weight")  # the same there
    assert result.cost < 1.01 * OPTIMUM + 3 * error < BEST_RULE


def value(learner, jobs):
    features, inputs = learner.features, np.zeros(learner.features.aggregates.shape[1])
    inputs[: len(jobs)] = jobs
    z, bent = np.ones(features.size), features.first[features.curved]
    z[features.first] = features.aggregates @ inputs + features.offsets
    z[bent + 1], z[bent + 2] = curves(z[bent].astype(int), features.widths[features.curved])
    return learner.actor.values @ z[features.pairs].prod(axis=1)


def test_its_allocation_makes_the_value_fall_fastest(on_two_pools):
    learner, network = on_two_pools.learner, on_two_pools.learner.estimates.network()
    topology, queues = network.topology, network.topology.activity_queue
    states = simulate("two_pools", on_two_pools.policy(), 60_000).states()
    busy = states[states[:, :2].sum(axis=1) > 200]
    assert len(busy) > 1000
    for jobs, units in (np.split(state, [2]) for state in busy[::300]):
        gains = np.array([value(learner, jobs) - value(learner, jobs - one) for one in np.eye(2)])
        spared = network.abandon_rates * (topology.loss_cost - gains) + topology.waiting_cost
        weights = network.step_rates * gains[queues] + spared[queues]
        assert weights @ units == pytest.approx(
            largest_sum(topology, weights, topology.units, jobs)
        )


def test_it_resumes_to_the_same_digits():
    settings, network = {"events_per_iteration": 4000}, load_network(random_pools(0))
    whole, resumed = (
        trained("td_pi", network, 5, settings=settings),
        new_run("td_pi", network, settings=settings).trainer,
    )
    resumed.load_state(trained("td_pi", network, 5, settings=settings).state())
    for trainer in (whole, resumed):
        trainer.iterate()
    assert whole.learner.features.allocates.any()
    assert np.array_equal(whole.learner.actor.values, resumed.learner.actor.values)


def large_pool(other):
    queues = {name: {"served_by": {"pool": 1, "other": 1}} for name in "abc"}
    streams = {name: {"enters": name, "arrival_rate": 300} for name in queues}
    servers = {"pool": {"count": 1000}, "other": other}
    return {"servers": servers, "queues": queues, "streams": streams}


@pytest.mark.parametrize(
    ("algorithm", "other", "reason"),
    [
        ("ppo", {}, "preemptive pools of at most 32 units together, and this network has 1,001"),
        ("model_based", {}, "in which a pool of 1,000 is full"),
        ("td_pi", {"preemptive": False}, "at most 32 preemptive units that share their queues"),
    ],
)
def test_a_pool_that_is_too_large_for_a_learner_is_refused(algorithm, other, reason):
    with pytest.raises(NotApplicableError, match=reason):
        train(algorithm, large_pool(other))
