import math

import numpy as np
import pytest

from rl_routing import InputError, evaluate, fixed_policy, load_network, simulate
from rl_routing.engine import row_layout_of, rule_weights
from rl_routing.learners import model_based
from rl_routing.learners.handover import Handover
from rl_routing.simulation.table import TableRule
from rl_routing.solver.optimum import solve
from tests.helpers import new_run, trained
from tests.solver.small_networks import SMALL_CALL_CENTRE, random_network


@pytest.mark.parametrize("source", ["slow_server", SMALL_CALL_CENTRE, random_network(4)])
def test_it_finds_the_optimum_with_pools_and_losses(source):
    network = load_network(source)
    trainer = trained("model_based", network, 6)
    result = evaluate(network, trainer.policy(), 5e5)
    assert trainer.learner.converged
    optimum = solve(network, 1e-3, 10**6).cost
    assert result.cost == pytest.approx(optimum, abs=2 * result.cost_ci95 + 0.005 * optimum)


def test_the_solver_gets_no_more_time_than_is_left(monkeypatch):
    allowed = []

    def out_of_time(network, tolerance, states, seconds, threads):
        allowed.append(seconds)
        return solve(network, tolerance, states, 1e-9 if len(allowed) > 1 else seconds, threads)

    monkeypatch.setattr(model_based, "solve", out_of_time)
    trainer = trained("model_based", "bridge", 2, budget={"seconds": 1000})
    assert 1000 > allowed[0] > allowed[1]
    # A solve that was cut short does not replace a better one.
    assert trainer.learner.solved["cap"] == trainer.history[1].metrics["learner/cap"] > 4


def test_a_profile_is_refused():
    with pytest.raises(InputError, match="steady arrival rates"):
        new_run("model_based", "call_centre")


# With a small cap, it pays to keep cheap jobs: a full cap turns the dear ones away for free.
CHEAP_AND_DEAR = {
    "load": 0.92,
    "servers": {"a": 1, "b": 1},
    "streams": {
        "cheap": {"arrival_rate": 1, "routes": [["a", "b"]]},
        "dear": {"arrival_rate": 1, "holding_cost": 10, "routes": [["b", "a"]]},
    },
}


@pytest.mark.parametrize(
    "source",
    ["bridge_90", "six_class", "counterexample", "n_model", CHEAP_AND_DEAR],
    ids=lambda source: source if isinstance(source, str) else "cheap and dear",
)
def test_an_unsettled_solution_is_no_worse_than_max_pressure(source):
    network = load_network(source)
    trainer = trained("model_based", network, 1, settings={"events_per_iteration": 200_000})
    assert not trainer.learner.solved["settled"]
    learned, fixed = (
        evaluate(network, policy, 2e5, episodes=10, control_variate=False)
        for policy in (trainer.policy(), "max_pressure")
    )
    assert learned.cost < fixed.cost + math.hypot(learned.cost_ci95, fixed.cost_ci95)


@pytest.mark.parametrize("name", ["bridge_90", "n_model"])
def test_the_simulator_follows_the_solver_then_max_pressure_then_a_shield(name):
    network = load_network(name)
    solved = trained("model_based", network, 1).learner.exploring_policy()
    sample = simulate(network, Handover(solved, network, 3), 3000, shield=12)
    states = sample.states()
    backlog = network.topology.jobs(states).sum(axis=1)
    parts = solved, fixed_policy(network, "max_pressure"), fixed_policy(network, "backpressure")
    part = np.digitize(backlog, [4, 13])
    assert set(part) == {0, 1, 2}
    if not network.topology.is_classic:  # a policy is asked about states before units are placed
        states[:, network.topology.n_buffers :] = 0
    expected = np.choose(part[:, None], [policy(states) for policy in parts])
    rule = Handover(solved, network, 3).rule()
    if isinstance(rule, TableRule):
        rows = row_layout_of(network.topology).rows(states[part == 0])
        rule.supply(np.ascontiguousarray(rows[:, : network.topology.n_columns + 1]))
    compiled = rule_weights(rule, network.topology, states)
    assert np.array_equal(compiled[part < 2] > 0, expected[part < 2] > 0)
    if network.topology.is_classic:
        arrivals = np.flatnonzero(sample.sources[0] == network.topology.n_buffers)
        assert (expected[arrivals, sample.options[0, arrivals]] > 0).all()
