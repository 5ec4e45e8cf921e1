"""Old runs beside new ones."""

import shutil
from pathlib import Path

import yaml

from rl_routing.learners.gsp_pi.learner import GspPolicyIteration
from tests.helpers import QUICK, ROOT, edit_json, result_of, small, table_of

TWO_SEEDS = ["train", "-m", *small("gsp_pi"), *QUICK, "budget.iterations=1", "hydra.sweep.dir=s"]


def test_a_new_key_does_not_split_old_seeds_from_new(cli):
    def forget(settings):
        del settings["algorithm"]["partition_rounds"], settings["evaluation"]["initial_backlog"]

    cli(*TWO_SEEDS, "seed=0,1")
    edit_json("s/seed-0/settings.json", forget)
    cli("report", "s")
    assert [row["seeds"] for row in table_of("s")] == ["2"]
    cli("resume", "s", "budget.iterations=2")


def test_a_run_of_format_1_pools_with_a_new_seed(cli):
    shutil.copytree(ROOT / "tests/format1/gsp_pi", "s/old")
    overrides = yaml.safe_load(Path("s/old/.hydra/overrides.yaml").read_text())
    cli("train", *overrides, "seed=5", "hydra.run.dir=s/new")
    cli("report", "s")
    assert [row["seeds"] for row in table_of("s")] == ["2"]


def test_two_versions_of_a_method_are_never_pooled(cli, monkeypatch):
    cli(*TWO_SEEDS, "seed=0,1")
    monkeypatch.setattr(GspPolicyIteration, "method_version", 2)
    cli(*TWO_SEEDS, "seed=2,3")
    cli("report", "s")
    assert sorted((row["method"], row["seeds"]) for row in table_of("s")) == [
        ("1", "2"),
        ("2", "2"),
    ]
    assert "goes on under version 2" in cli("resume", "s/seed-0", "budget.iterations=2")
    assert result_of("s/seed-0")["method_versions"] == [1, 2]
