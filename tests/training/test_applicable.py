"""The refusal of an algorithm lists those that apply."""

import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest
import yaml

import rl_routing
from rl_routing.learners import a2c, dqn
from rl_routing.learners.common import neural_needs
from rl_routing.support import catalogue
from rl_routing.training import applicable, from_python
from rl_routing.training.algorithms import BUILT_IN
from tests.helpers import plug_in

POOL = {"arrival_rate": 1, "servers": {"s": {"rate": 1, "count": 2}}, "routes": [["s"]]}
UNPRICED = POOL | {"servers": {"s": {"rate": 1, "count": 2, "room": 4}}}
LEAD = "These algorithms apply to this network: "


def listed(message):
    return str(message).split(LEAD)[1].split(".")[0].split(", ")


def starts(name, network):
    try:
        from_python.plan(name, network, {}).check()
    except rl_routing.NotApplicableError:
        return False
    return True


@pytest.mark.parametrize(
    ("network", "most_choices", "included", "excluded"),
    [
        (POOL, 2500, {"td_pi", "optimal", "ppo", "ssp"}, {"gsp_pi"}),
        (UNPRICED, 2500, {"rules", "ssp"}, {"td_pi", "optimal", "ppo", "nn_pi", "model_based"}),
        (POOL | {"servers": {"s": {"rate": 1, "count": 40}}}, 2500, {"ppo"}, {"a2c", "dqn"}),
        ("call_centre", 1, {"td_pi", "rules"}, {"ssp", "optimal", "ppo", "nn_pi"}),
    ],
)
def test_the_list_holds_just_those_that_start(
    monkeypatch, network, most_choices, included, excluded
):
    for module in (neural_needs, a2c, dqn):
        monkeypatch.setattr(module, "MOST_CHOICES", most_choices)
    with pytest.raises(rl_routing.NotApplicableError) as refusal:
        rl_routing.train("gsp_pi", network)
    names = listed(refusal.value)
    assert included <= set(names)
    assert excluded.isdisjoint(names)
    assert names == [name for name in catalogue.names("algorithm") if starts(name, network)]


@pytest.mark.parametrize("name", applicable.NEURAL)
def test_a_neural_learner_is_listed_only_for_the_mechanisms_that_it_supports(name, monkeypatch):
    assert applicable.NEURAL[name] == resolve_name(BUILT_IN[name]).supports
    monkeypatch.setitem(applicable.NEURAL, name, frozenset())
    assert name not in listed(applicable.alternatives.__wrapped__(rl_routing.load_network(POOL)))


def test_every_way_to_start_an_algorithm_gives_the_list(cli):
    with pytest.raises(rl_routing.NotApplicableError, match=f"too large.*{LEAD}"):
        rl_routing.fixed_policy("grid", "optimal")
    own = plug_in("of_routes", "make = lambda topology: topology.routes")
    assert "rules" in listed(cli("train", *own, "network=call_centre", status=2))
    printed = cli("train", "-m", "seed=0,1", "network=call_centre")
    assert (printed.count("not applicable"), printed.count(LEAD)) == (2, 1)


def test_the_list_needs_neither_pytorch_nor_the_compiler():
    Path("pool.yaml").write_text(yaml.safe_dump(POOL))
    script = """
import sys
from numba.core import event
from rl_routing.cli.main import main
with event.install_recorder("numba:compile") as compiled:
    assert main(["train", "network_file=pool.yaml"]) == 2
assert "torch" not in sys.modules and not compiled.buffer
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert {"td_pi", "ppo", "rules"} <= set(listed(done.stderr))
