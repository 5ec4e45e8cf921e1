from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.learning_curves import curve, is_worse
from benchmarks.unequal_pools import random_pools, two_speeds
from rl_routing import load_network
from rl_routing.engine import row_layout_of
from rl_routing.learners.common.actor_critic.potential import curves
from rl_routing.learners.common.actor_critic.ridge_solver import RidgeSolver
from tests.helpers import trained


def critic_value(learner, jobs, units):
    features, inputs = learner.features, np.zeros(learner.features.aggregates.shape[1])
    inputs[: len(jobs)] = jobs
    inputs[row_layout_of(learner.topology).units :][: len(units)] = units
    aggregates, z = features.aggregates @ inputs + features.offsets, np.ones(features.size)
    z[features.first], bent = aggregates, features.first[features.curved]
    z[bent + 1], z[bent + 2] = curves(aggregates[features.curved].astype(int))
    return z[features.pairs].prod(axis=1) @ learner.critic.weights


def test_no_point_of_the_curve_is_worse_than_the_untrained_policy():
    network = load_network(random_pools(3))
    untrained, *later = curve("td_pi", network, 0, jobs=100_000, default_iterations=21).values()
    assert not any(is_worse(score, untrained) for score in later)
    assert is_worse(untrained, later[-1])


def test_a_job_at_an_empty_pool_costs_about_its_service_although_no_sample_has_that_state():
    learner = trained("td_pi", load_network(two_speeds()), 6, settings={}).learner
    for empty in range(4):
        jobs, units = np.full((4, 2), 10), np.full((4, 2), 4)
        jobs[empty] = units[empty] = 0
        before = critic_value(learner, jobs.ravel(), units.ravel())
        jobs[empty, 1] = units[empty, 1] = 1
        step = critic_value(learner, jobs.ravel(), units.ravel()) - before
        service = 10 if empty < 2 else 20
        assert service / 2 < step < 5 * service


def test_one_episode_that_runs_away_raises_no_ceiling():
    critic = trained("td_pi", "bridge", 6).learner.critic
    usual, states = critic.ceilings(), critic.batches[-1].states.toarray()
    states[: len(states) // 16, 0] += 10 * usual[-1]
    critic.batches[-1] = replace(critic.batches[-1], states=sparse.csr_array(states))
    assert critic.ceilings()[-1] < 1.5 * usual[-1]


def test_a_wild_solution_of_the_critics_equations_is_not_taken(monkeypatch):
    trainer, solve = trained("td_pi", "bridge", 2), RidgeSolver.solve
    with monkeypatch.context() as patch:
        patch.setattr(RidgeSolver, "solve", lambda *arguments: -100 * solve(*arguments))
        trainer.iterate()
    before = trainer.latest.metrics["learner/td_error"]
    trainer.iterate()
    assert trainer.latest.metrics["learner/td_error"] < 2 * before


def test_an_actor_whose_sample_is_clearly_worse_is_taken_back():
    trainer = trained("td_pi", "bridge", 10)
    learner = trainer.learner
    good, fits = learner.rollback.good_actor, learner.critic.fits
    learner.actor.theta = learner.actor.theta / 20  # almost at random, but stable
    trainer.iterate()
    assert np.array_equal(learner.actor.theta, good["theta"])
    assert np.array_equal(learner.actor.average, good["average"])
    assert learner.critic.fits == fits + 1


def test_the_first_actor_gives_a_larger_pool_more_jobs():
    servers = {"small": {"count": 2, "rate": 1}, "large": {"count": 12, "rate": 1}}
    network = load_network(
        {"arrival_rate": 10, "servers": servers, "routes": [["small"], ["large"]]}
    )
    policy = trained("td_pi", network, 1).policy()
    assert policy([[2, 6, 2, 6]])[0, :2].tolist() == [0, 1]  # only the large one has a free unit


def test_the_first_actor_seldom_idles_beside_long_jobs():
    """Otherwise its samples fill up, and the critic teaches it to idle more."""
    queues = {
        name: {"served_by": {"one": rate, "other": rate / 2}}
        for name, rate in {"short": 1, "long": 0.05}.items()
    }
    streams = {
        name: {"arrival_rate": rate, "enters": name}
        for name, rate in {"short": 3, "long": 0.2}.items()
    }
    servers = {"one": {"count": 8}, "other": {"count": 4}}
    network = load_network({"servers": servers, "queues": queues, "streams": streams})
    policy = trained("ppo", network, 1).learner.exploring_policy()
    assert policy.weights(np.array([[0, 3, 0, 0, 0, 0]]))[0, 3] > 0.85
