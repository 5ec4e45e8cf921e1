"""An arrival that the policy sends to the exit is lost, and costs."""

import numpy as np
import pytest

from rl_routing import evaluate, fixed_policy, load_network, simulate, train
from rl_routing.policies.rules import routing
from tests.helpers import assert_agrees, trained


def gate(arrival_rate, **queue):
    queues = {"q": {"served_by": "s", "loss_cost": 6} | queue}
    keys = {"arrival_rate": arrival_rate, "enters": ["q", "exit"]}
    return load_network({"servers": {"s": 1}, "queues": queues} | keys)


def threshold_scores(arrival_rate, level):
    """The cost and the loss share of M/M/1 with room for `level` jobs."""
    shares = arrival_rate ** np.arange(level + 1) / (arrival_rate ** np.arange(level + 1)).sum()
    return shares @ np.arange(level + 1) + 6 * arrival_rate * shares[-1], shares[-1]


def naors_optimum(arrival_rate):
    return min(threshold_scores(arrival_rate, level)[0] for level in range(20))


def up_to_two(states):
    return np.column_stack([states[:, 0] < 2, states[:, 0] >= 2, np.ones(len(states))])


def test_a_job_that_is_turned_away_is_lost():
    result = evaluate(gate(0.8), up_to_two, 4e5)
    cost, loss_share = threshold_scores(0.8, 2)
    assert "cost" in result.controlled
    assert_agrees(result, cost, measure="cost")
    assert_agrees(result, loss_share, measure="loss_share")
    assert abs(result.plain["cost"] - cost) < 2 * result.plain["cost_ci95"]


def test_it_costs_the_most_of_the_junctions_queues_and_other_exits_are_free():
    queues = {
        "a": {"served_by": "s", "loss_cost": 2, "next": ["b", "exit"]},
        "b": {"served_by": "s", "loss_cost": 7},
    }
    streams = {
        "chosen": {"arrival_rate": 1, "enters": ["a", "exit", "b"]},
        "drawn": {"arrival_rate": 1, "enters": {"a": 0.5}},
    }
    network = load_network({"servers": {"s": 9}, "queues": queues, "streams": streams})
    sample = simulate(network, lambda x: np.ones((len(x), network.topology.n_choices)), 2000)
    turned_away = sample.options == 1
    assert turned_away.sum() > 100
    assert (sample.loss_costs() == 7 * turned_away).all()
    assert sample.totals.lost.tolist() == [[0, turned_away.sum()]]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, {}) for name in ("least_loaded", "backpressure", "priority")),
        *(("rules", {"routing": rule}) for rule in routing.NAMES if rule != "bernoulli"),
    ],
)
def test_a_rule_turns_a_job_away_only_if_there_is_no_room(name, keys):
    policy = fixed_policy(gate(0.8, room=3), name, **keys)
    assert policy([[0], [2], [3]])[:, :2].tolist() == [[1, 0], [1, 0], [0, 1]]


@pytest.mark.parametrize("name", ["rules", "bernoulli"])
def test_without_a_room_a_rule_loses_nothing(name):
    result = evaluate(gate(0.5), name, 2e5)
    assert result.loss_share == 0
    assert_agrees(result, 2)


@pytest.mark.parametrize("arrival_rate", [0.8, 1.5])
def test_the_solver_finds_naors_threshold(arrival_rate):
    result = train("optimal", gate(arrival_rate), {"evaluation.jobs": 2e5}).result
    assert result["parameters"]["capped_cost"] == pytest.approx(naors_optimum(arrival_rate), 1e-3)
    assert abs(result["cost"] - naors_optimum(arrival_rate)) < 2 * result["cost_ci95"]


@pytest.mark.parametrize("arrival_rate", [0.8, 1.5])
def test_td_pi_learns_when_to_turn_a_job_away(arrival_rate):
    policy = trained("td_pi", gate(arrival_rate), 25).policy()
    assert evaluate(gate(arrival_rate), policy, 2e5).cost < 1.03 * naors_optimum(arrival_rate)


def test_under_overload_the_shield_turns_jobs_away():
    result = evaluate(gate(1.5), "rules", 4e5, shield=20)
    assert_agrees(result, threshold_scores(1.5, 21)[1], measure="loss_share")
