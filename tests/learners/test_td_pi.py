import numpy as np
import pytest

from rl_routing import InputError, evaluate, load_network
from rl_routing.learners.td_pi.features import Features
from rl_routing.learners.td_pi.products import choose_products
from tests.helpers import single_server, trained


@pytest.mark.parametrize("name", ["bridge", "six_class", "grid"])
def test_feature_changes_are_differences_of_features(name):
    topology, rng = load_network(name).topology, np.random.default_rng(0)
    features = Features(topology, 500)
    states = rng.poisson(2, (20, topology.n_buffers)) + 1
    states[0, 0] = 400
    weights, mix = rng.normal(size=len(features)), rng.normal(size=(20, topology.n_choices))
    unit = np.eye(topology.n_buffers + 1, dtype=int)[:, :-1]
    steps = unit[topology.move_target] - unit[topology.move_source]
    changes = np.stack(
        [features.values(states + step) - features.values(states) for step in steps], 1
    )
    assert features.changes(states, weights) == pytest.approx(changes @ weights)
    assert features.combine(states, mix) == pytest.approx(np.einsum("nc,ncf->nf", mix, changes))


def test_a_large_network_keeps_a_bounded_number_of_products():
    topology = load_network("grid").topology
    assert len(choose_products(topology, 1000)) == 1000
    with pytest.raises(InputError, match="most_features"):
        choose_products(topology, 50)


def test_the_critic_finds_the_value_of_m_m_1():
    """V(x + 1) − V(x) = (x + 1) / (μ − λ)."""
    learner = trained("td_pi", single_server(0.5), 150).learner
    slopes = learner.features.changes(np.arange(5)[:, None], learner.critic.weights)[:, 0]
    arrival, service = learner.rates
    assert slopes == pytest.approx(np.arange(1, 6) / (service - arrival), rel=0.03)


def test_a_step_has_the_divergence_that_was_asked_for():
    trainer = trained("td_pi", "bridge", 6)
    for entry in trainer.history[2:]:
        wanted = 0.02 / (1 + (entry.iteration - 1) / 12)
        assert 0.1 * wanted < entry.metrics["learner/divergence"] < 1.5 * wanted


def test_it_comes_within_one_percent_on_the_bridge():
    policy = trained("td_pi", "bridge", 25, settings={}).policy()
    # 27.80 is the optimum; benchmarks/optima.py computes it.
    assert evaluate("bridge", policy, 8e6).system_time < 1.01 * 27.80


def test_it_beats_the_c_mu_rule_by_far_on_six_classes():
    policy = trained("td_pi", "six_class", 20, settings={}).policy()
    assert evaluate("six_class", policy, 3e6).mean_jobs < 14.5


def test_a_step_under_which_the_backlog_explodes_is_undone():
    trainer = trained("td_pi", "bridge", 3)
    actor = trainer.learner.actor
    sound = actor.previous_theta = actor.theta
    actor.theta = -50 * sound  # join the longest queue
    settings = trainer.learner.settings
    trainer.learner.settings = settings.model_copy(update={"events_per_iteration": 3_000_000})
    trainer.iterate()
    assert trainer.latest.metrics["sample/restarts"] > 0
    assert np.array_equal(actor.theta, sound)
