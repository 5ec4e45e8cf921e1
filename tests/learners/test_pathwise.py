"""The learner `pathwise`. What all learners share is in test_contract.py."""

import numpy as np
import pytest
import torch

from rl_routing import NotApplicableError, evaluate, load_network, simulate
from rl_routing.learners.pathwise.perceptron import Perceptron
from rl_routing.learners.pathwise.policy import PerceptronPolicy
from rl_routing.solver.optimum import solve
from tests.helpers import SMALL, new_run, trained
from tests.solver.small_networks import random_single_servers

QUICKLY = {"events_per_iteration": 8192 * 60, "episodes": 128, "rollout_steps": 64}
QUICKLY |= {"learning_rate": 0.01}


def random_perceptron(topology, hidden=7):
    torch.manual_seed(0)
    model = Perceptron(topology, hidden).requires_grad_(False)
    model.head.normal_(0, 0.2)
    return model.fixed()


@pytest.mark.parametrize("source", ["grid", "abilene", random_single_servers(1)], ids=range(3))
def test_the_compiled_rule_gives_the_modules_probabilities(source):
    topology = load_network(source).topology
    module = random_perceptron(topology)
    states = np.random.default_rng(0).poisson(0.5, (40, topology.n_buffers))
    weights = module(torch.tensor(states).float()).double().numpy()
    own = weights[:, : topology.n_choices] * topology.legal_choices(states)
    expected = own / np.maximum(topology.sum_by_decision(own), 1e-300)
    assert PerceptronPolicy(topology, module, False, 0)(states) == pytest.approx(expected, abs=1e-4)

    greedy = PerceptronPolicy(topology, module, True, idles_up_to=10**6)(states)
    for decision, (start, stop) in enumerate(zip(topology.choice_start, topology.choice_start[1:])):
        idle = topology.n_choices + decision - topology.n_routings
        may_idle = module.weighs_idling and decision >= topology.n_routings
        best = own[:, start:stop].max(axis=1, keepdims=True)
        is_taken = (own[:, start:stop] == best) & (best > (weights[:, [idle]] if may_idle else 0))
        assert np.array_equal(greedy[:, start:stop], is_taken)


def test_what_the_rule_keeps_between_events_is_what_it_would_work_out_afresh():
    network = load_network("six_class", {"load": 0.3})
    policy = PerceptronPolicy(network.topology, random_perceptron(network.topology), True, 0)
    sample = simulate(network, policy, 5000)
    served = (sample.serving[0][:, :, None] == np.arange(6)).any(axis=1)
    assert np.array_equal(served, policy(sample.states())[:, 2:])


def test_no_server_idles_in_a_backlog_that_training_never_saw():
    topology = load_network(random_single_servers(1)).topology
    module = random_perceptron(topology)
    module.matrices.bias[topology.n_choices :] = 100
    probabilities = PerceptronPolicy(topology, module, True, 5)([[0, 0, 0, 5], [0, 0, 0, 6]])
    assert probabilities[:, topology.n_options :].sum(axis=1).tolist() == [0, 1]


def assert_near_the_optimum(source):
    network = load_network(source)
    result = evaluate(network, trained("pathwise", network, 1, settings=QUICKLY).policy(), 4e5)
    assert result.cost < 1.02 * solve(network, 1e-3, 10**6).cost + result.cost_ci95


def test_it_learns_when_to_turn_a_job_away():
    """In the first, empty states every job is worth admitting, and that must not be final."""
    queue = {"served_by": "s", "loss_cost": 12}
    source = {"arrival_rate": 0.9, "servers": {"s": 1}, "queues": {"q": queue}}
    assert_near_the_optimum(source | {"enters": ["q", "exit"]})


def test_it_learns_to_idle_before_a_full_room():
    queues = {
        "cheap": {"served_by": "first", "next": "dear", "loss_cost": 20},
        "dear": {"served_by": "second", "holding_cost": 2, "room": 2, "loss_cost": 20},
    }
    source = {"arrival_rate": 0.5, "servers": {"first": 2, "second": 1}, "queues": queues}
    assert_near_the_optimum(source | {"enters": "cheap"})


def test_it_learns_a_choice_after_service():
    queues = {name: {"served_by": name} for name in ("fast", "slow")}
    queues["entry"] = {"served_by": "entry", "next": ["fast", "slow"]}
    servers = {"entry": 3, "fast": 1.5, "slow": 0.4}
    assert_near_the_optimum(
        {"arrival_rate": 1, "servers": servers, "queues": queues, "enters": "entry"}
    )


def test_an_iteration_is_many_updates_and_a_budget_of_events_holds():
    trainer = new_run("pathwise", "bridge", budget={"events": 12_000}).trainer
    while not trainer.stopped_by():
        trainer.iterate()
    assert 12_000 - SMALL["pathwise"]["episodes"] < trainer.latest.events <= 12_000
    assert trainer.history[1].events == 8192
    assert trainer.learner.updates > 4


def test_a_layer_that_cannot_be_scored_is_refused():
    with pytest.raises(NotApplicableError, match="hidden=1000"):
        new_run("pathwise", "parallel", settings={"hidden": 1000})
