import pytest

from rl_routing import simulate
from rl_routing.support import catalogue
from tests.processes import in_another_process
from tests.simulation import checked_cases


def test_the_checked_mode_gives_the_compiled_numbers():
    code = "from tests.simulation.checked_cases import numbers; result = numbers()"
    checked, compiled = in_another_process(code, NUMBA_DISABLE_JIT="1"), checked_cases.numbers()
    assert checked.keys() == compiled.keys()
    for name, expected in compiled.items():
        assert checked[name] == pytest.approx(expected, rel=1e-9, nan_ok=True), name


def test_it_runs_every_fixed_policy():
    names = catalogue.names("algorithm")
    fixed = {name for name in names if "default_iterations" not in catalogue.algorithm(name)}
    assert fixed == {*checked_cases.FIXED, "optimal"}


PLANTED = """
import rl_routing
from rl_routing.policies.base import NoParameters
from rl_routing.simulation.engine.memory import Packed, shifted, view
from rl_routing.simulation.engine.rule import Rule, Wiring

class Planted(rl_routing.Policy):
    def rule(self):
        return Rule(decide, Packed(NoParameters()), self.topology.server_buffers)

def decide(decision, x, weights, draw, wiring, parameters):
    net = view(wiring, Wiring)
    exec(mistake)
    return 0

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
        "view(parameters, Wiring)": "TypeError",
        "view(Packed(NoParameters()).address, NoParameters)": "ReferenceError",
    }
    assert in_another_process(PLANTED, list(expected), NUMBA_DISABLE_JIT="1") == expected


def test_bit_widths_follow_the_limits():
    """With room for 1,024 servers, the 300th is not taken for the 44th."""
    code = """
import pathlib
from rl_routing.network import limits
source = pathlib.Path(limits.__file__).read_text()
exec(source + "".join(given) + source[source.find("MAX_FILE_BYTES"):], vars(limits))
import rl_routing
servers = dict.fromkeys(range(300), 1)
network = {"arrival_rate": 0.5, "servers": servers, "routes": [[299]]}
sample = rl_routing.simulate(network, "ssp", 50)
result = str(sample.moves.dtype), sample.moves.tolist()
"""
    limits = ["MAX_SERVERS = 1024\n", "MAX_BUFFERS = 32768\n"]
    dtype, moves = in_another_process(code, limits, NUMBA_DISABLE_JIT="1")
    single = {"arrival_rate": 0.5, "servers": {"s": 1}, "routes": [["s"]]}
    assert (dtype, moves) == ("int32", simulate(single, "ssp", 50).moves.tolist())
