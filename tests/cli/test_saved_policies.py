import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rl_routing import InputError, evaluate, load_policy, load_runs
from rl_routing.support import catalogue
from rl_routing.training.algorithms import BUILT_IN
from tests.helpers import QUICK, ROOT, SMALL, result_of, small

RELEASED_RUNS = ROOT / "tests" / "format1"
FORMAT_2 = ROOT / "tests" / "format2"
DECIDED = json.loads((FORMAT_2 / "decisions.json").read_text())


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


@pytest.mark.parametrize("algorithm", [*SMALL, "optimal"])
def test_a_run_folder_in_format_1_still_opens(cli, algorithm):
    shutil.copytree(RELEASED_RUNS / algorithm, "run")
    saved, decided = result_of("run"), json.loads((RELEASED_RUNS / "decisions.json").read_text())
    assert load_policy("run")(decided["states"]) == pytest.approx(np.array(decided[algorithm]))
    assert algorithm in cli("report", "run")
    cli("evaluate", "run", "hydra.run.dir=again")
    assert (
        abs(result_of("again")["system_time"] - saved["system_time"])
        < 3 * saved["system_time_ci95"]
    )
    cli("resume", "run", "budget.iterations=4")
    assert result_of("run")["iterations"] == (0 if algorithm == "optimal" else 4)


@pytest.mark.parametrize("name", DECIDED)
def test_a_run_folder_in_format_2_still_opens(cli, name):
    shutil.copytree(FORMAT_2 / name, "run")
    saved, decided = result_of("run"), DECIDED[name]
    assert saved["format"] == 2
    assert load_policy("run")(decided["states"]) == pytest.approx(np.array(decided["chances"]))
    assert load_runs("run")["cost"].tolist() == [saved["cost"]]
    cli("evaluate", "run", "hydra.run.dir=again")
    assert abs(result_of("again")["cost"] - saved["cost"]) < 3 * saved["cost_ci95"]
    cli("resume", "run", f"budget.iterations={saved['iterations'] + 1}")
    assert result_of("run")["iterations"] == saved["iterations"] + (
        saved["stopped_by"] == "iterations"
    )


@pytest.mark.parametrize("name", catalogue.names("algorithm"))
def test_an_algorithm_is_stored_by_a_name_and_not_by_an_import_path(name):
    assert catalogue.algorithm(name)["_target_"] in BUILT_IN


def test_a_newer_format_asks_for_an_upgrade(cli):
    shutil.copytree(RELEASED_RUNS / "gsp_pi", "run")
    Path("run/result.json").write_text(json.dumps(result_of("run") | {"format": 4}))
    assert "Upgrade" in cli("evaluate", "run", status=2)
