import pytest

from rl_routing import simulate
from rl_routing.support import catalogue
from tests.engine import checked_cases
from tests.processes import in_another_process


def test_the_checked_mode_gives_the_compiled_numbers():
    code = "from tests.engine.checked_cases import numbers; result = numbers()"
    checked, compiled = in_another_process(code, NUMBA_DISABLE_JIT="1"), checked_cases.numbers()
    assert checked.keys() == compiled.keys()
    for name, expected in compiled.items():
        tolerance = 1e-6 if name in ("nn_pi", "ppo") else 1e-9  # their metrics are in float32
        assert checked[name] == pytest.approx(expected, rel=tolerance, nan_ok=True), name
        if name.endswith(" in 1000"):
            assert checked[name] == pytest.approx(checked[name.removesuffix("000")], rel=1e-7), name


def test_it_runs_every_fixed_policy():
    names = catalogue.targets()
    fixed = {name for name in names if "default_iterations" not in catalogue.algorithm(name)}
    assert fixed == {*checked_cases.FIXED, "optimal"}


PLANTED = """
from typing import NamedTuple

import rl_routing
from rl_routing.engine.memory import Packed, shifted, view
from rl_routing.engine.rule import Rule
from rl_routing.engine.topology_arrays import TopologyArrays

class NoParameters(NamedTuple):
    unused: int = 0

class Planted(rl_routing.Policy):
    def rule(self):
        return Rule(decide, Packed(NoParameters()))

def decide(decision, x, weights, draw, net, parameters):
    exec(mistake)
    return 0

packed = Packed(NoParameters())
network, result = rl_routing.load_network("parallel"), {}
for mistake in given:
    try:
        rl_routing.simulate(network, Planted(network.topology), 10)
        result[mistake] = None
    except Exception as error:
        result[mistake] = type(error).__name__
"""


def test_a_planted_mistake_raises():
    expected = {
        "x[net.n_buffers]": None,
        "x[net.n_buffers + 1]": "IndexError",
        "x[-1]": "IndexError",
        "weights[-1] = 0": "IndexError",
        "net.buffer_route[net.n_buffers]": "IndexError",
        "shifted(x, 1)[net.n_buffers]": "IndexError",
        "shifted(x, -1)": "IndexError",
        "view(packed.address, TopologyArrays)": "TypeError",
        "view(Packed(NoParameters()).address, NoParameters)": "ReferenceError",
    }
    assert in_another_process(PLANTED, list(expected), NUMBA_DISABLE_JIT="1") == expected


def test_bit_widths_follow_the_size():
    """Among 1,024 servers, the 1,000th is not taken for the 232nd."""
    many = {"arrival_rate": 0.5, "servers": dict.fromkeys(range(1024), 1), "routes": [[999]]}
    single = {"arrival_rate": 0.5, "servers": {"s": 1}, "routes": [["s"]]}
    assert simulate(many, "ssp", 50).moves.tolist() == simulate(single, "ssp", 50).moves.tolist()
