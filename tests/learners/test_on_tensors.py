"""`simulator=torch`: a learner's policy is the same module, and its samples serve as well."""

import numpy as np
import pytest
import torch

import rl_routing
from rl_routing import InputError, Learner, Sampling, load_network
from rl_routing.policies.backpressure import Fallback
from rl_routing.runs.folder import RunFolder
from tests.helpers import QUICK, SMALL, new_run, result_of, small, table_of, trained
from tests.learners.test_contract import outcome
from tests.solver.small_networks import random_single_servers

SOURCES = ["bridge", *map(random_single_servers, (0, 1, 4))]
every_source = pytest.mark.parametrize("source", SOURCES, ids=range(len(SOURCES)))
both_learners = pytest.mark.parametrize("learner", ["nn_pi", "ppo"])


def states_of(network):
    """States that a random walk reaches, and their tripled queues where those have no limit."""
    topology = network.topology
    states = np.unique(rl_routing.simulate(network, "bernoulli", 2000).states(), axis=0)
    return np.vstack([states, states * np.where(topology.can_lose, 1, 9)])


def assert_same_policy(network, policy):
    """The probabilities are compared before they are scaled to 1, so idling counts too."""
    topology, states = network.topology, states_of(network)
    with torch.no_grad():
        weights = policy.module("cpu")(torch.tensor(states).float()).double().numpy()
    legal = topology.legal_choices(states)
    own = np.where(legal, weights[:, : topology.n_choices], 0)
    totals = topology.sum_by_decision(own)
    if weights.shape[1] > topology.n_choices:
        totals[:, topology.n_options :] += weights[:, topology.n_choices + topology.activity_server]
    expected = policy.weights(states) * legal
    expected /= np.maximum(topology.sum_by_decision(expected), 1)
    assert own / np.maximum(totals, 1e-300) == pytest.approx(expected, abs=2e-3)


@every_source
def test_back_pressure_is_the_same_policy_as_a_module(source):
    assert_same_policy(network := load_network(source), Fallback(network))


@every_source
@both_learners
def test_a_learners_policy_is_the_same_as_a_module(learner, source):
    network, settings = load_network(source), SMALL[learner] | {"events_per_iteration": 4000}
    iterations = 5 if learner == "ppo" else 1  # so that its network has moved
    trainer = trained(learner, network, iterations, settings=settings, simulator="torch")
    assert_same_policy(network, trainer.learner.exploring_policy())


@both_learners
def test_resuming_changes_nothing(learner, tmp_path):
    network = load_network("bridge", {"load": 0.4})
    first, second = (new_run(learner, network, simulator="torch", shield=6) for _ in range(2))
    for _ in range(2):
        first.trainer.iterate()
    first.save(RunFolder(tmp_path))
    second.restore(tmp_path / "checkpoint.npz")
    for run in (first, second):
        run.trainer.iterate()
    assert outcome(second.trainer) == outcome(first.trainer)
    assert 0 < second.trainer.latest.metrics["sample/shield_share"] < 0.5


class Own(Learner):
    """A user's learner, which notes what it is given."""

    def __init__(self, topology, rollout_steps=None):
        layer = torch.nn.Linear(topology.n_columns, topology.n_choices)
        self.module, self.rollout_steps = (
            torch.nn.Sequential(layer, torch.nn.Sigmoid()),
            rollout_steps,
        )
        self.given = []

    def policy(self):
        return self.module

    def sampling(self):
        return Sampling(events=400, episodes=10, rollout_steps=self.rollout_steps)

    def update(self, sample, rng):
        self.given.append(f"{type(sample).__name__} of {sample.events}")
        return {"updates": len(self.given)}

    def parameters(self):
        return {"given": self.given}

    def state(self):
        return {}

    def load_state(self, state):
        pass


class OwnFunction(Own):
    def policy(self):
        return lambda states: np.ones((len(states), 4))


def train_own(learner, **overrides):
    keys = {"budget.iterations": 1, "evaluation.jobs": 2000, "network.load": 0.2} | overrides
    return rl_routing.train(learner, "parallel", keys, progress=False).result["parameters"]["given"]


def test_a_users_module_gets_samples_or_rollouts():
    assert train_own(Own, simulator="torch") == ["Sample of 400"]
    assert train_own(Own, **{"algorithm.rollout_steps": 20}) == ["Rollout of 200"] * 2
    with pytest.raises(InputError, match=r"needs a learner whose policy is a torch\.nn\.Module"):
        train_own(OwnFunction, simulator="torch")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["algorithm=td_pi"], "that of td_pi is not. Use simulator=compiled"),
        (["algorithm=ppo", "network=cluster"], "simulator=torch needs single servers"),
        (["algorithm=ppo", "simulator=gpu"], "simulator"),
    ],
)
def test_what_cannot_use_it_is_refused(cli, changes, words):
    assert words in cli("train", "simulator=torch", *changes, status=2)


def test_a_report_keeps_the_simulators_apart_only_for_a_learner(cli):
    sweep = ["train", "-m", *QUICK, "simulator=compiled,torch", "network=parallel"]
    cli(*sweep, *small("ppo"), "budget.iterations=1", "hydra.sweep.dir=s/ppo")
    cli("train", *sweep[2:-2], "network=parallel", "algorithm=ssp", "hydra.run.dir=s/ssp")
    cli("report", "s")
    assert sorted(row["label"] for row in table_of("s")) == [
        "ppo simulator=compiled",
        "ppo simulator=torch",
        "ssp",
    ]
    assert result_of("s/ssp")["status"] == "finished"
