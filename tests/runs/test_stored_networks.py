"""Runs in format 2 whose networks, if typed today, would be refused or have other queues."""

import json
import shutil
from pathlib import Path

import pytest

from rl_routing import load_network, resume
from rl_routing.migrations.files import network_to_3
from rl_routing.network.needs import priced_losses
from rl_routing.runs import files
from rl_routing.runs.folder import RunFolder
from tests.helpers import QUICK, ROOT, small
from tests.network.test_loss_costs import ROOMS

STORED = ROOT / "tests" / "format2_losses"


@pytest.mark.parametrize("unwritten", ["network.json", "settings.json"])
def test_a_resume_that_is_stopped_while_it_upgrades_loses_nothing(unwritten, monkeypatch):
    def write_json(path, value, write=files.write_json):
        if path.name == unwritten:
            raise KeyboardInterrupt
        write(path, value)

    shutil.copytree(STORED / "detour", "run")
    monkeypatch.setattr(files, "write_json", write_json)
    with pytest.raises(KeyboardInterrupt):
        resume("run", {"budget.iterations": 3})
    assert RunFolder(Path("run")).network() is RunFolder(STORED / "detour").network()


def test_a_new_run_gets_no_loss_cost_from_its_folder(cli):
    Path("rooms.json").write_text(json.dumps(ROOMS))
    cli("train", "network_file=rooms.json", "algorithm=rules", *QUICK, "hydra.run.dir=run")
    cli("train", "--config-path=run/.hydra", "hydra.run.dir=again")
    cli("evaluate", "run", "hydra.run.dir=scored")
    for folder in ("run", "again", "scored"):
        assert "loss_cost" in priced_losses(RunFolder(Path(folder)).network())
    assert "loss_cost" in cli("train", *small("td_pi"), "network_file=run/network.json", status=2)


@pytest.mark.parametrize(
    "description",
    [
        {"family": "mesh", "size": 2, "patience": 3},
        {"family": "reentrant_1"},
        ROOMS,
        {
            "servers": ROOMS["servers"],
            "streams": {"a": {"Loss Cost": 2, "arrival_rate": 1, "routes": [["fast"]]}},
        },
    ],
)
def test_every_form_in_a_stored_config_is_upgraded_once(description):
    upgraded = network_to_3(description)
    assert network_to_3(upgraded) == upgraded
    assert load_network(upgraded).topology == load_network(description).topology
    assert priced_losses(load_network(upgraded)) is None
