import shutil

import numpy as np
import pytest
import torch

from rl_routing import evaluate, load_network, load_policy, resume
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.neural import weights_of
from rl_routing.learners.ppo.batch import advantage_table, shifts_in
from rl_routing.learners.ppo.learner import clipped_cost, log_ratios
from rl_routing.learners.td_pi.actor import gradient_of, room_for_pairs
from rl_routing.runs.folder import RunFolder
from rl_routing.simulation.sampler import Sampler
from tests.helpers import ROOT, SMALL, new_run, trained
from tests.learners.test_td_pi import changes
from tests.solver.small_networks import random_network


@pytest.mark.parametrize(
    ("ratio", "advantage", "expected"), [(2, -1, -1.2), (2, 1, 2), (0.5, 1, 0.8), (0.5, -1, -0.5)]
)
def test_clipping_limits_gains_but_not_losses(ratio, advantage, expected):
    log_ratio = torch.tensor([[np.log(ratio)]])
    assert clipped_cost(log_ratio, torch.tensor([[advantage]]), 0.2) == pytest.approx(expected)


def test_the_ratios_are_those_of_two_softmaxes():
    old, new = torch.tensor([[[0.3, 1.0, torch.inf, 0]], [[1.5, 0.2, torch.inf, 0]]])
    change, probabilities = (new - old).nan_to_num(), (-old).softmax(1)
    assert torch.allclose(
        log_ratios(change, probabilities).exp() * probabilities, (-new).softmax(1)
    )


@pytest.mark.parametrize("name", ["bridge", "n_model"])
def test_untrained_it_is_the_workload_rule(name):
    network = load_network(name)
    learner = trained("ppo", network, 1).learner
    states = np.zeros((50, network.topology.n_columns), dtype=int)
    states[:, : network.topology.n_buffers] = np.random.default_rng(0).poisson(
        3, (50, network.topology.n_buffers)
    )
    rule = QuadraticPolicy(learner.features, learner.first, learner.estimates, greedy=True)
    assert np.array_equal(learner.policy()(states), rule(states))


def probed_twice(learner, network):
    """A sample under its policy, probed twice alike."""
    sampler = Sampler(network, 4, np.random.SeedSequence(0))
    sample = sampler.draw(learner.exploring_policy().controller(), 8000, 1000)
    rows, shifts = shifts_in(sample, learner.scorer())
    given = sample, learner.estimates, learner.first, learner.critic.weights, 1, True
    rngs = map(np.random.default_rng, (0, 0))
    return rows, shifts, [learner.replay.probe(*given, r, learner.ceilings, shifts) for r in rngs]


def test_its_table_of_advantages_adds_up_to_td_pis_gradient():
    """That one is tested against an exactly solved chain."""
    network = load_network("bridge")
    learner, topology = trained("ppo", network, 7).learner, network.topology
    rows, shifts, (one, other) = probed_twice(learner, network)
    table = advantage_table(one, 0.95, 8000)
    gradient = gradient_of(other, 0.95, room_for_pairs(learner.features))
    speeds, total = np.append(np.ones(topology.n_options), learner.estimates.speeds()), 0
    psi = speeds[:, None] * changes(learner.features, rows[:, :-1])
    for row in range(table.numbers.size[0]):
        start, stop = topology.choice_start[table.decisions[row] :][:2]
        state = table.shifts_at[row] // shifts.values.shape[1]
        total += table.advantages[row, : stop - start] @ psi[state, start:stop]
    assert total == pytest.approx(gradient.vector * gradient.decisions, rel=1e-6, abs=1e-6)


def test_its_table_of_advantages_holds_the_probabilities_with_which_the_jobs_were_routed():
    network = load_network("parallel")
    learner = trained("ppo", network, 8).learner
    rows, shifts, (probed, _) = probed_twice(learner, network)
    assert np.ptp(shifts.values[:, 0] - shifts.values[:, 1]) > 0.01
    table = advantage_table(probed, 0.9, 8000)
    used = slice(table.numbers.size[0])
    states, sums = (
        rows[table.shifts_at[used] // shifts.values.shape[1]],
        table.probabilities[used, :2],
    )
    expected = learner.exploring_policy()(states[:, :-1])[:, :2]
    assert sums / sums.sum(axis=1, keepdims=True) == pytest.approx(expected, abs=1e-4)


def test_after_a_runaway_it_goes_back_and_halfway_to_the_workload_rule():
    trainer = trained("ppo", "slow_server", 7)
    last, before = trainer.learner.model.layers[4], trainer.learner.previous["layers.4.bias"]
    last.bias.data += 100  # idle
    trainer.iterate()
    assert last.bias.tolist() == pytest.approx(before / 2)


def test_a_standalone_network_is_kept_when_its_run_is_resumed_and_saved_again(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "format1" / "ppo", tmp_path / "run")
    states = np.random.default_rng(0).poisson(1, (50, 7))
    before = load_policy(folder)(states)
    resume(folder, {"budget.iterations": 3})  # which only fits the critic
    assert np.array_equal(load_policy(folder)(states), before)


def test_it_comes_within_one_percent_on_the_criss_cross():
    policy = trained("ppo", "criss_cross", 20, settings={"events_per_iteration": 60_000}).policy()
    # 2.829 is the optimum, from Dai and Gluzman (arXiv 2008.01644).
    assert evaluate("criss_cross", policy, 6e6).mean_jobs < 1.01 * 2.829


def test_it_learns_to_leave_a_slow_server_idle():
    policy = trained("ppo", "slow_server", 25, settings={"events_per_iteration": 30_000}).policy()
    # The optimum is 1.280, and never idling gives 1.41.
    assert evaluate("slow_server", policy, 1e6).cost < 1.31


@pytest.mark.parametrize("learner", ["ppo", "nn_pi"])
@pytest.mark.parametrize("source", ["call_centre", "abilene", 5, 15], ids=str)
def test_a_neural_learner_resumes_alike_with_any_mechanism(learner, source, tmp_path):
    network = load_network(source if isinstance(source, str) else random_network(source))
    settings = SMALL[learner] | {"events_per_iteration": 1500}
    unbroken, resumed = (new_run(learner, network, settings=settings) for _ in range(2))
    for _ in range(5 if learner == "ppo" else 1):
        unbroken.trainer.iterate()
    unbroken.save(RunFolder(tmp_path))
    resumed.restore(tmp_path / "checkpoint.npz")
    for run in (unbroken, resumed):
        run.trainer.iterate()
    one, other = (weights_of(run.algorithm.model) for run in (unbroken, resumed))
    assert all(np.array_equal(one[name], other[name]) for name in one)
    assert any("loss" in name for name in resumed.trainer.latest.metrics)
