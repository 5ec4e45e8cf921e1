"""Whatever minimises the cost refuses a network on which a default makes losing jobs pay."""

import json
from pathlib import Path

import gymnasium
import pytest

from rl_routing import InputError, fixed_policy, load_network, train
from tests.helpers import QUICK, SMALL, plug_in, result_of, small
from tests.network.test_loss_costs import CALLS, ROOMS

OWN_LEARNER = """
from rl_routing import Learner

class Idle(Learner):
    policy = update = state = load_state = None

def make():
    return Idle()
"""


@pytest.fixture
def rooms():
    Path("rooms.json").write_text(json.dumps(ROOMS))
    return ["network_file=rooms.json", *QUICK]


@pytest.mark.parametrize(
    ("algorithm", "network", "key"),
    [
        *((name, ROOMS, "loss_cost") for name in sorted({*SMALL, "optimal"} - {"gsp_pi"})),
        *(
            (name, CALLS, "holding_cost")
            for name in sorted({*SMALL, "optimal"} - {"gsp_pi", "pathwise"})
        ),
    ],
)
def test_learners_and_the_solver_name_the_key(algorithm, network, key):
    with pytest.raises(InputError, match=rf"Set network\.{key}"):
        train(algorithm, network, {"budget.iterations": 0, "evaluation.jobs": 8000})
    assert not Path("outputs").exists()


def test_a_loaded_network_remembers_its_defaults():
    with pytest.raises(InputError, match="holding_cost"):
        train("optimal", load_network(CALLS, {"loss_cost": 50}), {"network.loss_cost": 5})


def test_the_solver_and_the_environment_refuse_in_python():
    with pytest.raises(InputError, match="loss_cost"):
        fixed_policy(ROOMS, "optimal")
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(InputError, match="loss_cost"):
            make("rl_routing/Routing-v0", network=ROOMS)


def test_a_learner_of_ones_own_is_refused(cli, rooms):
    assert "loss_cost" in cli("train", *plug_in("idle", OWN_LEARNER), *rooms, status=2)


def test_a_search_for_the_least_cost_is_refused(cli, rooms):
    search = ["-m", "hydra/sweeper=optuna", "algorithm=rules", "algorithm.d=1,2"]
    assert "loss_cost" in cli("train", *search, *rooms, "hydra.sweep.dir=s", status=2)
    assert not Path("s").exists()


def test_fixed_policies_run_beside_the_refused_solver(cli, rooms):
    cli("train", "-m", "algorithm=rules,optimal", *rooms, "hydra.sweep.dir=s")
    assert result_of("s/rules")["status"] == "finished"
    assert "loss_cost" in result_of("s/optimal")["not_applicable"]


def test_a_stated_free_loss_runs_and_its_policy_is_scored_anywhere(cli, rooms):
    free = ["network.loss_cost=0", "budget.iterations=1", "hydra.run.dir=run"]
    cli("train", *small("model_based"), *rooms, *free)
    cli("evaluate", "run", "network_file=rooms.json", "hydra.run.dir=again")
    assert result_of("again")["loss_share"] == result_of("run")["loss_share"]
