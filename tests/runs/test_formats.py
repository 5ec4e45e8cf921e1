"""The folders that earlier releases wrote, and what a new one stores."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rl_routing import load_network, load_policy, load_runs
from rl_routing.network.needs import priced_losses
from rl_routing.runs.folder import RunFolder
from rl_routing.support import catalogue
from rl_routing.training.algorithms import BUILT_IN
from tests.helpers import QUICK, ROOT, edit_json, plug_in, result_of, small, table_of

TESTS = ROOT / "tests"
STORED = sorted(path.relative_to(TESTS).as_posix() for path in TESTS.glob("format*/*/"))
OVERLOADED = "format2_losses/over"  # by today's rule, so it is scored only at a lower load


def decisions_of(name):
    """Some states, and the probabilities that the run's policy gave them when it was stored."""
    folder = TESTS / name
    stored = json.loads((folder.parent / "decisions.json").read_text())
    own = stored[folder.name]
    return (stored["states"], own) if "states" in stored else (own["states"], own["chances"])


def assert_has_the_network_of(name, folder):
    network = RunFolder(TESTS / name).network()
    assert RunFolder(Path(folder)).network() is network
    as_a_file = load_network(f"{folder}/network.json")
    assert as_a_file.topology == network.topology
    assert priced_losses(as_a_file) is None


@pytest.mark.parametrize("name", STORED)
def test_a_stored_run_decides_reports_scores_runs_again_and_resumes(cli, name):
    shutil.copytree(TESTS / name, "run")
    saved = result_of("run")
    assert saved["format"] < 3
    states, probabilities = decisions_of(name)
    assert load_policy("run")(states) == pytest.approx(np.array(probabilities))

    assert saved["algorithm"] in cli("report", "run")
    assert float(table_of("run")[0]["system_time"]) == pytest.approx(saved["system_time"])
    assert load_runs("run")["cost"].tolist() == [saved.get("cost", saved["holding_cost"])]

    load = ["network.load=0.5"] if name == OVERLOADED else []
    cli("evaluate", "run", *load, "hydra.run.dir=scored")
    cli("train", "--config-path=run/.hydra", *load, "budget.iterations=0", "hydra.run.dir=again")
    assert result_of("again")["algorithm"] == saved["algorithm"]
    assert (
        RunFolder(Path("again")).settings()["algorithm"]
        == (RunFolder(Path("run")).settings()["algorithm"])
    )

    cli("resume", "run", f"budget.iterations={saved['iterations'] + 1}")
    goes_on = saved["stopped_by"] == "iterations"
    assert result_of("run")["iterations"] == saved["iterations"] + goes_on

    if name != OVERLOADED:
        score = "cost" if "cost" in saved else "system_time"
        assert abs(result_of("scored")[score] - saved[score]) < 3 * saved[f"{score}_ci95"]
        for folder in ("scored", "again", "run") if goes_on else ("scored", "again"):
            assert_has_the_network_of(name, folder)


@pytest.mark.parametrize(
    ("name", "origin"),
    [
        ("format1/gsp_pi", "bridge#5f9ea7"),
        ("format2/td_pi_hops", "ring#9463b6"),
        ("format2_losses/calls", "calls#37a564"),
        ("format2_losses/detour", "detour#e7c8de"),
        ("format2_losses/rooms", "rooms#7d6c01"),
    ],
)
def test_a_run_that_starts_from_a_stored_one_pools_with_those_of_format_2(cli, name, origin):
    """`origin` is the `started_from` that format 2 gave such a run."""
    start = [f"--config-path={TESTS / name}/.hydra", f"++init_from={TESTS / name}"]
    cli("train", *start, "budget.iterations=0", "hydra.run.dir=run")
    assert RunFolder(Path("run")).settings()["started_from"] == origin
    assert_has_the_network_of(name, "run")


def test_a_new_runs_settings_name_no_import_path_of_ours(cli):
    cli("train", *small("gsp_pi"), *QUICK, "budget.iterations=1", "hydra.run.dir=learner")
    cli("evaluate", "learner", "hydra.run.dir=scored")
    cli("train", f"--config-path={TESTS}/format2/gsp_pi/.hydra", "hydra.run.dir=again")
    code = "import rl_routing\nmake = lambda network: rl_routing.fixed_policy(network, 'ssp')"
    cli("train", *plug_in("own_rule", code), *QUICK, "hydra.run.dir=users")
    for folder in ("learner", "scored", "again", "users"):
        assert "rl_routing." not in Path(folder, "settings.json").read_text()
    assert {catalogue.algorithm(n)["_target_"] for n in catalogue.names("algorithm")} == {*BUILT_IN}


def test_a_newer_format_asks_for_an_upgrade(cli):
    shutil.copytree(TESTS / "format1/gsp_pi", "run")
    edit_json("run/result.json", lambda result: result.update(format=4))
    assert "Upgrade" in cli("evaluate", "run", status=2)


def test_a_stored_runs_own_key_named_simulator_is_not_taken_for_the_setting():
    shutil.copytree(TESTS / "format2/ppo", "run")
    edit_json("run/settings.json", lambda settings: settings.update(simulator="ciw"))
    load_policy("run")
    assert load_runs("run").loc[0, ["simulator", "own_simulator"]].tolist() == ["compiled", "ciw"]
