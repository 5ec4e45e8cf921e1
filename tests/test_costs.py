"""`waiting_cost` and `wage`. test_mechanisms.py takes them through every user of the model."""

import gymnasium
import numpy as np
import pytest

from benchmarks.known_scores import one_server
from benchmarks.known_waits import erlang_c
from rl_routing import evaluate, fixed_policy, load_network, simulate
from rl_routing.network.files.saving import describe
from rl_routing.solver.optimum import solve
from tests.helpers import SMALL, assert_agrees, trained

# Serving the slow jobs first is best if they cost only while they wait, and worst if they are held.
TWO_KINDS = {
    "servers": {"s": {"rate": 1}},
    "streams": {
        "slow": {
            "arrival_rate": 0.05,
            "waiting_cost": 12,
            "routes": [[{"server": "s", "rate": 0.2}]],
        },
        "fast": {"arrival_rate": 0.3, "holding_cost": 1, "routes": [["s"]]},
    },
}


def test_the_cost_of_a_pool_with_the_control_variate_and_by_the_solver():
    network = one_server(3, {"count": 4, "wage": 2.5}, waiting_cost=7)
    exact = 7 * 3 * erlang_c(3, 4, 0).truths["waiting_time"] + 4 * 2.5
    result = evaluate(network, "rules", 1e6)
    assert "cost" in result.controlled
    assert (result.holding_cost, result.objective) == (0, result.cost)
    assert_agrees(result, exact, measure="cost")
    assert abs(result.plain["cost"] - exact) < 2 * result.plain["cost_ci95"]
    assert solve(network, 1e-4, 10**5).cost + 10 == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize("preemptive", [True, False])
def test_it_equals_the_loss_cost_of_the_same_rate(preemptive):
    def optimum(**costs):
        keys = {"servers.p0.count": 2, "servers.p1.count": 2, "load": 0.8, "preemptive": preemptive}
        for queue, patience in {"q0": 0.1, "q1": 0.2}.items():
            own = {"waiting_cost": 0, "loss_cost": patience * 30} if costs else {"waiting_cost": 30}
            keys |= {f"queues.{queue}.{key}": value for key, value in own.items()}
        return solve(load_network("two_pools", keys), 1e-5, 10**6).cost

    assert optimum() == pytest.approx(optimum(as_losses=True), rel=1e-4)


def test_both_costs_add_up_in_the_file_the_rules_the_sample_and_the_reward():
    network = load_network(TWO_KINDS, {"streams.fast.waiting_cost": 2, "servers.s.wage": 3})
    topology = load_network(describe(network)).topology
    assert topology == network.topology
    assert (topology.buffer_cost.tolist(), topology.waiting_cost.tolist()) == ([0, 1], [12, 2])
    assert fixed_policy(network, "priority")([[1, 1]])[0, 2:].tolist() == [0, 1]  # 2.4 against 3
    sample = simulate(network, "priority", 500)
    waiting = sample.states() - (sample.serving[0] == np.arange(2))
    expected = sample.states()[:, 1] + waiting @ [12, 2] + 3
    assert sample.holding_costs()[0] == pytest.approx(expected)
    assert sample.totals.cost(topology) == pytest.approx(expected @ sample.durations[0])
    env = gymnasium.make(
        "rl_routing/Routing-v0", network=one_server(1e-6, {"wage": 3}, waiting_cost=9)
    )
    env.reset(seed=0)
    _, reward, _, _, info = env.step(0)
    assert reward == pytest.approx(-3 * info["duration"], rel=1e-4)


@pytest.mark.parametrize("learner", ["td_pi", "ppo", "pathwise", "nn_pi", "model_based", "search"])
def test_a_learner_serves_the_jobs_whose_waiting_is_dear(learner):
    more = {"ppo": {"steps": 30}, "nn_pi": {"fit_steps": 60}}.get(learner, {})
    iterations = {"td_pi": 10, "ppo": 14, "pathwise": 20}.get(learner, 8)
    trainer = trained(learner, load_network(TWO_KINDS), iterations, settings=SMALL[learner] | more)
    assert trainer.policy()([[1, 1], [1, 2]])[:, 2].tolist() == [1, 1]
