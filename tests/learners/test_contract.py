"""What every learner must do."""

import numpy as np
import pytest

from rl_routing import (
    InputError,
    Learner,
    NotApplicableError,
    evaluate,
    load_network,
    simulate,
    train,
)
from rl_routing.runs.folder import RunFolder
from rl_routing.support import catalogue
from tests.helpers import SMALL, new_run, scaled, single_server, trained

LEARNERS = [
    n for n in catalogue.names("algorithm") if "default_iterations" in catalogue.algorithm(n)
]


def decisions(trainer):
    states = simulate(trainer.network, "rules", 300).states()
    if not trainer.topology.shows_units:
        states = np.random.default_rng(0).poisson(0.6, (300, trainer.topology.n_buffers))
    return states, trainer.policy()(states)


def outcome(trainer):
    metrics = [
        {k: v for k, v in entry.metrics.items() if "time/" not in k} for entry in trainer.history
    ]
    return decisions(trainer)[1].tolist(), metrics, trainer.learner.parameters()


KINDS = {
    "routes": load_network("bridge", {"load": 0.4}),
    "pools": load_network(
        {
            "servers": {"old": {"rate": 0.4, "count": 2, "preemptive": False}, "new": 1},
            "queues": {"a": {"served_by": ["new", "old"]}, "b": {"served_by": "old"}},
            "streams": {q: {"enters": q, "arrival_rate": 0.3} for q in "ab"},
        }
    ),
    "graph": load_network("mesh", {"size": 2, "load": 0.3}),
}
REFUSED = {
    ("gsp_pi", "pools"),
    ("gsp_pi", "graph"),
    ("pathwise", "pools"),
    ("model_based", "graph"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("learner", LEARNERS)
def test_a_seed_gives_one_result_and_resuming_changes_nothing(learner, kind, tmp_path):
    network = KINDS[kind]
    if (learner, kind) in REFUSED:
        with pytest.raises(NotApplicableError):
            new_run(learner, network)
        return
    iterations = 7 if learner in ("td_pi", "ppo") else 4  # their actors first move in the fifth
    unbroken, first = trained(learner, network, iterations), new_run(learner, network)
    iterations = unbroken.latest.iteration  # fewer, if it has converged
    for _ in range(max(iterations - 2, 0)):
        first.trainer.iterate()
    first.save(RunFolder(tmp_path))
    second = new_run(learner, network)
    second.restore(tmp_path / "checkpoint.npz")
    while second.trainer.latest.iteration < iterations:
        second.trainer.iterate()
    assert outcome(second.trainer) == outcome(unbroken)
    states, probabilities = decisions(unbroken)
    assert (probabilities[~network.topology.legal_choices(states)] == 0).all()
    if kind == "routes":
        assert outcome(trained(learner, network, iterations, seed=1)) != outcome(unbroken)


@pytest.mark.parametrize(
    "name", ["bridge", "criss_cross", "grid", "lu_kumar", "six_class", "one server"]
)
@pytest.mark.parametrize("learner", LEARNERS)
def test_the_policy_is_valid_on_every_network(learner, name):
    network = single_server(0.5) if name == "one server" else load_network(name)
    if (learner, name) == ("model_based", "grid"):
        with pytest.raises(InputError, match="too large"):
            new_run(learner, network)
        return
    settings = SMALL[learner] | {"events_per_iteration": 3000}
    settings = {"jobs_per_trial": 100, "population": 4} if learner == "search" else settings
    states, probabilities = decisions(trained(learner, network, 2, settings=settings))
    topology = network.topology
    legal, totals = topology.legal_choices(states), topology.sum_by_decision(probabilities)
    assert (probabilities[~legal] == 0).all()
    assert (probabilities >= 0).all()
    assert totals[:, : topology.n_routes] == pytest.approx(1)
    if learner != "model_based":  # only it may idle
        assert totals[legal] == pytest.approx(1)


@pytest.mark.parametrize("learner", [name for name in LEARNERS if name != "gsp_pi"])
def test_it_learns_to_avoid_a_very_slow_server(learner):
    network = load_network("parallel", {"arrival_rate": 0.4, "servers.s2": 0.02})
    more = {"nn_pi": {"fit_steps": 60, "events_per_iteration": 100_000}, "ppo": {"steps": 30}}
    more["a2c"] = {"events_per_iteration": 16_384, "learning_rate": 0.005}
    trainer = trained(
        learner,
        network,
        25 if learner in ("td_pi", "ppo", "a2c") else 10,
        settings=SMALL[learner] | more.get(learner, {}),
    )
    result = evaluate(network, trainer.policy(), 2e5)
    assert result.route_share[1] < 0.002
    assert result.system_time < 1.1 / 0.6  # least_loaded takes about 4


@pytest.mark.parametrize("learner", [name for name in LEARNERS if name != "gsp_pi"])
def test_it_does_not_depend_on_the_unit_of_time(learner):
    network = load_network("bridge", {"servers.s3": 0.12, "servers.s2": 0.17})
    slow, fast = (decisions(trained(learner, n, 3))[1] for n in (network, scaled(network, 20)))
    assert np.array_equal(slow, fast)


@pytest.mark.parametrize("learner", [name for name in LEARNERS if name != "search"])
def test_the_shield_holds_in_training_with_estimated_rates(learner):
    trainer = trained(learner, "six_class", 3, shield=3)
    assert 0.5 < trainer.latest.metrics["sample/shield_share"] < 1
    estimated = trainer.policy().fallback.rule_parameters.rate
    true = load_network("six_class").step_rates
    assert not np.array_equal(estimated, true)
    completions = trainer.shield_rates.moves[2:]
    assert (np.abs(estimated / true - 1) < 4 / np.sqrt(completions)).all()


def test_a_learner_that_asks_for_the_network_is_told_why_it_cannot_have_it():
    class Peeking(Learner):
        def __init__(self, network):
            self.network = network

    with pytest.raises(InputError, match="learners are not given the rates"):
        train(Peeking, "bridge")
