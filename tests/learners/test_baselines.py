"""`a2c` and `dqn`. The contract tests cover what all learners share."""

import ast
import re
import shutil
from pathlib import Path

import pytest

import rl_routing
from rl_routing import InputError, NotApplicableError, evaluate
from tests.helpers import QUICK, ROOT, SMALL, new_run, trained, without_clocks

both = pytest.mark.parametrize("name", ["a2c", "dqn"])


@both
def test_it_uses_only_documented_names(name):
    text = (ROOT / "rl_routing" / "learners" / f"{name}.py").read_text()
    imported = [n.module for n in ast.walk(ast.parse(text)) if isinstance(n, ast.ImportFrom)]
    assert not [module for module in imported if module.startswith("rl_routing")]
    used = set(re.findall(r"\b(?:rl_routing|topology|sample|decisions|totals)\.([a-zA-Z_]+)", text))
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert {word for word in used if f"`{word}" not in reference} == set()


def test_a_copy_of_the_file_is_a_users_learner_with_the_same_digits(cli):
    Path("own/algorithm").mkdir(parents=True)
    shutil.copy(ROOT / "rl_routing" / "learners" / "a2c.py", "own/my_a2c.py")
    Path("own/algorithm/mine.yaml").write_text("_target_: my_a2c.AdvantageActorCritic")
    common = ["network=criss_cross", "budget.iterations=2", *QUICK]
    size = "algorithm.events_per_iteration=3000"
    cli("train", "algorithm=a2c", size, *common, "hydra.run.dir=ours")
    cli("train", "-cd", "own", "algorithm=mine", f"+{size}", *common, "hydra.run.dir=mine")
    assert without_clocks("mine")[1:] == without_clocks("ours")[1:]


@both
def test_it_learns_to_keep_a_job_from_a_very_slow_server(name):
    network = rl_routing.load_network("slow_server", {"servers.slow": 0.02, "load": 0.4})
    result = evaluate(network, trained(name, network, 25).policy(), 1e5)
    assert result.cost < 0.8 * evaluate(network, "rules", 1e5).cost


@both
def test_bad_settings_and_large_pools_are_refused(name):
    for key, value in {"learning_rate": -1, "hidden": 2.5, "trace_decay": 2}.items():
        with pytest.raises(InputError, match=f"algorithm.{key} cannot be"):
            new_run(name, "bridge", settings=SMALL[name] | {key: value})
    with pytest.raises(NotApplicableError, match="32 units in preemptive pools"):
        rl_routing.train(name, "bank")
