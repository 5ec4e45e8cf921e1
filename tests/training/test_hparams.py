"""TensorBoard's filter on a column drops the values that are not of the column's type."""

from pathlib import Path

import pytest

from tests.helpers import QUICK, small
from tests.training.test_board import hyperparameters


def column(key):
    return [hyperparameters(str(run)).get(key) for run in sorted(Path("s").glob("*/"))]


@pytest.mark.parametrize(
    ("key", "values", "expected"),
    [
        ("shield", "50,null", ["50", "null"]),
        ("evaluation.seed", "3,null", ["3", "null"]),
        ("network.arrival_rate", "0.1,1/5", ["0.1", "1/5"]),
        ("network.arrival_rate", "0.1,0.2", [0.1, 0.2]),
    ],
)
def test_a_column_has_one_type(cli, key, values, expected):
    cli("train", "-m", "algorithm=ssp", f"{key}={values}", *QUICK, "hydra.sweep.dir=s")
    assert column(key) == expected


@pytest.mark.parametrize(
    ("values", "change", "expected"), [("1,null", 2, ["2", "null"]), ("1,2", "null", [None, 2])]
)
def test_a_resume_keeps_the_type(cli, values, change, expected):
    sweep = [*small("gsp_pi"), "algorithm.default_iterations=2", f"budget.iterations={values}"]
    cli("train", "-m", *sweep, *QUICK, "hydra.sweep.dir=s")
    cli("resume", "s/iterations-1", f"budget.iterations={change}")
    assert column("budget.iterations") == expected
