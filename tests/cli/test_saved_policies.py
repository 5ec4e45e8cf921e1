import json
from pathlib import Path

import numpy as np
import pytest

from rl_routing import InputError, evaluate, load_policy
from tests.helpers import QUICK, result_of, small


@pytest.mark.parametrize(
    "arguments",
    [
        small("nn_pi"),
        [*small("td_pi"), "shield=8"],
        ["algorithm=optimal", "network=criss_cross"],
        ["algorithm=bernoulli"],
    ],
)
def test_a_saved_policy_scores_the_same_again(cli, arguments):
    cli("train", *arguments, *QUICK, "budget.iterations=2", "hydra.run.dir=run")
    cli("evaluate", "run", "hydra.run.dir=again")
    first, again = result_of("run"), result_of("again")
    assert (again["backlog_curve"], again["system_time"]) == (
        first["backlog_curve"],
        first["system_time"],
    )
    loaded = evaluate(
        first["network"], load_policy("again"), 8000, episodes=8, backlog_cap=300, percentiles=True
    )
    assert loaded.backlog_curve == first["backlog_curve"]


def test_on_other_rates_the_policy_stays_as_it_was(cli):
    cli("train", "algorithm=bernoulli", *QUICK, "hydra.run.dir=run")
    cli("evaluate", "run", "-m", "network.load=0.1,0.5", "hydra.sweep.dir=loads")
    light = result_of("loads/load-0.1")
    assert light["parameters"] == result_of("run")["parameters"]
    assert light["mean_jobs"] < 1


def test_another_shape_is_refused_with_the_difference(cli):
    cli("train", "algorithm=ssp", *QUICK, "hydra.run.dir=run")
    assert "5 servers, and this network has 2" in cli(
        "evaluate", "run", "network=parallel", status=2
    )
    swapped = "network.routes=[[s1,s2],[s1,s3,s5],[s4,s2]]"
    assert "route 3 was s4 > s5, and is now s4 > s2" in cli("evaluate", "run", swapped, status=2)
    assert "not a run's folder" in cli("evaluate", ".", status=2)


def test_a_folder_cannot_make_its_reader_run_code(cli):
    cli("train", "algorithm=ssp", *QUICK, "hydra.run.dir=run")
    Path("run/planted.py").write_text("open('ran', 'w').close()")
    settings = json.loads(Path("run/settings.json").read_text())
    planted = settings | {"algorithm": {"_target_": "planted.Policy"}, "import_paths": ["run"]}
    Path("run/settings.json").write_text(json.dumps(planted))
    with pytest.raises(InputError, match="trust"):
        load_policy("run")
    assert "--trust" in cli("evaluate", "run", status=2)
    assert not Path("ran").exists()

    Path("run/settings.json").write_text(json.dumps(settings))
    np.savez("run/checkpoint.npz", tree=np.array([print], dtype=object))
    with pytest.raises(InputError, match="allow_pickle"):
        load_policy("run")
