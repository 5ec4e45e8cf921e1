"""The `label` setting, which names a group in a report."""

from pathlib import Path

import pytest

from tests.helpers import QUICK, result_of, table_of

GSP = ["train", "algorithm=gsp", *QUICK]


def labels(cli):
    cli("report", "s")
    return sorted((row["label"], row["seeds"]) for row in table_of("s"))


def test_a_label_names_a_group_and_changes_no_result(cli):
    cli(*GSP, "hydra.run.dir=plain")
    cli(*GSP, "label=Ours (é), <b>tuned</b>", "hydra.run.dir=s/a")
    cli(*GSP, "seed=1", "hydra.run.dir=s/b")
    cli(*GSP, "algorithm.beta=1.3", "hydra.run.dir=s/c")
    assert result_of("s/a")["system_time"] == result_of("plain")["system_time"]
    assert labels(cli) == [("Ours (é), <b>tuned</b>", "2"), ("gsp beta=1.3", "1")]
    assert "<b>tuned" not in Path("s/report/index.html").read_text()


@pytest.mark.usefixtures("_without_figures")
def test_groups_that_share_a_label_are_still_told_apart(cli):
    cli(*GSP, "-m", "label=2024", "algorithm.beta=1.2,1.3", "hydra.sweep.dir=s/a")
    cli(*GSP, "-m", "label=base", "algorithm=ssp,least_loaded", "hydra.sweep.dir=s/b")
    assert [label for label, _ in labels(cli)] == [
        "2024 beta=1.2",
        "2024 beta=1.3",
        "base (least_loaded)",
        "base (ssp)",
    ]
