import pytest

from rl_routing import InputError, evaluate, load_network
from rl_routing.learners import model_based
from rl_routing.solver.optimum import solve
from tests.helpers import new_run, trained
from tests.solver.small_networks import SMALL_CALL_CENTRE, random_network


@pytest.mark.parametrize("source", ["slow_server", SMALL_CALL_CENTRE, random_network(4)])
def test_it_finds_the_optimum_of_the_wider_model(source):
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
