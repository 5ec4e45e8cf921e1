import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

from rl_routing import InputError, evaluate, load_network
from tests.helpers import single_server, trained


def arrays(model):
    for name in dir(model):
        value = getattr(model, name)
        for part in value if isinstance(value, tuple | list) else [value]:
            if isinstance(part, np.ndarray):
                yield name, part


@pytest.mark.parametrize(
    "copied", [lambda n: n, copy.copy, copy.deepcopy, lambda n: pickle.loads(pickle.dumps(n))]
)
def test_no_array_can_be_changed(copied):
    original = load_network("six_class")
    expected = dict([*arrays(original), *arrays(original.topology)])
    assert {"service_rates", "buffer_cost", "route_buffers"} < set(expected)
    network = copied(original)
    for name, values in [*arrays(network), *arrays(network.topology)]:
        assert not values.flags.writeable, name
    with pytest.raises(ValueError, match="read-only"):
        network.service_rates[:] *= 2
    assert np.array_equal(network.step_rates, expected["step_rates"])


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("service_rates", [2.0], "use load_network"),
        ("step_rates", [2.0], "use load_network"),
        ("arrival_rates", [0.1, 0.1], "arrival_rates must be 1 finite"),
        ("arrival_rates", [np.nan], "arrival_rates must be"),
        ("abandon_rates", [-1], "abandon_rates must be"),
    ],
)
def test_a_replacement_that_does_not_fit_is_refused(name, values, words):
    with pytest.raises(InputError, match=words):
        replace(single_server(0.5), **{name: np.array(values)})


def test_a_replacement_that_fits_gives_the_new_score():
    rates = np.array([2.0])
    network = replace(single_server(0.5), service_rates=rates, step_rates=rates)
    rates[:] = 9  # the network has its own copy
    expected = evaluate(single_server(0.25), "ssp", 1e5).system_time / 2
    assert evaluate(network, "ssp", 1e5).system_time == pytest.approx(expected)


def test_an_estimated_network_fits_though_the_reported_rate_pools_all_steps():
    route = ["s", {"server": "s", "rate": 10}]
    network = load_network({"arrival_rate": 0.5, "servers": {"s": 1}, "routes": [route]})
    estimates = trained("gsp_pi", network, 1).shield_rates
    assert estimates.network().service_rates == pytest.approx([1], rel=0.06)
    pooled = pytest.approx(2 / (1 + 1 / 10), rel=0.06)
    assert estimates.parameters()["service_rates"][0] == pooled
    assert estimates.metrics()["service_rate/s"] == pooled
